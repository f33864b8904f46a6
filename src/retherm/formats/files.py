"""Loading and saving gauge fields."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

import numpy as np

from retherm.base.atomic import atomic_file
from retherm.base.devices import CPU
from retherm.base.errors import InputError, one_of
from retherm.base.gauge_formats import require_format_for
from retherm.base.shapes import checked_shape
from retherm.formats import hdf5, ildg, milc, nersc, openqcd
from retherm.formats.container import Provenance, Table
from retherm.formats.detection import open_gauge_file
from retherm.formats.header import Links
from retherm.lattice.field import (
    GaugeField,
    accept_links,
    blank_field,
    checked_field,
    links_at,
    set_links_at,
    shown_boundary,
)
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import in_double_precision, on_device
from retherm.lattice.unitarity import derive_last_rows

_WRITERS: dict[str, Callable[[BinaryIO, Links], None]] = {
    "hdf5": hdf5.write,
    "nersc": nersc.write,
    "ildg": ildg.write_ildg,
    "scidac": ildg.write_scidac,
    "milc": milc.write,
    "openqcd": openqcd.write,
}


def _checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {path!r}")
    return Path(path)


def load(path: str | os.PathLike[str], *, shape: Sequence[int] | None = None) -> GaugeField:
    """Read an HDF5, NERSC, ILDG, SciDAC, MILC or openQCD file, whatever its name.

    Its checksum and plaquette are verified where it has them, and always that its links are in
    SU(N). The file says which N that is. MILC and openQCD files are always SU(3).

    Parameters
    ----------
    path : str or path-like
        The file. Its format is found from its content.
    shape : sequence of four int, optional
        The lattice (x, y, z, t). A LIME file without metadata needs it, and any other file must
        agree with it.

    Returns
    -------
    GaugeField
        The links as they are stored, with no projection onto SU(N). HDF5 and openQCD files may
        have open boundaries.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, holds an unknown gauge group or kind of boundary,
        or does not fit in memory.
    """
    expected = None if shape is None else checked_shape(shape)
    with open_gauge_file(_checked_path(path), expected) as (file, reader, header):
        field = blank_field(header.shape, header.nc)
        with np.errstate(invalid="ignore"):  # a signalling NaN is reported below
            for chunk in reader.read_links(file, header):
                set_links_at(field, *chunk)
        if header.rows < header.nc:
            derive_last_rows(field._links)
        accept_links(field, header.boundary or shown_boundary(field))
        if header.plaquette is not None:
            found = plaquette(field)
            if not abs(found - header.plaquette) <= header.plaquette_tolerance:
                raise InputError(_wrong_plaquette(field, reader, header.plaquette, found))
    return field


def _wrong_plaquette(field: GaugeField, reader: ModuleType, stated: float, found: float) -> str:
    numbers = f"the header states {stated:.15g}, and the links give {found:.15g}"
    if reader is openqcd and openqcd.seems_schroedinger_functional(_links(field), stated):
        return (
            "its plaquette is wrong, most likely because it has Schrödinger-functional boundaries, "
            f"which are not supported: {numbers}"
        )
    return f"wrong plaquette: {numbers}"


def _links(field: GaugeField) -> Links:
    at = functools.partial(links_at, on_device(field, CPU))
    return Links(field.shape, field.nc, at, lambda: plaquette(field), field.boundary)


def save(field: GaugeField, path: str | os.PathLike[str], format: str = "hdf5") -> None:
    """Write a gauge field to a file. Equal fields give equal bytes.

    Parameters
    ----------
    field : GaugeField
        A field does not know its update, so a NERSC file gets the sequence number 1.
    path : str or path-like
        The file, which is replaced whole or not at all.
    format : {"hdf5", "nersc", "ildg", "scidac", "milc", "openqcd"}, default "hdf5"
        MILC's format is single precision, and the others keep every bit. The ending of `path`
        plays no part. Only HDF5 and openQCD's format hold open boundaries, and MILC's and
        openQCD's hold only SU(3).

    Raises
    ------
    InputError
        If the format is unknown or cannot hold the field, or the file cannot be written.
    """
    export(checked_field(field), _checked_path(path), one_of("format", format, _WRITERS))


def export(
    field: GaugeField, path: Path, format: str, *, update: int | None = None, label: str = ""
) -> None:
    """Save with the field's update and its stream's label, for NERSC, ILDG and SciDAC."""
    require_format_for(field.boundary, field.nc, format)
    with atomic_file(path) as file:
        _WRITERS[format](file, _links(field)._replace(update=update, label=label))


def save_with_provenance(
    field: GaugeField,
    path: Path,
    provenance: Provenance,
    tables: Mapping[str, Table] | None = None,
    without_last_row: bool = False,
    dtype: str = "<c16",
) -> None:
    """Save a field as HDF5, with its provenance and any tables.

    `without_last_row` loses nothing after an update, which derives that row just as `load` does.
    """
    field = in_double_precision(field) if dtype == "<c16" else field
    with atomic_file(path) as file:
        hdf5.write(file, _links(field), provenance, tables, without_last_row, dtype)
