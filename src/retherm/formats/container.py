"""retherm's HDF5 files: a kind, a format version, provenance, and tables of columns.

Every byte that is read is under a checksum. HDF5 1.10 has one on all metadata, fixed-length strings
live in that metadata, and datasets get Fletcher-32. HDF5 works through a Python file, so it takes
no locks, which fail on Lustre and NFS. No file holds a time, so equal runs give equal bytes.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

import retherm
from retherm.base.atomic import atomic_file
from retherm.base.errors import InputError, naming_file
from retherm.base.machine import cpu_name
from retherm.formats.header import Array

MAGIC = b"\x89HDF\r\n\x1a\n"
FIELD, MEASUREMENTS = "retherm-field", "retherm-measurements"
VERSIONS = {FIELD: 3, MEASUREMENTS: 1}
"""The newest format version of each kind. A file is written in the lowest that can hold it.

A field with open boundaries needs version 2, and one of another group than SU(3) version 3.
"""

Table = dict[str, Array]
Provenance = Mapping[str, Any]


@contextlib.contextmanager
def creating(file: BinaryIO, kind: str, provenance: Provenance, version: int = 1) -> Iterator[Any]:
    record = {"retherm": retherm.__version__, "cpu": cpu_name(), **provenance}
    with h5py.File(file, "w", libver=("v110", "v110"), rdcc_nbytes=0) as root:
        root.attrs["format"] = np.bytes_(kind)
        root.attrs["format_version"] = version
        root.attrs["provenance"] = np.bytes_(json.dumps(record))
        yield root


@contextlib.contextmanager
def opening(file: BinaryIO, kind: str) -> Iterator[Any]:
    try:
        with h5py.File(file, "r", rdcc_nbytes=0) as root:
            found = root.attrs.get("format")
            if not isinstance(found, bytes) or found.decode() != kind:
                raise InputError(f"this HDF5 file is corrupt, or not of the kind {kind}")
            if (version := int(root.attrs["format_version"])) > VERSIONS[kind]:
                raise InputError(f"its format version is {version}: upgrade retherm to read it")
            yield root
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        # h5py reports damage with any of these.
        cause = " ".join(str(error).strip("'\"").split())
        raise InputError(f"the HDF5 file is truncated or corrupt: {cause}") from None


def add_tables(root: Any, tables: Mapping[str, Table]) -> None:
    for name, columns in tables.items():
        group = root.create_group(name, track_order=True)
        for column, values in columns.items():
            group.create_dataset(column, data=values, fletcher32=len(values) > 0)


def write_measurements(path: Path, tables: Mapping[str, Table], provenance: Provenance) -> None:
    with atomic_file(path) as file, creating(file, MEASUREMENTS, provenance) as root:
        add_tables(root, tables)


def read_column(path: Path, table: str, column: str) -> Array:
    """One column of a file of measurements. It is empty if the file has no such table."""
    with naming_file(path), path.open("rb") as file, opening(file, MEASUREMENTS) as root:
        values: Array = root[table][column][()] if table in root else np.empty(0)
        return values


def read_tables(path: Path, kind: str = MEASUREMENTS) -> tuple[dict[str, Table], dict[str, Any]]:
    """A file's tables, and its provenance."""
    with naming_file(path), path.open("rb") as file, opening(file, kind) as root:
        groups = {name: root[name] for name in root if isinstance(root[name], h5py.Group)}
        tables = {name: {c: group[c][()] for c in group} for name, group in groups.items()}
        return tables, json.loads(root.attrs["provenance"])
