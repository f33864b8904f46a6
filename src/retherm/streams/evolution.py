"""The jobs of a stream that is measured as it goes, and so writes no snapshots.

Each measurement is held in a file of its own, and a job's output gathers those. So a job that is
run again, after a change to the lengths, repeats no work.
"""

import functools
from pathlib import Path
from typing import Any

from retherm.base.interruption import defer_stop_signals
from retherm.folder.checksums import checksum_file
from retherm.folder.shelves import bring_back
from retherm.lattice.field import GaugeField
from retherm.streams.advance import advance, load_saved
from retherm.streams.fields import Output, saved_field
from retherm.streams.measurement import Measurement
from retherm.streams.measuring import flowed_charge, measure_field
from retherm.streams.observables import IN_SECTOR
from retherm.streams.rows import Row, measure_each, rows_of, save_rows
from retherm.streams.segments import Segment
from retherm.streams.stream import SavedField, Stream


def _measure(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    update = about["update"]
    measured = dict(measure_field(field, stream.measurement, stream.gives_scales(update)))
    if "accepted" in about:
        measured["acceptance"] = [{"accepted": about["accepted"]}]
    rows = {name: [{"update": update, **row} for row in table] for name, table in measured.items()}
    save_rows(path, rows, about)


def _measure_charge(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    row = {"update": about["update"], **flowed_charge(field, stream.measurement)}
    save_rows(path, {IN_SECTOR: [row]}, about)


def _fields_to_save(stream: Stream, segment: Segment) -> list[Output]:
    """A delivered field that has been lost is left to `deliver`, which may have its export."""
    fields = [saved_field(stream, update) for update in segment.part_of(stream.saved)]
    if not stream.delivers:
        return fields
    for each in fields:
        bring_back(each.path)
    return [each for each in fields if not checksum_file(each.path).exists()]


def evolve_and_measure(stream: Stream, segment: Segment, output: Path) -> None:
    """Take a stream through a segment, save its fields, and write its measurements to `output`."""
    defer_stop_signals()
    measure = functools.partial(_measure, stream)
    held = [Output(u, stream.held_measurement(u), measure) for u in stream.measured_in(segment)]
    if stream.measures_first_charge and not segment.first:
        path = stream.checkpoints / "charge-000000.h5"
        held.insert(0, Output(0, path, functools.partial(_measure_charge, stream)))
    for each in held:
        if not rows_of(each.path, stream.physics):  # it may be damaged
            each.path.unlink(missing_ok=True)
    advance(stream, [*_fields_to_save(stream, segment), *held], segment.last)

    rows: dict[str, list[Row]] = {}
    for each in held:
        for name, table in rows_of(each.path, stream.physics).items():
            rows.setdefault(name, []).extend(table)
    save_rows(output, rows, stream.provenance(last=segment.last))


def remeasure(stream: Stream, how: Measurement, output: Path) -> None:
    """Measure a stream's saved fields with other settings than the stream's own."""
    measure_each(
        stream.saved,
        lambda update: measure_field(
            load_saved(SavedField(stream, update)), how, stream.gives_scales(update)
        ),
        stream.checkpoints / f"remeasured-{output.parent.name}.h5",
        output,
        stream.provenance(),
        stream.checkpoint_minutes,
    )
