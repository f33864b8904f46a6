"""How far the work has come, read from its files while it runs."""

import contextlib
import csv
import json
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from retherm.analysis.checks import Check, overall
from retherm.folder.layout import Results
from retherm.planning.jobs import Job
from retherm.streams.stream import Stream

_ACTIVE_SECONDS = 30


class Report(NamedTuple):
    """The progress that a stream's job last wrote to its progress file."""

    update: int = 0
    seconds_per_update: float | None = None
    is_recent: bool = False


class Progress(NamedTuple):
    """How far one job has come."""

    job: Job
    is_done: bool
    done: int
    """The updates or fields that are finished, out of `job.size`."""
    core_seconds_left: float


def last_report(stream: Stream) -> Report:
    with contextlib.suppress(OSError, ValueError, KeyError):
        report = json.loads(stream.progress.read_text())
        age, pace = time.time() - stream.progress.stat().st_mtime, report["seconds_per_update"]
        return Report(report["update"], pace, age < _ACTIVE_SECONDS + 2 * pace)
    return Report()


def progress_of(job: Job) -> Progress:
    if job.is_done and job.is_done():
        return Progress(job, True, job.size, 0.0)
    cost = job.cost()
    if not (job.evolves and job.size):
        return Progress(job, False, 0, cost.seconds)
    stream, segment = job.evolves
    report = last_report(stream)
    # The job is not done, so never count its last update as made.
    done = min(max(report.update - segment.first, 0), job.size - 1)
    if report.seconds_per_update and stream.keeps_history:  # it then does nothing but updates
        return Progress(
            job, False, done, (job.size - done) * report.seconds_per_update * cost.threads
        )
    return Progress(job, False, done, cost.seconds * (1 - done / job.size))


def part_rows(jobs: Iterable[Progress]) -> list[dict[str, Any]]:
    parts: dict[str, list[Progress]] = defaultdict(list)
    # Parts are listed in the order of their first jobs that have a size.
    for progress in sorted(jobs, key=lambda each: not each.job.size):
        if progress.job.part:
            parts[progress.job.part].append(progress)
    return [
        {
            "part": name,
            "done": sum(progress.done for progress in each),
            "total": sum(progress.job.size for progress in each),
            "core_seconds_left": sum(progress.core_seconds_left for progress in each),
        }
        for name, each in parts.items()
    ]


def recorded_verdict(files: Results) -> str | None:
    """The overall result of the folder's table of checks, if it has that table."""
    with contextlib.suppress(FileNotFoundError), files.table("verdict").open() as file:
        return overall(Check(r["kind"], r["name"], r["result"]) for r in csv.DictReader(file))
    return None
