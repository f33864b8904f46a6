"""Loading and saving gauge fields."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from retherm.base.atomic import atomic_file
from retherm.base.errors import InputError, one_of
from retherm.base.shapes import checked_shape
from retherm.formats import hdf5, ildg, milc, nersc, openqcd
from retherm.formats.container import Provenance, Table
from retherm.formats.detection import open_gauge_file
from retherm.formats.header import Links
from retherm.lattice.field import GaugeField, blank_field, checked_field, links_at, set_links_at
from retherm.lattice.plaquette import plaquette
from retherm.lattice.unitarity import complete_third_rows, require_su3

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
    SU(3). A LIME file without metadata needs `shape`; any other file must agree with it.
    """
    expected = None if shape is None else checked_shape(shape)
    with open_gauge_file(_checked_path(path), expected) as (file, reader, header):
        field = blank_field(header.shape)
        with np.errstate(invalid="ignore"):  # a signalling NaN is reported below
            for chunk in reader.read_links(file, header):
                set_links_at(field, *chunk)
        if header.rows == 2:
            complete_third_rows(field._links)
        require_su3(field._geometry, field._links)
        if header.plaquette is not None:
            found = plaquette(field)
            if not abs(found - header.plaquette) <= header.plaquette_tolerance:
                raise InputError(
                    f"wrong plaquette: the header states {header.plaquette:.15g}, "
                    f"and the links give {found:.15g}"
                )
    return field


def _links(field: GaugeField) -> Links:
    return Links(field.shape, functools.partial(links_at, field), lambda: plaquette(field))


def save(field: GaugeField, path: str | os.PathLike[str], format: str = "hdf5") -> None:
    """Write the field as "hdf5", "nersc", "ildg", "scidac", "milc" or "openqcd".

    The file is replaced whole or not at all. MILC's format is single precision, and the others
    keep every bit.
    """
    write, links = _WRITERS[one_of("format", format, _WRITERS)], _links(checked_field(field))
    with atomic_file(_checked_path(path)) as file:
        write(file, links)


def save_with_provenance(
    field: GaugeField,
    path: Path,
    provenance: Provenance,
    tables: Mapping[str, Table] | None = None,
    rows: int = 3,
    dtype: str = "<c16",
) -> None:
    """As HDF5. Two rows lose nothing after an update, which derives the third as `load` does."""
    with atomic_file(path) as file:
        hdf5.write(file, _links(field), provenance, tables, rows, dtype)
