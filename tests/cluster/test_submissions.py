"""Our executors within real Snakemake, on plain rules, against mocks of the schedulers."""

import re
import signal
import subprocess
import sys
from collections import Counter

import pytest
from cluster.mocks import GENERIC, SLURM, wait_for

from retherm.base.interruption import SAVED_AND_STOPPED

pytestmark = [pytest.mark.long, pytest.mark.any_width]
# Those of sacct(1) with which a job has ended badly.
ENDED = [
    *("BOOT_FAIL", "CANCELLED", "CANCELLED by 0", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
]
TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
WILDCARD = r"""n=$(echo "$*" | sed 's/.*_wildcards_\([0-9]*\).*/\1/')"""


def test_slurm_retries_a_job_however_it_ended_and_waits_for_a_requeued_one(slurm):
    # The controller knows none of these but the last. None is a job that the database lacks, too.
    states = [*ENDED, "REQUEUED", "RUNNING", None, "PREEMPTED"]
    requeued = len(states) - 1
    slurm.use_plain_rules(LOST_SECONDS=1)
    # A job is numbered by its wildcard, and its retry fails, which ends the run.
    slurm.mock("sbatch", f"{WILDCARD}; echo $n >> submitted; mkdir $n && echo 1$n || echo 2$n")
    rows = [f"1{n}|{state}" for n, state in enumerate(states) if state]
    rows += [f"2{n}|FAILED" for n in range(len(states))]
    (slurm / "rows").write_text("\n".join(rows) + "\n")
    # At first the controller is down, and then the database.
    slurm.mock(
        "squeue",
        f"""echo >> asked; [ $(wc -l < asked) -gt 2 ] || exit 1
        [ $(wc -l < submitted) -ge {2 * len(states) - 1} ] || echo '1{requeued}|PENDING'""",
    )
    slurm.mock("sacct", "case $* in *State*) [ $(wc -l < asked) -gt 4 ] && cat rows;; esac")
    targets = [f"done/{n}" for n in range(len(states))]
    output = slurm.snakemake(*targets, *SLURM, "--retries", "1", expect=1)
    submitted = list(map(int, slurm.lines("submitted")))
    assert Counter(submitted) == dict.fromkeys(range(len(states)), 2)
    assert submitted[-1] == requeued
    assert f"job 1{states.index('RUNNING')} ended as LOST" in output
    assert f"job 1{states.index('CANCELLED by 0')} ended as CANCELLED" in output


def test_a_refused_job_is_offered_ever_more_slowly_and_not_for_ever(slurm):
    slurm.use_plain_rules(PAUSES=(0.3, 0.6, 1.2))
    slurm.mock(
        "sbatch",
        f"""date +%s.%N >> times
        for word; do case $word in --wrap=*) echo "${{word#*=}}" > job.sh;; esac; done
        [ -e first.sh ] && [ ! -e ghost ] && {{ sh first.sh 2> ghost; echo $? >> ghost; }}
        cp -n job.sh first.sh; echo '{TIMED_OUT}' >&2; exit 1""",
    )
    output = slurm.snakemake("done/0", *SLURM, "--retries", "1", expect=1)
    first, *others = map(float, slurm.lines("times"))
    for time, least in zip(others, (0.2, 0.65, 1.55, 1.55), strict=True):  # the retry is the last
        assert time - first > least
    assert len(re.findall(f"was refused, and is offered again.*{TIMED_OUT}", output)) == 3
    assert re.search(f"Error in rule work:\n.*{TIMED_OUT}", output)
    # SLURM may have queued the first job after all. If it starts, it does nothing.
    assert slurm.lines("ghost") == ["retherm: this job was withdrawn before it started.", "1"]


def test_a_full_quota_is_waited_out_for_as_long_as_the_run_has_jobs_in_the_queue(slurm):
    slurm.use_plain_rules(PAUSES=(0.05,))
    slurm.mock(
        "sbatch",
        f"""{WILDCARD}; echo >> offers
        if mkdir first 2> /dev/null || [ $(wc -l < offers) -gt 6 ]; then
            touch done/$n; echo 1$n | tee -a numbers
        else until [ -e polled ]; do sleep 0.05; done
            echo 'sbatch: error: AssocGrpSubmitJobsLimit' >&2; exit 1; fi""",
    )
    slurm.mock(
        "squeue",
        """touch polled; [ $(wc -l < numbers) = 2 ] && state=COMPLETED
        sed "s/$/|${state:-RUNNING}/" numbers""",
    )
    (slurm / "done").mkdir()
    output = slurm.snakemake("done/0", "done/1", *SLURM, "--retries", "0")
    assert len(slurm.lines("offers")) == 7
    assert len(re.findall("was refused.*AssocGrpSubmitJobsLimit", output)) == 1


def test_a_mistyped_account_is_shown_and_ends_the_run(slurm):
    """The stock plugin's own error handler fails on a group, so there is one."""
    slurm.use_plain_rules(PAUSES=(0.05,))
    slurm.mock("sacctmgr", "echo physics")
    slurm.mock("sbatch", "touch submitted")
    account = ["--default-resources", "slurm_account=fysics", "--groups", "work=both"]
    output = slurm.snakemake("done/0", "--profile", "profiles/slurm", *account, expect=1)
    assert re.search("was refused.*account fysics appears to be invalid.*physics", output)
    assert not (slurm / "submitted").exists()


def test_a_job_waits_for_sacctmgr_and_has_the_stock_executors_options(slurm):
    slurm.use_plain_rules(PAUSES=(0.05,) * 3)
    slurm.mock("sacctmgr", "echo >> asked; [ $(wc -l < asked) -gt 2 ] && echo physics")
    slurm.mock("sshare", "exit 1")
    slurm.mock("sbatch", 'echo "$*" > submitted; mkdir -p done; touch done/0; echo 7')
    slurm.mock("squeue", "echo '7|COMPLETED'")
    options = ["--default-resources", "slurm_account=physics", "--slurm-qos", "long"]
    output = slurm.snakemake("done/0", "--profile", "profiles/slurm", *options, "--retries", "0")
    assert re.search("was refused.*sacctmgr", output)
    assert "Traceback" not in output
    assert re.search("-A physics .*--qos=long .*retherm-jobstep", slurm.lines("submitted")[0])


def test_an_interrupt_cancels_a_job_while_its_state_is_asked_for(slurm):
    slurm.use_plain_rules()
    slurm.mock("sbatch", "echo 7")
    slurm.mock(
        "squeue",
        "touch asked; for _ in $(seq 100); do [ -e cancelled ] && break; sleep 0.1; done",
    )
    slurm.mock("scancel", "echo $* > cancelled")
    command = slurm.command("done/0", *SLURM)
    with subprocess.Popen(command, cwd=slurm.path, env=slurm.environment) as run:
        wait_for((slurm / "asked").exists)
        run.send_signal(signal.SIGINT)
    assert (run.returncode, slurm.lines("cancelled")) == (1, ["7"])


@pytest.mark.parametrize(("retries", "submissions"), [(0, 1), (1, 5)])
def test_a_job_that_saved_is_continued_at_no_cost_but_not_for_ever(folder, retries, submissions):
    folder.use_plain_rules(MOST_CONTINUATIONS=3)
    folder.mock(
        "qsub",
        f"""echo >> submitted; mkdir -p logs; echo 'SIGTERM: {SAVED_AND_STOPPED}' > logs/0
        echo $(wc -l < submitted).server""",
    )
    folder.mock("qstat", "echo '  job_state = F'; echo '  Exit_status = 1'")
    folder.snakemake("done/0", *GENERIC, "--retries", str(retries), expect=1)
    assert len(folder.lines("submitted")) == submissions


def test_a_refused_bsub_is_shown_at_once_and_fails_with_its_message(folder):
    refusal = "LSF is processing your request. LIM is down"
    folder.use_plain_rules(PAUSES=(0.05,))
    folder.use_lsf()
    folder.mock("bsub", f'echo "$*" > request; echo "{refusal}" >&2; exit 255')
    folder.mock("bjobs", "touch polled; echo EXIT")
    output = folder.snakemake("done/0", *GENERIC, expect=1)
    assert not (folder / "polled").exists()
    assert re.search(f"was refused.*{refusal}", output)
    assert f"Error submitting jobscript (exit code 1):\n{refusal}" in output
    assert re.search(r"-rn .*-M 100MB -R .*rusage\[mem=100MB\]", folder.lines("request")[0])


@pytest.mark.parametrize("starts", ["before the timeout", "after the next offer"])
def test_a_job_whose_bsub_timed_out_runs_once(folder, starts):
    folder.use_plain_rules(PAUSES=(0.05,))
    folder.use_lsf()
    folder.mock("work", "touch $1")
    # LSF keeps the environment and the script's path, and reads the script as the job starts.
    folder.mock(
        "bsub",
        f"""echo >> offers; n=$(wc -l < offers); for script; do :; done
        echo "RETHERM_RECEIPT=$RETHERM_RECEIPT LSB_JOBID=$n sh $script" > job$n.sh
        if [ $n = 2 ]; then sh job1.sh > log 2>&1; sh job2.sh > log 2>&1
            echo 'Job <2> is submitted to default queue <normal>.'; exit; fi
        [ '{starts}' = 'before the timeout' ] && sh job1.sh > log 2>&1
        echo 'Failed in an LSF library call: Communication time out' >&2; exit 255""",
    )
    folder.mock("bjobs", 'echo "Job <$4> is not found" >&2; exit 255')
    folder.snakemake("done/0", *GENERIC, "--retries", "0")
    assert folder.lines("started") == ["0"]
    assert len(folder.lines("offers")) == (1 if starts == "before the timeout" else 2)


def test_a_users_rule_gets_default_requests_under_pbs_and_keeps_its_own(folder):
    folder.use_plain_rules(
        """
        rule bare:
            output: "bare"
            shell: "touch {output}"

        rule large:
            output: "large"
            resources: mem="9GB", runtime="3h"
            shell: "touch {output}"
        """
    )
    folder.mock("qsub", 'echo "$*" >> requests; touch $5; echo $$.server')
    folder.mock("qstat", "echo '  job_state = F'; echo '  Exit_status = 0'")
    folder.snakemake("bare", "large", *GENERIC)
    pattern = r"-r n -N (\w+) .*mem=(\d+)mb -l walltime=(\d+)"
    requests = re.findall(pattern, (folder / "requests").read_text())
    assert sorted(requests) == [("bare", "2000", "3600"), ("large", "9000", "10800")]


def test_a_refusal_that_a_pipe_hides_fails_the_job(folder):
    """Working folders of release 1 have such a submit command."""
    folder.use_plain_rules(PAUSES=())
    folder.mock("bsub", "echo 'Bad queue. Job not submitted.' >&2; exit 255")
    folder.mock("qstat", "touch polled; echo '  job_state = F'; echo '  Exit_status = 1'")
    piped = ["--cluster-generic-submit-cmd", """sh -c 'bsub "$0" | cat'"""]
    output = folder.snakemake("done/0", *GENERIC, *piped, expect=1)
    assert not (folder / "polled").exists()
    assert "Bad queue. Job not submitted." in output


# Snakemake as if only its own package and ours were installed.
WITHOUT_STOCK_PLUGINS = """
import pkgutil, sys
hidden = [f"snakemake_executor_plugin_{name}" for name in ("slurm", "slurm_jobstep")]
sys.modules.update(dict.fromkeys(hidden))
listed = [module for module in pkgutil.iter_modules() if module.name not in hidden]
pkgutil.iter_modules = lambda *paths: listed
from snakemake.cli import main
main()
"""


def test_a_missing_stock_plugin_matters_only_if_its_executor_is_chosen(folder):
    folder.use_plain_rules()
    snakemake = [sys.executable, "-c", WITHOUT_STOCK_PLUGINS, "done/0", "--dry-run"]
    assert folder.run(*snakemake).returncode == 0
    refused = folder.run(*snakemake, "--profile", "profiles/slurm")
    assert refused.returncode == 1
    assert "snakemake-executor-plugin-slurm is not installed" in refused.stdout + refused.stderr
