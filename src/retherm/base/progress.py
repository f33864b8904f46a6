"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 3.0
_LONGEST_SILENCE = 600.0

Report = Callable[[float, str], None]
"""A function that takes the share of the work that is done, and words for the current task."""


@contextlib.contextmanager
def progress(patience: float = 1.0) -> Iterator[Report]:
    """Yield a function that reports progress on standard error.

    In a log, lines come more rarely as the work goes on, and `patience` stretches their intervals.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
        from rich.table import Column

        # On a narrow terminal the bar shrinks, and the end of the text is cut.
        text = TextColumn(
            "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=4)
        )
        line = BarColumn(bar_width=None, table_column=Column(ratio=1))
        columns = line, TaskProgressColumn(), text
        console = Console(stderr=True, soft_wrap=True)
        with Progress(*columns, console=console, transient=True, expand=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, doing: bar.update(task, completed=done, description=doing)
        return

    began = last_line = time.monotonic()

    def report(done: float, doing: str) -> None:
        nonlocal last_line
        interval = patience * _SECONDS_BETWEEN_LINES * (1 + (last_line - began) / 120)
        if time.monotonic() - last_line >= min(interval, _LONGEST_SILENCE):
            print(f"{done:4.0%} {doing}", file=sys.stderr, flush=True)
            last_line = time.monotonic()

    yield report
