"""The jobs of a stream that is measured as it goes, and so writes no snapshots.

Each measurement is held in a file of its own, and a job's output gathers those. So a job that is
run again, after a change to the lengths, repeats no work.
"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from retherm.base.interruption import defer_stop_signals
from retherm.folder.shelves import bring_back
from retherm.lattice.field import GaugeField
from retherm.lattice.precision import for_user
from retherm.streams.advance import advance, announce, load_saved
from retherm.streams.fields import Output, saved_field
from retherm.streams.losses import unsaved_updates
from retherm.streams.measurement import Measurement
from retherm.streams.measuring import ESTIMATE, flowed_charge, measure_field
from retherm.streams.observables import FLOWED, IN_SECTOR, UNFLOWED
from retherm.streams.rows import Row, Rows, measure_each, rows_of, save_rows
from retherm.streams.segments import Segment
from retherm.streams.stream import SavedField, Stream

Measure = Callable[[Callable[[], GaugeField], int], Rows]
"""Measures a field, given a function that loads it and its update.

It loads the field itself, so that it holds the only reference and can free the memory.
"""


def _hold(path: Path, measured: Rows, about: dict[str, Any]) -> None:
    rows = {
        name: [{"update": about["update"], **row} for row in table]
        for name, table in measured.items()
    }
    save_rows(path, rows, about)


def _acceptance(about: dict[str, Any]) -> Rows:
    return {"acceptance": [{"accepted": about["accepted"]}]} if "accepted" in about else {}


def _measure(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    """Measure a field in full. If its update is judged too, the same flow gives the estimate."""
    update = about["update"]
    with_estimate = stream.is_estimated and update in stream.judged_in(Segment(update - 1, update))
    rows = dict(
        measure_field(field, stream.measurement, stream.gives_scales(update), with_estimate)
    )
    if with_estimate:
        estimate = {UNFLOWED: rows[UNFLOWED], FLOWED: rows.pop(ESTIMATE), **_acceptance(about)}
        _hold(stream.held_evidence(update), estimate, about)
    _hold(path, {**rows, **_acceptance(about)}, about)


def _estimate(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    if not path.exists():  # a full measurement of this field may just have written it
        _hold(
            path, {**measure_field(field, stream.judged_measurement), **_acceptance(about)}, about
        )


def _measure_charge(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    _hold(path, {IN_SECTOR: [flowed_charge(field, stream.measurement)]}, about)


def _evidence(stream: Stream, segment: Segment) -> list[Output]:
    write = functools.partial(_estimate if stream.is_estimated else _measure, stream)
    held = [Output(u, stream.held_evidence(u), write) for u in stream.judged_in(segment)]
    if stream.measures_first_charge and not segment.first:
        path = stream.checkpoints / "charge-000000.h5"
        held.insert(0, Output(0, path, functools.partial(_measure_charge, stream)))
    return held


def _fields_to_save(stream: Stream, segment: Segment) -> list[Output]:
    """The outputs for the fields of a segment that have not been saved yet.

    A delivered field that has been lost is left to `deliver`, which may have its export.
    """
    if stream.delivers and stream.saved_as:
        for update in segment.part_of(stream.saved):
            bring_back(stream.field_path(update))
    return [saved_field(stream, update) for update in unsaved_updates(stream, segment)]


def _remove_damaged(stream: Stream, held: Sequence[Output]) -> None:
    for each in held:
        if not rows_of(each.path, stream.physics):
            each.path.unlink(missing_ok=True)


def _gather(stream: Stream, held: Sequence[Output], output: Path, last: int) -> None:
    rows: dict[str, list[Row]] = {}
    for each in held:
        for name, table in rows_of(each.path, stream.physics).items():
            rows.setdefault(name, []).extend(table)
    save_rows(output, rows, stream.provenance(last=last))


def evolve_and_measure(
    stream: Stream,
    segment: Segment,
    output: Path | None,
    evidence: Path | None = None,
    further: Sequence[Output] = (),
) -> None:
    """Take a stream through a segment, and save and measure its fields on the way.

    `output` gathers the rows of its measured updates, and `evidence` those of its judged ones.
    `further` are other measurements to hold.
    """
    defer_stop_signals()
    measure = functools.partial(_measure, stream)
    measured = [Output(u, stream.held_measurement(u), measure) for u in stream.measured_in(segment)]
    judged = _evidence(stream, segment) if evidence else []
    held = list({each.path: each for each in (*measured, *judged, *further)}.values())
    _remove_damaged(stream, held)
    advance(stream, [*_fields_to_save(stream, segment), *held], segment.last)
    for path, gathered in (evidence, judged), (output, measured):
        if path:
            _gather(stream, gathered, path, segment.last)


def in_passing(stream: Stream, name: str, measure: Measure, update: int) -> Output:
    """The output that measures a field as the stream passes it, since the field is not kept."""

    def write(field: GaugeField, path: Path, about: dict[str, Any]) -> None:
        _hold(path, measure(lambda: for_user(field), update), about)

    return Output(update, stream.checkpoints / f"{name}-{update:06d}.h5", write)


def measure_saved(
    stream: Stream, name: str, measure: Measure, output: Path, about: dict[str, Any]
) -> None:
    """Measure all saved fields of a stream. Those that it does not keep are made again for that."""

    def on_stored(update: int) -> Rows:
        return measure(lambda: load_saved(SavedField(stream, update)), update)

    def as_held(update: int) -> Rows:
        return rows_of(in_passing(stream, name, measure, update).path, stream.physics)

    if not stream.saved_as:
        defer_stop_signals()
        held = [in_passing(stream, name, measure, update) for update in stream.saved]
        _remove_damaged(stream, held)
        if missing := [each for each in held if not each.path.exists()]:
            announce(f"{stream} repeats its updates for a new measurement, as it kept no field.")
            advance(stream, missing)
    rows, progress = on_stored if stream.saved_as else as_held, stream.checkpoints / f"{name}.h5"
    measure_each(stream.saved, rows, progress, output, about, stream.checkpoint_minutes)


def remeasure(stream: Stream, how: Measurement, output: Path) -> None:
    """Measure a stream's saved fields with other settings than the stream's own."""
    measure_saved(
        stream,
        f"remeasured-{output.parent.name}",
        lambda field, update: measure_field(field(), how, stream.gives_scales(update)),
        output,
        stream.provenance(),
    )
