"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 3.0

Report = Callable[[float, str], None]
"""Takes the share that is done, and what is being done."""


@contextlib.contextmanager
def progress() -> Iterator[Report]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import (
            BarColumn,
            Progress,
            TaskProgressColumn,
            TextColumn,
            TimeElapsedColumn,
        )

        text = TextColumn("{task.description}", markup=False)
        columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, doing: bar.update(task, completed=done, description=doing)
        return

    last_line = time.monotonic()

    def report(done: float, doing: str) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            print(f"{done:4.0%} {doing}", file=sys.stderr, flush=True)
            last_line = time.monotonic()

    yield report
