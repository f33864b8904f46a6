"""Finds the files from which a stream can go on, without reading them."""

import re
from collections.abc import Sequence
from pathlib import Path

from retherm.config.values import MOST_UPDATES
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream

REPLAY = "replay-"
"""The prefix of the checkpoints that a stream writes while it repeats earlier updates."""

Checkpoint = tuple[int, Path]
"""An update, and the file that holds the stream's field at that update."""


def checkpoints(stream: Stream, up_to: int = MOST_UPDATES, prefix: str = "") -> list[Checkpoint]:
    """The checkpoints that are no further than this update, with the newest first."""
    folder = stream.checkpoints
    matches = (re.fullmatch(rf"{prefix}(\d+)\.h5", path.name) for path in folder.glob("*.h5"))
    found = [(int(match[1]), folder / match[0]) for match in matches if match]
    return sorted((each for each in found if each[0] <= up_to), reverse=True)


def resumable(stream: Stream, up_to: int) -> list[Checkpoint]:
    """The files from which a stream can go on, up to this update and with the newest first.

    They are its checkpoints, those of a replay, and its saved fields.

    A saved field that was restricted, exported, or put back into SU(N) from single precision is no
    longer the stream's state, so it does not count.
    """
    is_state = stream.saved_as == "hdf5" and not (stream.is_single or stream.saves_restricted)
    updates = stream.saved if is_state else ()
    saved = [(update, stream.field_path(update)) for update in Segment(0, up_to).part_of(updates)]
    found = checkpoints(stream, up_to) + checkpoints(stream, up_to, REPLAY)
    return sorted(found + [each for each in saved if each[1].exists()], reverse=True)


def _newest(found: list[Checkpoint]) -> int:
    return found[0][0] if found else 0


def furthest_update(stream: Stream, up_to: int = MOST_UPDATES) -> int:
    return _newest(checkpoints(stream, up_to))


def updates_to_replay(stream: Stream, lost: Sequence[int], damaged: Sequence[Path] = ()) -> int:
    """The updates that a stream must repeat to pass these ascending ones again."""
    if not lost:
        return 0
    states = [each for each in resumable(stream, lost[0]) if each[1] not in damaged]
    return lost[-1] - _newest(states)


def repeated_updates(
    stream: Stream, segment: Segment, missing: Sequence[int], reached: int = 0
) -> int:
    """The updates that a stream repeats to get through a segment, and to write what is missing.

    `reached` is an update that it is known to have made, even if its checkpoints are gone.
    """
    furthest, replayed = furthest_update(stream), 0
    if not stream.keeps_history:
        if furthest >= segment.last and not missing:
            return 0
        newest = furthest_update(stream, segment.last)
        replayed = updates_to_replay(stream, sorted(each for each in missing if each < newest))
        missing = [each for each in missing if each >= newest]
    saved = [u for u in segment.part_of(stream.saved) if stream.field_path(u).exists()]
    furthest = max(segment.first, reached, furthest, *saved)
    up_to = min([segment.last, *missing])
    states = resumable(stream, up_to)
    if stream.keeps_history:  # within the segment, only a checkpoint holds the rows so far
        own = checkpoints(stream, up_to)
        states = [each for each in states if each[0] <= segment.first or each in own]
    return replayed + max(0, min(furthest, segment.last) - _newest(states))
