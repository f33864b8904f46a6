"""Running small campaigns through real Snakemake."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import yaml

from retherm.modes import tasks_of, work_in

ROOT = Path(__file__).parents[1]
TINY = yaml.safe_load((ROOT / "config/tiny.yaml").read_text())


def write_config(folder, **changes):
    """The tiny campaign, with sections merged key by key."""
    keys = dict(TINY)
    for name, value in changes.items():
        keys[name] = TINY.get(name, {}) | value if isinstance(value, dict) else value
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return folder / "study.yaml"


def command(*arguments, calm=False):
    run = [sys.executable, "-m", "retherm", "run", *arguments, *["--full-log"] * (not calm)]
    return [*run, "--cores", "2", "--configfile", "study.yaml"]


def snakemake(folder, *arguments, expect=0, calm=False, **options):
    done = subprocess.run(
        command(*arguments, calm=calm), cwd=folder, capture_output=True, text=True, **options
    )
    allowed = expect if isinstance(expect, tuple) else (expect,)
    assert done.returncode in allowed, done.stdout + done.stderr
    return done.stdout + done.stderr


def jobs_of(output):
    """The count for each rule, from the table that Snakemake starts with."""
    table = output.partition("Job stats:")[2].partition("\ntotal")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}


def full_log(folder):
    return max(folder.glob(".snakemake/log/*")).read_text()


def planned_jobs(results):
    """The same counts from the table of jobs, which the plan and the status go by."""
    return Counter(task.rule for task in tasks_of(work_in(results))) | Counter(all=1)


def results_of(folder, name="tiny"):
    """The bytes of every table and saved field."""
    campaign = folder / "results" / name
    paths = [*campaign.glob("tables/*"), *campaign.glob("ensemble/*"), campaign / "summary.txt"]
    return {str(path.relative_to(campaign)): path.read_bytes() for path in paths}


def differing(one, other):
    return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))
