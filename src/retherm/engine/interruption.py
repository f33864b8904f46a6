"""When a long job saves its progress: every few minutes, and when it is asked to stop."""

import signal
import time
from collections.abc import Callable

_signals: list[int] = []


def defer_stop_signals() -> None:
    """SIGTERM and SIGINT now end the job at its next safe point."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: _signals.append(received))


def stop_if_asked() -> None:
    if _signals:
        raise SystemExit(128 + _signals[0])


class SaveTimer:
    def __init__(self, minutes: float) -> None:
        self._seconds, self._last = 60 * minutes, time.monotonic()

    def safe_point(self, save: Callable[[], None]) -> None:
        if _signals or time.monotonic() - self._last >= self._seconds:
            save()
            self._last = time.monotonic()
            stop_if_asked()
