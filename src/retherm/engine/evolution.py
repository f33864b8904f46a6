"""The jobs that prolongate a stream's parent, and that evolve one of its segments."""

import functools
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from retherm.base.atomic import publish, remove_partial_files
from retherm.config.sections import RunConfig
from retherm.engine.interruption import defer_stop_signals
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Run
from retherm.engine.walker import Product, Walker, prolongated_parent, provenance, saved_field
from retherm.formats.container import write_measurements
from retherm.formats.files import save_with_provenance
from retherm.lattice.field import GaugeField


def run_prolongation(run: Run, stream: Stream) -> None:
    path = run.files.prolongated(stream)
    remove_partial_files(path.parent, path.name)
    about = provenance(run, stream, update=0)
    save_with_provenance(prolongated_parent(run, stream), path, about, rows=2)


def snapshot_writer(config: RunConfig) -> Callable[[GaugeField, Path, dict[str, Any]], None]:
    """A snapshot holds what the flow will use, and no more."""
    dtype = "<c8" if config.measure.precision == "single" else "<c16"
    return functools.partial(save_with_provenance, rows=2, dtype=dtype)


def snapshot(run: Run, stream: Stream, update: int) -> Product:
    return Product(update, run.files.held_snapshot(stream, update), snapshot_writer(run.config))


def run_segment(run: Run, stream: Stream, span: Span) -> None:
    """Snakemake deletes the outputs of a job that fails, so they are only links to held files."""
    defer_stop_signals()
    first, last = span
    snapshots = [snapshot(run, stream, u) for u in run.measured_updates(stream, span)]
    saved = [saved_field(run, stream, u) for u in run.saved_updates(stream) if first < u <= last]
    walker = Walker(run, stream)
    history = walker.advance(first, last, snapshots + saved)

    folder = run.files.snapshots(stream, span)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for each in snapshots:
        publish(each.path, folder / each.path.name)
    about = walker.provenance(first=first, last=last)
    write_measurements(run.files.history(stream, span), {"history": history}, about)
