"""The status of a campaign, which has a row for each stream."""

from collections.abc import Mapping
from typing import Any

from retherm.planning.jobs import JobName
from retherm.planning.status import Progress, last_report
from retherm.recipes.campaign.campaign import Campaign
from retherm.streams.stream import Stream


def _stream_row(stream: Stream, progress: Mapping[JobName, Progress]) -> dict[str, Any]:
    segments = stream.segments.values()
    evolved, flows = (
        [progress[rule, *stream.key, segment] for segment in segments]
        for rule in ("fine_stream", "flow")
    )
    update = sum(each.done for each in evolved)
    counts = [len(stream.measured_in(segment)) for segment in segments]
    if all(each.is_done for each in flows):
        state = "done"
    elif update == stream.length:
        state = "measuring"
    else:
        begun = any(each.done and not each.is_done for each in evolved)
        state = "evolving" if begun and last_report(stream).is_recent else "waiting"
    return {
        "stream": str(stream),
        "state": state,
        "update": update,
        "updates": stream.length,
        "measured": sum(n for n, each in zip(counts, flows, strict=True) if each.is_done),
        "measurements": sum(counts),
        "seconds_left": sum(p.core_seconds_left / p.job.cost().threads for p in evolved + flows),
    }


def stream_rows(campaign: Campaign, progress: Mapping[JobName, Progress]) -> dict[str, Any]:
    parents = []
    for kind in "coarse", "target":
        for chain in campaign.parent_chains(kind):
            found = progress[f"{kind}_ensemble", chain.number]
            reached = {"update": found.done, "updates": chain.length}
            parents.append({"stream": str(chain), "done": found.is_done, **reached})
    streams = [_stream_row(stream, progress) for stream in campaign.fine_streams()]
    return {"parents": parents, "streams": streams}
