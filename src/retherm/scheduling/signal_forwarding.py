"""Runs Snakemake as a child, and passes stop signals on to our workers, which then save and end.

Snakemake itself only waits for its jobs, however long they take. This process must outlive them,
too: a scheduler kills what is left of a batch job as soon as the job's own process has ended.
"""

import contextlib
import os
import signal
import subprocess
import time
import uuid

import psutil

from retherm.base.interruption import stop_signals

_POLL_SECONDS = 0.1


def _signal_workers(mark: str) -> bool:
    """Send SIGTERM to the workers with `mark` in their environment. Return whether any has it.

    A search among the children would miss a worker that srun started, or whose parent has died.
    """
    found = False
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if "retherm.job" in process.cmdline() and mark in process.environ():
                process.terminate()
                found = True
    return found


def run_forwarding_signals(command: list[str], in_batch_job: bool) -> int:
    """Runs the command to its end, and returns its exit status as a shell would.

    Any stop signal reaches the command as one SIGINT, on which Snakemake cancels its queued jobs.
    On SIGTERM it would wait for them, and a second SIGINT would break off the cancelling.

    If a batch job has a worker, only that is signalled. So one that was about to finish succeeds.
    """
    received: list[int] = []
    mark = f"RETHERM_PARENT_{uuid.uuid4().hex}"
    with contextlib.ExitStack() as stack:
        for number in stop_signals():
            before = signal.signal(number, lambda number, _: received.append(number))
            stack.callback(signal.signal, number, before)
        child = subprocess.Popen(command, env=os.environ | {mark: "1"})
        witness = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE))
        while child.poll() is None and not received:
            time.sleep(_POLL_SECONDS)
        if received:
            # Ctrl-C goes to the whole process group. If it ended the witness, the child had it.
            witness.communicate()
            ends_with_its_worker = in_batch_job and _signal_workers(mark)
            if witness.returncode != -signal.SIGINT and not ends_with_its_worker:
                child.send_signal(signal.SIGINT)
            # This repeats, as a worker that was just being started would miss a single signal.
            while _signal_workers(mark) or child.poll() is None:
                time.sleep(2 * _POLL_SECONDS)
    return child.returncode if child.returncode >= 0 else 128 - child.returncode
