"""The jobs of a stream that keeps a history, and leaves snapshots for other jobs to measure."""

from retherm.base.atomic import remove_partial_files
from retherm.base.errors import InputError
from retherm.base.interruption import defer_stop_signals
from retherm.folder.inputs import load_own
from retherm.formats.container import write_measurements
from retherm.formats.files import save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.streams.advance import advance, announce, starting_field
from retherm.streams.fields import saved_field, snapshot
from retherm.streams.measuring import measure_field
from retherm.streams.rows import measure_each
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream


def parent_chain(stream: Stream) -> None:
    """Run a chain whose saved fields are the parents of other streams."""
    defer_stop_signals()
    advance(stream, [saved_field(stream, update) for update in stream.saved], stream.length)
    # Such a chain never grows, so its checkpoints are of no more use.
    for checkpoint in stream.checkpoints.glob("[0-9]*.h5"):
        checkpoint.unlink(missing_ok=True)


def prolong(stream: Stream) -> None:
    path = stream.prolongated
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_partial_files(path.parent, path.name)
    save_with_provenance(
        starting_field(stream), path, stream.provenance(update=0), without_last_row=True
    )


def fine_stream(stream: Stream, segment: Segment) -> None:
    defer_stop_signals()
    outputs = [saved_field(stream, update) for update in segment.part_of(stream.saved)]
    if not stream.measurements(segment).exists():
        outputs += [snapshot(stream, update) for update in stream.measured_in(segment)]
    history = advance(stream, outputs, segment.last, history_from=segment.first)
    path = stream.history(segment)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_measurements(path, {"history": history}, stream.provenance(**segment._asdict()))
    stream.prolongated.unlink(missing_ok=True)


def _load_snapshot(stream: Stream, update: int, segment: Segment) -> GaugeField:
    try:
        return load_own(stream.snapshot(update), stream.physics)
    except InputError as error:
        announce(f"{error}. So {stream} repeats the updates that led to it.")
    later = stream.measured_in(Segment(update, segment.last))
    lost = {update, *(each for each in later if not stream.snapshot(each).exists())}
    advance(stream, [snapshot(stream, each) for each in sorted(lost)])
    return load_own(stream.snapshot(update), stream.physics)


def flow(stream: Stream, segment: Segment) -> None:
    updates = stream.measured_in(segment)
    measure_each(
        updates,
        lambda update: measure_field(
            _load_snapshot(stream, update, segment), stream.measurement, stream.gives_scales(update)
        ),
        stream.checkpoints / f"measured-{segment}.h5",
        stream.measurements(segment),
        stream.provenance(**segment._asdict()),
        stream.checkpoint_minutes,
    )
    for update in updates:
        stream.snapshot(update).unlink(missing_ok=True)
