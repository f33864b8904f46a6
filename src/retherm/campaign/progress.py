"""How far each stream of a campaign has come, read from its files while it runs."""

import contextlib
import json
import time
from typing import Any

from retherm.campaign.campaign import Campaign
from retherm.campaign.cost import Costs
from retherm.campaign.layout import Stream
from retherm.campaign.run import Run

_ACTIVE_SECONDS = 30


def last_report(run: Run, stream: Stream) -> tuple[int, float | None, bool]:
    """The update and pace that its job last gave, and whether that was just now."""
    path = run.files.progress(stream)
    with contextlib.suppress(OSError, ValueError, KeyError):
        report, age = json.loads(path.read_text()), time.time() - path.stat().st_mtime
        pace = report["seconds_per_update"]
        return report["update"], pace, age < _ACTIVE_SECONDS + 2 * pace
    return 0, None, False


def stream_progress(run: Run, costs: Costs, stream: Stream) -> dict[str, Any]:
    length, spans = run.length(stream), run.spans(stream)
    evolved, measured = run.spans_on_disk(stream), run.spans_on_disk(stream, True)
    measured = measured if run.is_measured() else evolved
    reported, pace, active = last_report(run, stream)
    update = min(length, max([reported, *evolved.values()]))

    seconds, taken, wanted = 0.0, 0, 0
    for span in spans:
        first, last = int(span.first), int(span.last)
        count = len(run.measured_updates(stream, span))
        wanted += count
        if first not in evolved:
            job, left = costs.segment(stream, span), last - min(last, max(first, update))
            seconds += left * (pace or job.seconds / job.threads / (last - first))
        if first in measured:
            taken += count
        elif run.is_measured():
            job = costs.measurement(stream, span)
            seconds += job.seconds / job.threads

    if all(span.first in measured for span in spans):
        state = "done"
    elif update == length:
        state = "measuring"
    else:
        state = "evolving" if active and update not in evolved.values() else "waiting"
    return {
        "stream": str(stream),
        "state": state,
        "update": update,
        "updates": length,
        "measured": taken,
        "measurements": wanted,
        "seconds_left": seconds,
    }


def progress(campaign: Campaign) -> dict[str, Any]:
    costs = Costs(campaign)
    streams = [stream_progress(campaign, costs, stream) for stream in campaign.fine_streams()]
    parents: list[dict[str, Any]] = [
        {
            "stream": str(chain),
            "done": campaign.files.parent(chain, 0).exists(),
            "update": last_report(campaign, chain)[0],
            "updates": campaign.length(chain),
        }
        for chain in campaign.parent_chains()
    ]
    seconds = sum(stream["seconds_left"] for stream in streams) * costs.threads
    for chain, row in zip(campaign.parent_chains(), parents, strict=True):
        row["update"] = row["updates"] if row["done"] else row["update"]
        seconds += costs.parent_chain(chain).seconds * (1 - row["update"] / row["updates"])
    return {
        "folder": str(campaign.files.folder),
        "parents": parents,
        "streams": streams,
        "core_hours_left": seconds / 3600,
        "finished": not seconds and campaign.files.summary.exists(),
    }
