"""The parent that forwards signals, with stand-ins for Snakemake and for a worker."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest
from cluster.mocks import has_ended, wait_for

pytestmark = pytest.mark.any_width

# It ends some time after SIGTERM, as a worker does in a long update.
WORKER = """trap '' HUP INT USR2; trap 'trap "" TERM; sleep 0.5; touch saved; exit' TERM
touch ready; while :; do sleep 0.05; done"""
SNAKEMAKE = f"""
import signal, subprocess, sys
interrupts = []
signal.signal(signal.SIGINT, lambda *_: interrupts.append(1))
subprocess.run(["sh", "-c", {WORKER!r}, "retherm.job"])
sys.exit(10 + len(interrupts))
"""
PARENT = """
import sys
from retherm.scheduling.signal_forwarding import run_forwarding_signals
sys.exit(run_forwarding_signals([sys.executable, "-c", {!r}], in_batch_job={}))
"""


@contextlib.contextmanager
def forwarding(folder, *before, in_batch_job=False):
    folder.mkdir(exist_ok=True)
    command = [*before, sys.executable, "-c", PARENT.format(SNAKEMAKE, in_batch_job)]
    with subprocess.Popen(command, cwd=folder, process_group=0) as parent:
        try:
            wait_for((folder / "ready").exists)
            yield parent
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.kill, signal.SIGTERM)],
    ids=["Ctrl-C", "SIGINT", "SIGTERM"],
)
def test_a_stop_signal_interrupts_snakemake_once_and_stops_the_worker(tmp_path, send, number):
    with forwarding(tmp_path) as parent:
        send(parent.pid, number)
        assert parent.wait(30) == 11
        assert (tmp_path / "saved").exists()


def test_in_a_batch_job_snakemake_is_left_to_end_with_its_worker(tmp_path):
    with forwarding(tmp_path, in_batch_job=True) as parent:
        parent.terminate()
        assert parent.wait(30) == 10
        assert (tmp_path / "saved").exists()


def test_a_batch_job_outlives_its_worker_when_a_signal_kills_snakemake(tmp_path):
    with forwarding(tmp_path, in_batch_job=True) as parent:
        os.killpg(parent.pid, signal.SIGUSR2)
        assert parent.wait(30) == 128 + signal.SIGUSR2
        assert (tmp_path / "saved").exists()


def test_neither_a_hangup_under_nohup_nor_the_end_of_another_run_stops_a_run(tmp_path):
    with forwarding(tmp_path / "one", "nohup") as one, forwarding(tmp_path / "other") as other:
        os.killpg(one.pid, signal.SIGHUP)
        other.terminate()
        assert other.wait(30) == 11
        assert not (tmp_path / "one/saved").exists()
        assert not any(map(has_ended, psutil.Process(one.pid).children()))
        assert one.poll() is None
