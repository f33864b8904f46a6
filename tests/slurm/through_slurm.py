"""Run by `make test-slurm`, which provides the scheduler and its accounting database."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import psutil
import pytest
from campaigns import ROOT, command, differing, results_of, snakemake, write_config
from cluster.mocks import wait_for

# The reference stream runs for long enough to be stopped several times in the middle.
KEYS = {
    "starts": ["r-II"],
    "reference": {"updates": 20_000, "every": 1000},
    "jobs": {"segment": 10**5, "bundle_minutes": 0},
}
STREAM = "reference/000/000000-020008"
HISTORY = f"results/tiny/history/{STREAM}.h5"
STREAMS = ["--until", "fine_stream"]
PROFILE = ["--profile", ROOT / "workflow/profiles/slurm", "--latency-wait", "5"]
NO_ACCOUNTING = ["--slurm-status-command", "squeue", "--slurm-no-account"]
QUICK_POLLING = ["--slurm-init-seconds-before-status-checks", "1"]


class Job(NamedTuple):
    number: str
    comment: str
    memory: str
    limit: str
    folder: str


def output_of(*words):
    return subprocess.check_output(words, text=True)


class ClusterRun:
    def __init__(self, folder, process):
        self.folder, self.process = folder, process

    def log(self):
        return (self.folder / "snakemake.log").read_text()

    def jobs(self, states="all"):
        listed = output_of("squeue", "--noheader", f"--states={states}", "--format=%i|%k|%m|%l|%Z")
        jobs = sorted(
            (Job(*line.split("|")) for line in listed.splitlines()), key=lambda j: int(j[0])
        )
        return [job for job in jobs if job.folder == str(self.folder)]

    def stream_jobs(self, states="all"):
        return [
            job for job in self.jobs(states) if "fine_stream_wildcards_reference" in job.comment
        ]

    def next_stream_job(self, *earlier):
        """Waits until one that is not among these is in the middle of its updates."""
        progress = self.folder / "results/tiny/checkpoints/reference/000/cost_progress.json"

        def started():
            assert self.process.poll() is None, self.log()
            return [job for job in self.stream_jobs("RUNNING") if job not in earlier]

        [job] = wait_for(started, 240)
        began = time.time()
        wait_for(lambda: progress.exists() and progress.stat().st_mtime > began, 240)
        return job

    def finish(self):
        assert self.process.wait(400) == 0, self.log()


@contextlib.contextmanager
def on_cluster(folder, *arguments, environment=None, **changes):
    write_config(folder, **KEYS | changes)
    words = command(*arguments, *PROFILE, *QUICK_POLLING)
    with (
        (folder / "snakemake.log").open("w") as log,
        subprocess.Popen(words, cwd=folder, env=environment, stdout=log, stderr=log) as process,
    ):
        try:
            yield ClusterRun(folder, process)
        finally:
            process.kill()
            subprocess.run(["scancel", "--user=root"], check=True)


def worker_of(job):
    def is_worker(process):
        with contextlib.suppress(psutil.Error):
            return "retherm.job" in process.cmdline()

    rows = output_of("scontrol", "listpids", job.number).splitlines()[1:]
    [worker] = filter(is_worker, (psutil.Process(int(row.split()[0])) for row in rows))
    return worker


def recorded_states(jobs, expected):
    """The database may lag behind."""
    asked = ["sacct", "-XPn", "--format=State", "--jobs", ",".join(job.number for job in jobs)]
    with contextlib.suppress(AssertionError):
        wait_for(lambda: output_of(*asked).splitlines() == expected, 30)
    return output_of(*asked).splitlines()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    write_config(folder, **KEYS)
    snakemake(folder)
    return folder


def copy_all_but(start, local, folder):
    """Leaves only the streams of one start to do."""
    shutil.copytree(local / "results", folder / "results", ignore=shutil.ignore_patterns(start))


def test_a_campaign_with_a_cancelled_and_a_killed_stream_gives_the_local_tables(local, tmp_path):
    cluster = tmp_path / "cluster"
    # The jobs start together on a cold kernel cache, with a home that cannot be written to.
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    with on_cluster(cluster, *NO_ACCOUNTING, environment=environment) as run:
        cancelled = run.next_stream_job()
        subprocess.run(["scancel", cancelled.number], check=True)
        status = [sys.executable, "-m", "retherm", "status", cluster / "results/tiny", "--json"]
        reference = json.loads(output_of(*status))["streams"][0]
        assert 0 < reference["update"] < reference["updates"]
        killed = run.next_stream_job(cancelled)
        worker_of(killed).kill()
        run.finish()

    assert differing(results_of(cluster), results_of(local)) == []
    log = cluster / f"results/tiny/logs/fine_stream/{STREAM}.log"
    assert "continuing from update" in log.read_text()

    # The cancelled job saved, so only the killed one counts as an attempt.
    *_, retry = run.stream_jobs()
    assert (killed.memory, killed.limit) == (cancelled.memory, cancelled.limit)
    assert int(retry.memory.rstrip("M")) > int(killed.memory.rstrip("M"))
    assert int(retry.limit.split(":")[0]) > int(killed.limit.split(":")[0])
    light = ("fits", "figures", "collect")
    assert not [job for job in run.jobs() if any(rule in job.comment for rule in light)]


def test_short_jobs_go_through_the_queue_as_one(local, tmp_path):
    starts = [f"results/tiny/history/r-II/{k:03d}/000000-000016.h5" for k in range(2)]
    copy_all_but("r-II", local, tmp_path)
    with on_cluster(tmp_path, *STREAMS, *NO_ACCOUNTING, jobs={"segment": 10**5}) as run:
        run.finish()
    assert len([job for job in run.jobs() if "fine_stream" in job.comment]) == 1
    assert all((tmp_path / each).read_bytes() == (local / each).read_bytes() for each in starts)


def test_with_accounting_a_cancelled_or_preempted_job_is_retried(local, tmp_path):
    # The controller forgets a job minutes after its end. Here it does at once, so that only the
    # database can tell what happened.
    (tmp_path / "squeue").write_text(f'#!/bin/sh\n{shutil.which("squeue")} "$@" --states=PD,R,CG\n')
    (tmp_path / "squeue").chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    copy_all_but("reference", local, tmp_path / "cluster")
    with on_cluster(tmp_path / "cluster", *STREAMS, environment=environment) as run:
        cancelled = run.next_stream_job()
        subprocess.run(["scancel", cancelled.number], check=True)
        preempted = run.next_stream_job(cancelled)
        urgent = ["--partition=urgent", "--cpus-per-task=8", "--output=/dev/null", "--wrap=true"]
        subprocess.run(["sbatch", *urgent], check=True)
        signalled = run.next_stream_job(cancelled, preempted)
        subprocess.run(["scancel", "--batch", "--signal=TERM", signalled.number], check=True)
        run.finish()

    expected = ["CANCELLED by 0", "PREEMPTED", "FAILED", "COMPLETED"]
    assert recorded_states(run.stream_jobs(), expected) == expected
    assert run.log().count("saved its progress and stopped") == 3
    assert (run.folder / HISTORY).read_bytes() == (local / HISTORY).read_bytes()


def test_a_job_longer_than_the_partitions_limit_stops_in_time_and_is_continued(local, tmp_path):
    limit = ["--resources", "runtime=1", "--default-resources", "slurm_partition=short"]
    copy_all_but("reference", local, tmp_path)
    with on_cluster(tmp_path, *STREAMS, *limit, "--retries", "1") as run:
        slowed = []
        for _ in range(2):
            slowed.append(run.next_stream_job(*slowed))
            # After so long an update, the rest of its minute is not enough to risk another.
            worker = worker_of(slowed[-1])
            worker.suspend()
            time.sleep(10)
            worker.resume()
        run.finish()

    jobs = run.stream_jobs()
    expected = ["FAILED"] * (len(jobs) - 1) + ["COMPLETED"]
    assert len(jobs) >= 3
    assert recorded_states(jobs, expected) == expected
    assert {job.limit for job in jobs} == {"1:00"}
    assert (tmp_path / HISTORY).read_bytes() == (local / HISTORY).read_bytes()
