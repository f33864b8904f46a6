"""The fields that enter a stream as its start, and those that it writes on its way."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from retherm.base.errors import InputError, naming_file
from retherm.base.gauge_formats import gauge_and_format
from retherm.base.shapes import checked_shape
from retherm.folder.checksums import (
    SAME_PLAQUETTE,
    another_field,
    recorded_checksum,
    sha256_of,
    take_checksum,
)
from retherm.folder.imported import ImportedFile, require_same_content
from retherm.formats.files import export, load, save_with_provenance
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import in_double_precision, on_device
from retherm.lattice.unitarity import remove_rounding_drift
from retherm.streams.stream import Stream
from retherm.transfer.prolongation import prolong
from retherm.transfer.restriction import restrict
from retherm.transforms.gauge_fixing import fix_gauge_in_place


class Output(NamedTuple):
    """A file that is written from the state at one update, which may be in single precision."""

    update: int
    path: Path
    write: Callable[[GaugeField, Path, dict[str, Any]], None]
    """Takes the field, the path and the provenance."""


def export_field(stream: Stream, field: GaugeField, update: int, format: str) -> None:
    label = f"beta{stream.beta:g}-seed{stream.seed}-s{stream.number:03d}"
    path, (gauge, plain) = stream.field_path(update, format), gauge_and_format(format)
    if gauge:
        field = field.copy()
        with naming_file(path):
            fix_gauge_in_place(field, gauge)
    if plain == "hdf5":
        save_with_provenance(
            field, path, stream.provenance(update=update, label=label, gauge=gauge)
        )
    else:
        export(field, path, plain, update=update, label=label)


def _save(stream: Stream, field: GaugeField, path: Path, about: dict[str, Any]) -> None:
    field = in_double_precision(field)
    if stream.saves_restricted:
        field, about = restrict(field), about | {"restricted": True}
    if not stream.delivers:
        save_with_provenance(field, path, about)
        return
    found, earlier = plaquette(field), recorded_checksum(path)
    if earlier and abs(found - earlier.plaquette) > SAME_PLAQUETTE:
        raise another_field(path, found, earlier.plaquette)
    if stream.saved_as == "hdf5":
        save_with_provenance(field, path, about)
    else:
        assert stream.saved_as is not None
        export_field(stream, field, about["update"], stream.saved_as)
    take_checksum(path, found)


def saved_field(stream: Stream, update: int) -> Output:
    return Output(update, stream.field_path(update), functools.partial(_save, stream))


def snapshot(stream: Stream, update: int) -> Output:
    """The output that saves a field for a later job to measure, in the precision of the flow."""
    dtype = "<c8" if stream.measurement.flow.precision == "single" else "<c16"
    write = functools.partial(save_with_provenance, without_last_row=True, dtype=dtype)
    return Output(update, stream.snapshot(update), write)


def load_imported(stream: Stream, file: ImportedFile) -> GaugeField:
    """Load the user's file that a stream starts from, on the lattice that the stream expects."""
    key = "fine.files" if stream.kind == "r-II" and not stream.prolongation else "coarse.files"
    require_same_content(key, file, file._replace(sha256=sha256_of(Path(file.path))))
    halved = [extent // 2 for extent in stream.lattice]
    field = load(file.path, shape=checked_shape(halved) if stream.prolongation else stream.lattice)
    if (
        field.boundary != stream.boundary
    ):  # openQCD's header does not say, so only the links show it
        raise InputError(
            f"{key}: {file.path} has {field.boundary} boundaries, and the streams' are "
            f"{stream.boundary}: only a production with `boundary: open` can be open"
        )
    if not stream.prolongation:  # `prolongated` does this for the others
        remove_rounding_drift(field._links)
    return field


def prolongated(stream: Stream, parent: GaugeField) -> GaugeField:
    """Prolongate a parent to the stream's lattice. That may change the parent's last bits."""
    assert stream.prolongation is not None
    parent = on_device(parent, stream.device)
    coarse = restrict(parent) if parent.shape == stream.lattice else parent
    remove_rounding_drift(coarse._links)  # an imported one may be in single precision
    return prolong(coarse, stream.prolongation)
