"""Time limits, bundles and idle cores, in whole runs against the mocks."""

import itertools
import json
import os
import re
import signal
import time

import pytest
from campaigns import write_config
from cluster.mocks import CHAIN, CHAINS, GENERIC, SLURM, has_ended, running, saved, wait_for

pytestmark = [pytest.mark.any_width, pytest.mark.long]


def test_a_job_longer_than_the_limit_ends_with_the_same_bytes_on_pbs_without_history(folder):
    folder.configure(updates=3)
    folder.mock(
        "qsub",
        """for word; do case $word in walltime=*) echo $word >> submitted;; esac; done
        sh "$word" >> jobs.log 2>&1; echo $(wc -l < submitted).server""",
    )
    # The job's minute has all but passed when it starts, so it stops after each update.
    (folder / "site").mkdir()
    (folder / "site/sitecustomize.py").write_text(
        "import sys\nif '--minutes' in sys.orig_argv:\n    sys.argv.append('--minutes=0.1')"
    )
    paths = [str(folder / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    folder.environment["PYTHONPATH"] = os.pathsep.join(paths)
    folder.mock("qstat", 'echo "qstat: Unknown Job Id $2" >&2; exit 153')
    limit = ["--resources", "runtime=1", "--retries", "1"]
    output = folder.snakemake(*CHAINS, *GENERIC, *limit)
    assert folder.lines("submitted") == ["walltime=60"] * 3
    assert "Error" not in output

    continued = (folder / CHAIN.format(0)).read_bytes()
    (folder / "results").rename(folder / "continued")
    folder.snakemake(*CHAINS, "--cores", "1")
    assert continued == (folder / CHAIN.format(0)).read_bytes()


def test_the_limit_holds_for_each_job_and_not_for_their_sum(slurm):
    slurm.configure(chains=2, jobs={"bundle_minutes": 0})
    slurm.mock("sbatch", 'echo "$*" >> submitted; echo $$ | tee -a numbers')
    # No job ends until both are in the queue, unless Snakemake makes one wait for the other.
    slurm.mock(
        "squeue",
        """echo >> asked
        if [ $(wc -l < numbers) = 2 ] || [ $(wc -l < asked) -gt 50 ]; then
            wc -l < numbers >> together; sed 's/$/|FAILED/' numbers
        else sed 's/$/|RUNNING/' numbers; fi""",
    )
    limit = ["--resources", "runtime=2", "--retries", "0"]
    slurm.snakemake(*CHAINS, *SLURM, *limit, expect=1)
    assert slurm.lines("together")[0] == "2"
    assert re.findall(r" -t (\d+)", (slurm / "submitted").read_text()) == ["2", "2"]


def test_a_batch_job_that_gets_lsfs_signal_lasts_until_the_worker_has_saved(folder):
    """A scheduler kills what is left of a job once its first process has ended."""
    folder.mock("qsub", 'for word; do :; done; sh "$word"')
    with running(folder, *GENERIC) as (worker, *above):
        job = list(itertools.takewhile(lambda each: each.name() != "qsub", above))
        worker.suspend()  # as in a long update
        for each in worker, *job:
            each.send_signal(signal.SIGUSR2)
        time.sleep(1)
        assert not has_ended(job[-1])
        worker.resume()
        wait_for(lambda: all(map(has_ended, [worker, *job])), seconds=30)
        assert saved(folder)


def test_a_step_that_cannot_fit_the_limit_is_refused_before_any_job(folder):
    write_config(folder.path, lattice="32^3x64", algorithm="hmc")
    output = folder.snakemake("--cores", "8", "--resources", "runtime=10", expect=2)
    assert re.search(
        r"retherm: a job of the rule calibrate needs about \d+ minutes before it can save, "
        r"but the queue's limit is runtime=10: .*--set-threads, or give hmc.steps",
        output,
    )
    assert not (folder / "results").exists()


def test_only_a_round_that_is_needed_is_submitted(folder):
    (folder / "study.yaml").write_text(
        """{mode: production, name: tiny, lattice: 4^4, beta: 5.8, streams: 8,
        coarse: {action: wilson, beta: 5.4, thermalize: 4, separation: 2},
        ensemble: {cap: 144}, measure: {flow_times: [1], per_window: 1}}"""
    )
    folder.snakemake("--until", "decide", "--cores", "2")
    first = "results/tiny/decisions/96.json"
    folder.mock("qsub", "echo $5 >> submitted; echo $$.server")
    folder.mock("qstat", "echo '  job_state = F'; echo '  Exit_status = 1'")

    def decide(stop):
        decision = json.loads((folder / first).read_text())
        (folder / first).write_text(json.dumps(decision | {"stopped_at": stop}))

    decide(96)
    folder.snakemake(*GENERIC, "--retries", "0", expect=1)
    assert "rethermalize" not in folder.lines("submitted")

    decide(None)
    (folder / "submitted").unlink()
    folder.snakemake(*GENERIC, "--retries", "0", expect=1)
    assert folder.lines("submitted") == ["rethermalize"]  # a bundle of the eight streams


def run_at_once(folder):
    """The job runs within `qsub`, and is forgotten by the time that `qstat` is asked."""
    folder.mock(
        "qsub",
        """echo "$*" >> submitted; for word; do :; done
        sh "$word" >> jobs.log 2>&1; echo $(wc -l < submitted).server""",
    )
    folder.mock("qstat", 'echo "qstat: Unknown Job Id $2" >&2; exit 153')


def test_the_productions_of_a_series_go_through_a_queue_under_their_rules_names(folder):
    (folder / "study.yaml").write_text(
        """{mode: production, name: tiny, lattice: 4^4, beta: [5.6, 5.7], streams: 1,
        ensemble: {rethermalize: 4}, measure: {flow_times: [1], per_window: 1}}"""
    )
    run_at_once(folder)
    folder.snakemake("--until", "rethermalize", *GENERIC, "--set-threads", "rethermalize=2")
    submitted = [line for line in folder.lines("submitted") if "rethermalize" in line]
    assert ["ncpus=2" in line for line in submitted] == [True, True]
    assert len(list(folder.path.glob("results/tiny/beta5.[67]/ensemble/*.h5"))) == 2


def test_short_jobs_share_a_bundle_that_does_them_in_turn_even_under_a_stock_executor(folder):
    folder.configure(chains=3)
    run_at_once(folder)
    chains = [CHAIN.format(k) for k in range(3)]
    folder.snakemake(*CHAINS, *GENERIC, "--executor", "cluster-generic")
    [request] = folder.lines("submitted")
    assert re.search(r"-N coarse_ensemble .*ncpus=1:mem=5\d\dmb -l walltime=360 ", request)
    log = (folder / "results/tiny/logs/coarse_ensemble/000+2.log").read_text()
    assert re.findall(r"starting coarse_ensemble (\d)", log) == ["0", "1", "2"]

    bundled = [(folder / chain).read_bytes() for chain in chains]
    (folder / "results").rename(folder / "bundled")
    folder.snakemake(*CHAINS, "--cores", "2")
    assert bundled == [(folder / chain).read_bytes() for chain in chains]


def test_a_bundle_that_fails_names_the_member_at_fault_and_is_tried_again(folder):
    folder.configure(chains=2)
    run_at_once(folder)
    blocked = folder / "results/tiny/checkpoints/coarse/001"
    folder.snakemake("retherm_claim", "--cores", "1")
    blocked.parent.mkdir(parents=True)
    blocked.touch()
    output = folder.snakemake(*CHAINS, *GENERIC, "--retries", "1", expect=1)
    first, second = (int(re.search(r"mem=(\d+)", line)[1]) for line in folder.lines("submitted"))
    assert second > first
    assert f"File exists: '{blocked.relative_to(folder.path)}'" in output


@pytest.mark.parametrize(
    ("options", "busy"),
    [(["--cores", "4"], 2), (["--cores", "1"], 1), (["--cores", "4", "--max-threads", "1"], 1)],
)
def test_a_local_job_takes_idle_cores_unless_its_threads_were_set(folder, options, busy):
    """Two jobs could run at first, so each has half of the cores."""
    with running(folder, *options, lattice="24^4") as (worker, *_):
        time.sleep(1)
        before = {thread.id: thread.user_time for thread in worker.threads()}
        start = worker.cpu_times().user
        wait_for(lambda: worker.cpu_times().user > start + 2)
        used = {each.id: each.user_time - before.get(each.id, 0) for each in worker.threads()}
    # The main thread does one part of each sweep. The others may take turns at the rest.
    assert round(sum(used.values()) / used[worker.pid]) == busy
