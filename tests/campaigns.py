"""Running small campaigns through real Snakemake."""

import re
import subprocess
import sys
from pathlib import Path

import yaml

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


def command(*arguments):
    run = [sys.executable, "-m", "retherm", "run", *arguments]
    return [*run, "--cores", "2", "--configfile", "study.yaml"]


def snakemake(folder, *arguments, expect=0, **options):
    done = subprocess.run(
        command(*arguments), cwd=folder, capture_output=True, text=True, **options
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout + done.stderr


def jobs_of(output):
    """The count for each rule, from the table that Snakemake starts with."""
    table = output.partition("Job stats:")[2].partition("\ntotal")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}


def results_of(folder, name="tiny"):
    """The bytes of every table and saved field."""
    campaign = folder / "results" / name
    paths = [*campaign.glob("tables/*"), *campaign.glob("ensemble/*"), campaign / "summary.txt"]
    return {str(path.relative_to(campaign)): path.read_bytes() for path in paths}


def differing(one, other):
    return sorted(name for name in one.keys() | other.keys() if one.get(name) != other.get(name))
