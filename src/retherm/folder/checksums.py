"""The checksum of each saved field's file, which is taken once, when that file is written.

It lies in checksums/, beside the folder of the fields. It also notes the file's ctime, which any
write or copy changes. So a run can tell which files need reading, without reading them all.
"""

import contextlib
import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

from retherm.base.errors import InputError, naming_file
from retherm.folder.versioned import read_versioned, write_versioned

_VERSION = 1
SAME_PLAQUETTE = 1e-9
"""Rounding moves a field's plaquette by less than this, and another field's lies far further."""


class Checksum(NamedTuple):
    sha256: str
    plaquette: float
    """The plaquette of the written field, which shows whether one made again is the same."""
    ctime_ns: int
    """The file's status-change time when it was last seen to have this checksum."""


def sha256_of(path: Path) -> str:
    with naming_file(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def _sha256_as_of(path: Path, ctime_ns: int) -> str:
    """A file's checksum, cached by ctime, so that a read-only folder's files are read once."""
    return sha256_of(path)


def checksum_file(path: Path) -> Path:
    return path.parent.parent / "checksums" / f"{path.name}.json"


def _write(path: Path, checksum: Checksum) -> None:
    write_versioned(checksum_file(path), "retherm-checksum", _VERSION, checksum._asdict())


def take_checksum(path: Path, plaquette: float) -> None:
    _write(path, Checksum(sha256_of(path), plaquette, path.stat().st_ctime_ns))


def recorded_checksum(path: Path) -> Checksum | None:
    """The checksum that a file was written with, or None if there is no readable record."""
    with contextlib.suppress(InputError):
        return read_versioned(
            checksum_file(path),
            _VERSION,
            lambda kept: Checksum(*(kept[k] for k in Checksum._fields)),
        )
    return None


def another_field(path: Path, plaquette: float, earlier: float) -> InputError:
    """The error for a field that was made again, where rounding has led its stream elsewhere."""
    return InputError(
        f"{path}: it was lost, and this machine makes another field in its place, with the "
        f"plaquette {plaquette:.9f} for {earlier:.9f}. Restore the file, or run again on the "
        "kind of CPU that made it."
    )


def seems_intact(path: Path) -> bool:
    """Whether a file is there and as it was written. It is read only if its ctime has changed."""
    if not (path.is_file() and (status := path.stat()).st_size):
        return False
    recorded = recorded_checksum(path)
    if recorded is None or recorded.ctime_ns == status.st_ctime_ns:
        return True
    if _sha256_as_of(path, status.st_ctime_ns) != recorded.sha256:
        return False
    with contextlib.suppress(InputError):  # the folder may be read-only
        _write(path, recorded._replace(ctime_ns=status.st_ctime_ns))
    return True


def fault_of(path: Path, listed_sha256: str | None = None) -> str:
    """What is wrong with a field's file, or "" if nothing is. This reads all of it.

    A file with no recorded checksum must have the one in the manifest, if it is listed there.
    That one may have been taken of a damaged file, so the file must also pass its format's checks.
    """
    if not path.is_file():
        return "it is missing"
    recorded = recorded_checksum(path)
    try:
        expected = recorded.sha256 if recorded else listed_sha256
        if expected and sha256_of(path) != expected:
            return "it has another checksum than it was delivered with"
        if not recorded:
            from retherm.formats.files import load  # only this case needs Numba

            load(path)
    except InputError as error:
        return str(error).removeprefix(f"{path}: ")
    return ""
