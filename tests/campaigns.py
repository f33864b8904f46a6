"""Running small campaigns through real Snakemake."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import yaml

from retherm.recipes import modes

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
    """The count of jobs for each rule. Snakemake's own table counts a bundle as one."""
    table = output.partition("Job stats:")[2].partition("\ntotal")[0]
    counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}
    listed = Counter()
    for line in re.findall(r"^Jobs to do: (.*)$", output, re.M):
        listed.update({rule: int(count) for count, rule in re.findall(r"(\d+) of (\w+)", line)})
    return {rule: n for rule, n in (counts | listed).items() if not rule.startswith("retherm_")}


def bundles_of(output):
    """The number of bundles and analyses that Snakemake has finished."""
    return len(re.findall(r"Finished jobid: \d+ \(Rule: (?!retherm_)", output))


def full_log(folder):
    return max(folder.glob(".snakemake/log/*")).read_text()


def planned_jobs(results):
    """The same counts from the table of jobs, which the plan and the status go by."""
    return Counter(name[0] for name in modes.jobs_of(modes.recipe_in(results)).names()) | Counter(
        all=1
    )


def results_of(folder, name="tiny"):
    """The bytes of every table and saved field."""
    campaign = folder / "results" / name
    paths = [*campaign.glob("tables/*"), *campaign.glob("ensemble/*"), campaign / "summary.txt"]
    return {str(path.relative_to(campaign)): path.read_bytes() for path in paths}


def differing(one, other):
    return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))
