"""Finds a gauge file's format from its content, and reads its header."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import BinaryIO, NamedTuple

from retherm.base.errors import InputError, naming_file
from retherm.base.shapes import Shape, shape_name
from retherm.formats import hdf5, ildg, milc, nersc, openqcd
from retherm.formats.header import Header, file_size

# openQCD has no magic number, so it comes last.
_READERS = (hdf5, nersc, ildg, milc, openqcd)
_WRAPPINGS = {
    b"\x1f\x8b\x08": "it is compressed with gzip: unpack it first",
    b"BZh": "it is compressed with bzip2: unpack it first",
    b"\xfd7zXZ": "it is compressed with xz: unpack it first",
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd: unpack it first",
    b"PK\x03\x04": "it is a zip archive: unpack it first",
    b"version https://git-lfs": "it is a Git LFS pointer: fetch the file with `git lfs pull`",
}


class GaugeFile(NamedTuple):
    file: BinaryIO
    reader: ModuleType
    header: Header


def _why_unknown(start: bytes) -> str:
    for magic, cause in _WRAPPINGS.items():
        if start.startswith(magic):
            return cause
    cause = "it is corrupt, or in an unknown format" if start else "it is empty"
    return f"{cause}: expected HDF5, NERSC, ILDG, SciDAC, MILC or openQCD"


@contextlib.contextmanager
def open_gauge_file(path: Path, shape: Shape | None = None) -> Iterator[GaugeFile]:
    """Open a gauge file and read its header. Errors in the block are reported under its name."""
    with naming_file(path):
        if path.exists() and not path.is_file():
            raise InputError("it is a folder, pipe or device, not a file")
        with path.open("rb") as file:
            start, size = file.read(64), file_size(file)
            reader = next((each for each in _READERS if each.recognises(start, size)), None)
            if reader is None:
                raise InputError(_why_unknown(start))
            file.seek(0)
            header = ildg.read_header(file, shape) if reader is ildg else reader.read_header(file)
            if shape is not None and header.shape != shape:
                raise InputError(
                    f"its lattice is {shape_name(header.shape)}, not {shape_name(shape)}"
                )
            yield GaugeFile(file, reader, header)


def header_of(path: Path, shape: Shape | None = None) -> Header:
    """What a file says of its field. This checks the header and the size, and reads no links."""
    with open_gauge_file(path, shape) as opened:
        return opened.header
