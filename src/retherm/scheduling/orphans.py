"""Stops a job whose Snakemake or batch script has died, since no signal will reach it then."""

import contextlib
import os
import signal
import threading
import time

_POLL_SECONDS = 0.25


def _parent() -> list[int]:
    return [os.getppid()]


def _ancestors() -> list[int]:
    import psutil

    found, process = _parent(), psutil.Process()
    with contextlib.suppress(psutil.Error):  # a site may hide the processes of other users
        while process := process.parent():
            found.append(process.ppid())
    return found


def stop_when_orphaned(in_batch_job: bool, by: int = signal.SIGTERM) -> None:
    """Send this process a signal once its parent has ended, or in a batch job any ancestor.

    Elsewhere the higher ones do not count: a run under nohup outlives the shell that started it.
    """
    lineage = _ancestors if in_batch_job else _parent
    at_first = lineage()

    def watch() -> None:
        while lineage() == at_first:
            time.sleep(_POLL_SECONDS)
        os.kill(os.getpid(), by)

    threading.Thread(target=watch, daemon=True).start()
