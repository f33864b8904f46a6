"""The faults of Snakemake that patches.py works around. Delete a patch once its test fails."""

import subprocess
import sys
from types import SimpleNamespace

import pytest
from snakemake.cli import get_argument_parser
from snakemake.scheduling.job_scheduler import JobScheduler

from retherm.scheduling.patches import around_execution

pytestmark = pytest.mark.any_width
TIMERS = """
import threading
rule all:
    input: expand("{k}.txt", k=range(12))
    run: print("timers", sum(isinstance(t, threading.Timer) for t in threading.enumerate()))
rule one:
    output: touch("{k}.txt")
"""


def output_of(folder, snakefile):
    (folder / "Snakefile").write_text(snakefile)
    run = [sys.executable, "-m", "snakemake", "--cores", "1", "--force-use-threads"]
    return subprocess.run(run, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_snakemake_has_one_onsuccess_and_skips_it_if_there_is_nothing_to_do(tmp_path):
    handlers = 'onsuccess:\n    print("first")\nonsuccess:\n    print("second")\n'
    snakefile = 'rule all:\n    output: touch("done")\n' + handlers
    assert output_of(tmp_path, snakefile).split() == ["second"]
    assert output_of(tmp_path, snakefile).split() == []


def test_the_default_rate_limit_leaves_a_timer_for_each_job_and_ours_leaves_none(tmp_path):
    assert hasattr(JobScheduler, "_schedule_reevalutation")
    assert int(output_of(tmp_path, TIMERS).split()[-1]) >= 6
    patch = "from retherm.scheduling.patches import *\naround_execution(workflow, print, print)\n"
    (tmp_path / "patched").mkdir()
    assert "timers 0" in output_of(tmp_path / "patched", patch + TIMERS)


def test_a_rate_limit_of_the_users_stays():
    limit = (
        get_argument_parser().parse_args(["--max-jobs-per-timespan", "5/1s"]).max_jobs_per_timespan
    )
    settings = SimpleNamespace(max_jobs_per_timespan=limit)
    workflow = SimpleNamespace(execute=dict, scheduling_settings=settings, dryrun=True)
    around_execution(workflow, dict, dict)
    workflow.execute()
    assert settings.max_jobs_per_timespan is limit
