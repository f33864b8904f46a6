"""How far the work has come, read from its files while it runs."""

import contextlib
import csv
import json
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from retherm.analysis.checks import Check, overall
from retherm.engine.jobs import Progress, Task
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Run

if TYPE_CHECKING:
    from retherm.engine.work import Work

_ACTIVE_SECONDS = 30


class Report(NamedTuple):
    """What a stream's job last said of itself."""

    update: int = 0
    seconds_per_update: float | None = None
    is_recent: bool = False


def last_report(run: Run, stream: Stream) -> Report:
    path = run.files.progress(stream)
    with contextlib.suppress(OSError, ValueError, KeyError):
        report, age = json.loads(path.read_text()), time.time() - path.stat().st_mtime
        pace = report["seconds_per_update"]
        return Report(report["update"], pace, age < _ACTIVE_SECONDS + 2 * pace)
    return Report()


def walked(run: Run, stream: Stream, span: Span) -> Progress:
    """A task that has reported is still short of its last update, which ends it."""
    report = last_report(run, stream)
    done = min(max(report.update - span.first, 0), span.length - 1)
    return Progress(run.label, span.length, done, report.seconds_per_update)


def part_rows(tasks: Sequence[Task]) -> list[dict[str, Any]]:
    parts: dict[str, list[tuple[Progress, float]]] = defaultdict(list)
    counted = [(task.progress(), task) for task in tasks]
    # A part takes its place from the first task that counts in it.
    for progress, task in sorted(counted, key=lambda pair: not pair[0].total):
        if progress.part:
            parts[progress.part].append((progress, task.core_seconds_left()))
    return [
        {
            "part": name,
            "done": sum(progress.done for progress, _ in each),
            "total": sum(progress.total for progress, _ in each),
            "core_seconds_left": sum(seconds for _, seconds in each),
        }
        for name, each in parts.items()
    ]


def recorded_verdict(work: "Work") -> str | None:
    """The overall result of the folder's table of checks, if it has that table."""
    with contextlib.suppress(FileNotFoundError), work.files.table("verdict").open() as file:
        return overall(Check(r["kind"], r["name"], r["result"]) for r in csv.DictReader(file))
    return None


def status(work: "Work", tasks: Sequence[Task]) -> dict[str, Any]:
    """Leaves out the analysis, and work that may not be needed."""
    tasks = [task for task in tasks if not task.job.is_analysis and task.needed()]
    measured = work.is_all_measured(tasks)
    return {
        "folder": str(work.files.folder),
        **work.status_rows(tasks),
        "core_hours_left": 0 if measured else sum(t.core_seconds_left() for t in tasks) / 3600,
        "finished": measured and work.files.summary.exists(),
    }
