"""When a long job saves its progress: every few minutes, and before it stops.

It stops when a signal asks it to, and when its time in a cluster's queue would not last for another
step. A step is the work between two safe points, such as an update or one field's flow.
"""

import logging
import math
import os
import signal
import time
from collections.abc import Callable

SAVED_AND_STOPPED = "stopping with all progress saved"
"""In a job's log, this tells the run that the job got further, and can be continued."""

INTERRUPTED = "interrupted"
"""The last line in the log of a job that Ctrl-C ended at once."""

_log = logging.getLogger("retherm")
_CLOSING_SECONDS = 30  # for Snakemake, which starts before the clock does and ends after the job
_signals: list[int] = []


def stop_signals() -> list[signal.Signals]:
    """The signals that ask a job to save its progress and stop.

    LSF sends USR2 at its time limit, sites choose USR1 as a warning, and ulimit sends XCPU.
    """
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    always = [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU]
    return always + [signal.SIGHUP] * (not under_nohup)


def defer_stop_signals() -> None:
    """Make the stop signals end the job at its next safe point, and not at once."""
    for number in stop_signals():
        signal.signal(number, lambda received, _: _signals.append(received))


class _Allowance:
    def __init__(self, seconds: float, step_seconds: float) -> None:
        self._step_began, self._longest_step = time.monotonic(), step_seconds
        self._end = self._step_began + seconds - _CLOSING_SECONDS

    def lasts_for_another_step(self) -> bool:
        """Whether time is left for a step twice as long as any so far. Call it after each step."""
        now = time.monotonic()
        self._longest_step = max(self._longest_step, now - self._step_began)
        self._step_began = now
        return now + 2 * self._longest_step < self._end


_allowance = _Allowance(math.inf, 0)


def limit_time(seconds: float, step_seconds: float) -> None:
    """Make the job stop at a safe point before `seconds` have passed.

    `step_seconds` estimates the longest step. The steps so far may not show that, as a long flow
    can follow many short updates.
    """
    global _allowance
    _allowance = _Allowance(seconds, step_seconds)


def safe_point(save: Callable[[], None] = lambda: None) -> None:
    """Mark the end of a step. If the job has to stop, call `save` and exit."""
    if _allowance.lasts_for_another_step() and not _signals:
        return
    save()
    cause = signal.Signals(_signals[0]).name if _signals else "the run time is nearly up"
    _log.info("%s: %s", cause, SAVED_AND_STOPPED)
    raise SystemExit(128 + _signals[0] if _signals else os.EX_TEMPFAIL)


class SaveTimer:
    """Gives safe points that also save the job's progress every so many minutes."""

    def __init__(self, minutes: float) -> None:
        self._seconds, self._last = 60 * minutes, time.monotonic()

    def safe_point(self, save: Callable[[], None]) -> None:
        safe_point(save)
        if time.monotonic() - self._last >= self._seconds:
            save()
            self._last = time.monotonic()
