"""Advances any stream from its last good checkpoint, or from its start.

Random numbers are keyed on the update, so a field and its update number are the whole state. Any
lost or damaged file can be made again from an earlier checkpoint or from the start, bit for bit.
"""

import functools
import json
import logging
import string
import time
from collections.abc import Sequence
from pathlib import Path

from retherm.base.atomic import remove_partial_files, write_text
from retherm.base.devices import DeviceError
from retherm.base.errors import InputError
from retherm.base.interruption import SaveTimer
from retherm.base.locks import best_effort_lock
from retherm.folder.checksums import fault_of
from retherm.folder.imported import ImportedFile
from retherm.folder.inputs import load_own, read_own
from retherm.folder.shelves import set_aside
from retherm.formats.container import FIELD, Table
from retherm.formats.files import load
from retherm.lattice.field import GaugeField, hot_field
from retherm.streams.checkpoints import (
    REPLAY,
    checkpoints,
    furthest_update,
    resumable,
)
from retherm.streams.fields import Output, load_imported, prolongated, saved_field
from retherm.streams.state import State, random_source
from retherm.streams.stream import FoundField, SavedField, Stream

_log = logging.getLogger("retherm")
_REPORT_SECONDS = 5


def announce(text: str) -> None:
    """Write a warning to the job's log, and print it, so that a local run shows it too."""
    _log.warning("%s", text)
    print(text, flush=True)


def _load_saved(saved: SavedField | FoundField) -> GaugeField:
    if isinstance(saved, FoundField):
        return load_own(saved.path, saved.physics)
    if saved.stream.saved_as == "hdf5":
        return load_own(saved.path, saved.stream.physics)
    if fault := fault_of(saved.path):  # an export has no provenance, but its checksum is on record
        raise InputError(f"{saved.path}: {fault}")
    return load(saved.path)


def load_saved(saved: SavedField | FoundField) -> GaugeField:
    """Load one of our own fields, after making it again if it is gone or damaged."""
    try:
        return _load_saved(saved)
    except InputError as error:
        announce(f"{error}. Making it again repeats the updates that led to it.")
    if saved.path.exists() and (fault := fault_of(saved.path)):
        set_aside(saved.path, fault)
    if isinstance(saved, SavedField):
        advance(saved.stream, [saved_field(*saved)])
    else:
        saved.find()
    return _load_saved(saved)


def starting_field(stream: Stream) -> GaugeField:
    """The stream's field at the update 0: hot, cold, or loaded and perhaps prolongated."""
    start = stream.start
    if start == "cold":
        return GaugeField.cold(stream.lattice, stream.boundary, nc=stream.nc)
    if start == "hot":
        return hot_field(stream.lattice, stream.nc, random_source(stream), stream.boundary)
    try:
        return load_own(stream.prolongated, stream.physics)
    except InputError:  # only the rule `prolong` writes that file, and it does not stay
        field = (
            load_imported(stream, start) if isinstance(start, ImportedFile) else load_saved(start)
        )
    return prolongated(stream, field) if stream.prolongation else field


def _read_state(stream: Stream, update: int, path: Path, history_from: int) -> State | None:
    """The state in a file, or None if that lacks the history since `history_from`."""
    tables, about = read_own(path, stream.physics, FIELD)
    if (about["start"], about["stream"], about["update"]) != (stream.kind, stream.number, update):
        raise InputError(f"{path}: it belongs to another stream or update")
    history = [tables.get("history", {})] if update > history_from else []
    if history and not (history[0] and history[0]["update"][0] == history_from + 1):
        return None
    if stream.counts_acceptance and "accepted" not in about:  # it was written from an export
        return None
    return State(stream, load(path), update, history, about.get("accepted", 0))


def _resume(stream: Stream, up_to: int, history_from: int) -> State:
    """The stream's latest undamaged state up to the update `up_to`, or else its start."""
    for update, path in resumable(stream, up_to):
        try:
            if state := _read_state(stream, update, path, history_from):
                _log.info("%s: continuing from update %d", stream, update)
                return state
        except DeviceError:
            raise
        except InputError as error:  # it is kept, as the fault may be the node's
            announce(f"{stream} repeats updates, skipping a damaged checkpoint: {error}")
    return State(stream, starting_field(stream))


def _report(state: State, seconds_per_update: float) -> None:
    _log.info("%s: update %d", state.stream, state.update)
    progress = {"update": state.update, "seconds_per_update": seconds_per_update}
    write_text(state.stream.progress, json.dumps(progress))


def _run(
    stream: Stream, outputs: Sequence[Output], last: int, history_from: int, prefix: str
) -> State:
    """Evolve to the update `last`. The checkpoints on the way have this prefix."""
    state = _resume(stream, min([last, *(each.update for each in outputs)]), history_from)
    resumed, timer = state.update, SaveTimer(stream.checkpoint_minutes)
    if prefix or resumed < min(last, furthest_update(stream)):
        _log.warning("%s: going back to update %d", stream, resumed)
    began = time.monotonic()
    next_report = began + _REPORT_SECONDS / 10
    for update in range(resumed, last + 1):
        if update > resumed:
            state.step(keeps_row=update > history_from)
        for output in outputs:
            if output.update == update:
                state.write(output)
        if resumed < update < last:
            timer.safe_point(functools.partial(state.save_checkpoint, prefix))
            if not prefix and (now := time.monotonic()) > next_report:
                _report(state, (now - began) / (update - resumed))
                next_report = now + _REPORT_SECONDS
    if resumed < last and not prefix:
        state.save_checkpoint()
    return state


def _replay(stream: Stream, outputs: Sequence[Output]) -> None:
    last = max(each.update for each in outputs)
    _run(stream, outputs, last, last, REPLAY)
    for _, path in checkpoints(stream, last, REPLAY):
        path.unlink(missing_ok=True)


def advance(
    stream: Stream,
    outputs: Sequence[Output],
    until: int | None = None,
    history_from: int | None = None,
) -> Table:
    """Take a stream to the update `until`, and write those outputs on the way that are missing.

    With `history_from`, it returns a row for each update after that one. Without `until`, it is a
    replay that writes all the outputs anew, and leaves the stream's own checkpoints as they are.
    """
    stream.checkpoints.mkdir(parents=True, exist_ok=True)
    if until is None:
        _replay(stream, outputs)
        return {}
    # A job can outlive the Snakemake that started it. Its successor then waits for it.
    with best_effort_lock(stream.checkpoints / "lock", patience=600):
        remove_partial_files(stream.checkpoints, stream.progress.name, *string.digits)
        missing = [each for each in outputs if not each.path.exists()]
        if history_from is None and not missing and furthest_update(stream) >= until:
            return {}
        if history_from is None:  # the updates between a replay and a checkpoint are skipped
            reached = furthest_update(stream, until)
            if behind := [each for each in missing if each.update < reached]:
                _replay(stream, behind)
            missing = [each for each in missing if each.update >= reached]
        first = until if history_from is None else history_from
        return _run(stream, missing, until, first, "").joined_history()
