"""The rules that make gauge fields: parent chains, prolongation and the segments of a stream."""

import functools
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from retherm.base.atomic import publish, remove_partial_files
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import RunConfig
from retherm.campaign.interruption import defer_stop_signals
from retherm.campaign.layout import Span, Stream
from retherm.campaign.run import Run
from retherm.campaign.walker import Product, Walker, prolongated_parent, provenance, saved_field
from retherm.formats.container import write_measurements
from retherm.formats.files import save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.transfer.restriction import restrict


def _save_restricted(field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    save_with_provenance(restrict(field), path, about | {"restricted": True})


def run_parent_chain(campaign: Campaign, chain: Stream) -> None:
    """Coarse fields for r-II, or restricted fine ones for r-I."""
    defer_stop_signals()
    held = campaign.files.checkpoints(chain)
    write = save_with_provenance if chain.start == "coarse" else _save_restricted
    parents = [
        Product(u, held / f"parent-{u:06d}.h5", write) for u in campaign.saved_updates(chain)
    ]
    if not all(parent.path.exists() for parent in parents):
        Walker(campaign, chain).advance(0, campaign.length(chain), parents)
    for position, parent in enumerate(parents):
        publish(parent.path, campaign.files.parent(chain, position))
    # These chains never grow, so their states are of no more use.
    for checkpoint in held.glob("[0-9]*.h5"):
        checkpoint.unlink(missing_ok=True)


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
    first, last = int(span.first), int(span.last)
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
