"""Finds the files from which a stream can go on, without reading them."""

import re
from pathlib import Path

from retherm.engine.layout import Stream
from retherm.engine.run import Run

REPLAY = "replay-"
"""The prefix of the checkpoints that a stream writes while it repeats earlier updates."""

State = tuple[int, Path]
"""An update, and the file that holds the stream's field at that update."""


def checkpoints(run: Run, stream: Stream, up_to: int, prefix: str = "") -> list[State]:
    """The checkpoints that are no further than this update, with the newest first."""
    folder = run.files.checkpoints(stream)
    matches = (re.fullmatch(rf"{prefix}(\d+)\.h5", path.name) for path in folder.glob("*.h5"))
    found = [(int(match[1]), folder / match[0]) for match in matches if match]
    return sorted((each for each in found if each[0] <= up_to), reverse=True)


def states_without_history(run: Run, stream: Stream, up_to: int) -> list[State]:
    """The checkpoints of a replay, and the saved fields, up to this update.

    A saved field that was put back into SU(3) from single precision has lost the last bits of its
    state, so it does not count.
    """
    updates = [] if run.is_single(stream) else run.saved_updates(stream)
    saved = [(u, run.files.saved_field(stream, u)) for u in updates if u <= up_to]
    return checkpoints(run, stream, up_to, REPLAY) + [each for each in saved if each[1].exists()]


def updates_to_replay(run: Run, stream: Stream, lost: list[int]) -> int:
    """The updates that the stream must repeat to pass these ascending ones again."""
    if not lost:
        return 0
    states = checkpoints(run, stream, lost[0]) + states_without_history(run, stream, lost[0] - 1)
    return lost[-1] - max((update for update, _ in states), default=0)
