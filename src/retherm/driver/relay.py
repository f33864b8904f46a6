"""Passes a stop signal on from Snakemake to our workers, which then save and end.

Snakemake itself only waits for its jobs, however long they take. It must outlive them, too: a
scheduler kills what is left of a batch job as soon as the job's own process has ended.
"""

import contextlib
import signal
import threading
import time
from queue import SimpleQueue
from typing import Any

import psutil

from retherm.engine.interruption import stop_signals

_REPEAT_SECONDS = 0.5


def _signal_workers(in_batch_job: bool) -> None:
    """Repeats, as a job that was just being started would miss a single signal."""
    while True:
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if "retherm.job" in process.cmdline():
                    process.terminate()
                elif in_batch_job and process.name() == "srun":
                    process.send_signal(signal.SIGUSR1)  # on SIGTERM it would kill its task
        time.sleep(_REPEAT_SECONDS)


def relay_stop_signals(scheduler: Any, in_batch_job: bool) -> None:
    """Outside a batch job other signals still end Snakemake at once, which orphans the workers."""
    if threading.current_thread() is not threading.main_thread():
        return
    received: SimpleQueue[int] = SimpleQueue()

    def stop_when_asked() -> None:
        received.get()
        # This may wait long for the scheduler's lock.
        threading.Thread(target=scheduler.exit_gracefully, daemon=True).start()
        _signal_workers(in_batch_job)

    def relay(number: int, frame: Any) -> None:
        """A second signal may interrupt this, so it must take no lock. `put` is reentrant."""
        received.put(number)
        if number == signal.SIGINT and not in_batch_job:
            raise KeyboardInterrupt

    threading.Thread(target=stop_when_asked, daemon=True).start()
    for number in stop_signals() if in_batch_job else (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, relay)
