"""Lends the cores that a local run leaves idle to the jobs that are still at work.

That happens at the end of a round, and whenever there are fewer streams than cores. No result
depends on the number of threads, so a job may change it at any time. Snakemake's process keeps the
factor by which jobs may raise theirs in a file of one byte, and each job watches that file.
"""

import atexit
import contextlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

_FILE = "_RETHERM_LENT"
_POLL_SECONDS = 0.2


def _offer(scheduler: Any, can_borrow: Callable[[Any], bool], descriptor: int) -> None:
    earlier = 1
    while True:
        time.sleep(_POLL_SECONDS)
        with scheduler._lock:
            running, idle = list(scheduler.running), scheduler.resources["_cores"]
        held = sum(job.threads for job in running if can_borrow(job)) if idle else 0
        factor = min(255, 1 + idle // held) if held else 1
        # A core is also idle for a moment between two jobs.
        os.pwrite(descriptor, bytes([min(earlier, factor)]), 0)
        earlier = factor


def lend_idle_cores(scheduler: Any, can_borrow: Callable[[Any], bool]) -> None:
    with contextlib.suppress(OSError):
        descriptor, path = tempfile.mkstemp(prefix="retherm-")
        atexit.register(Path(path).unlink, missing_ok=True)
        os.environ[_FILE] = path
        arguments = scheduler, can_borrow, descriptor
        threading.Thread(target=_offer, args=arguments, daemon=True).start()


def _borrow(path: Path, own: int, most: int) -> None:
    while True:
        time.sleep(_POLL_SECONDS)
        factor = 1
        with contextlib.suppress(OSError, IndexError):
            factor = path.read_bytes()[0]
        if use_threads := getattr(sys.modules.get("retherm.simd.threads"), "use_threads", None):
            use_threads(min(most, own * factor))


def borrow_idle_cores(own: int, most: Callable[[], int]) -> None:
    """`most` gives the threads that the job can put to use."""
    if _FILE in os.environ and (useful := most()) > own:
        arguments = Path(os.environ[_FILE]), own, useful
        threading.Thread(target=_borrow, args=arguments, daemon=True).start()
