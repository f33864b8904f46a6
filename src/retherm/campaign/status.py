"""The status of a campaign, which has a row for each stream."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from retherm.engine.jobs import Task
from retherm.engine.layout import Stream
from retherm.engine.run import Run
from retherm.engine.status import last_report


def _stream_row(
    run: Run, stream: Stream, segments: list[Task], flows: list[Task]
) -> dict[str, Any]:
    update, length = sum(task.progress().done for task in segments), run.length(stream)
    counts = [len(run.measured_updates(*task.arguments[1:])) for task in flows]
    begun = any(task.progress().done and not task.is_done() for task in segments)
    if all(task.is_done() for task in flows):
        state = "done"
    elif update == length:
        state = "measuring"
    else:
        state = "evolving" if begun and last_report(run, stream).is_recent else "waiting"
    return {
        "stream": str(stream),
        "state": state,
        "update": update,
        "updates": length,
        "measured": sum(n for n, task in zip(counts, flows, strict=True) if task.is_done()),
        "measurements": sum(counts),
        "seconds_left": sum(t.core_seconds_left() / t.cost().threads for t in segments + flows),
    }


def stream_rows(run: Run, tasks: Sequence[Task]) -> dict[str, Any]:
    parents, of_stream = [], defaultdict(list)
    for task in tasks:
        if task.rule in ("fine_stream", "flow"):
            of_stream[task.rule, task.arguments[1]].append(task)
        elif task.rule in ("coarse_ensemble", "target_ensemble"):
            progress, chain = task.progress(), str(task.arguments[1])
            reached = {"update": progress.done, "updates": progress.total}
            parents.append({"stream": chain, "done": task.is_done(), **reached})
    streams = [
        _stream_row(run, stream, of_stream["fine_stream", stream], of_stream["flow", stream])
        for stream in run.fine_streams()
    ]
    return {"parents": parents, "streams": streams}
