"""The user's own fields, which `coarse.files` and `fine.files` name as the starts of streams."""

import glob
import os
from pathlib import Path
from typing import NamedTuple

from retherm.base.errors import InputError
from retherm.base.groups import group_name
from retherm.base.shapes import Shape
from retherm.base.sorting import natural_order
from retherm.folder.checksums import sha256_of


class ImportedFile(NamedTuple):
    path: str
    sha256: str
    """The file's checksum. It is empty in a migrated record, which had none."""


def files_matching(pattern: str) -> list[str]:
    found = glob.glob(os.path.expanduser(pattern), recursive=True)
    return sorted(sorted(filter(os.path.isfile, found)), key=natural_order)


def matching_files(key: str, pattern: str, needed: int) -> list[ImportedFile]:
    """The first files that the pattern of this config key matches, in natural order."""
    files = files_matching(pattern)[:needed]
    if len(files) < needed:
        raise InputError(
            f"{key}: {pattern!r} matches {len(files)} files, and each of the {needed} "
            "streams needs its own: fix the pattern, or lower streams"
        )
    return [ImportedFile(name, sha256_of(Path(name))) for name in files]


def lattice_of(key: str, file: ImportedFile, expected: Shape | None, nc: int) -> Shape:
    """The lattice in a file's header, which must be the expected one if that is given."""
    from retherm.formats.detection import header_of

    try:
        header = header_of(Path(file.path), expected)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if header.nc != nc:
        raise InputError(
            f"{key}: {file.path} holds {group_name(header.nc)}, and the streams are of "
            f"{group_name(nc)}: change the files, or nc"
        )
    return header.shape


def require_same_content(key: str, recorded: ImportedFile, now: ImportedFile) -> None:
    """Refuse a file that has been replaced, as its stream would have two different starts."""
    if recorded.sha256 and recorded.sha256 != now.sha256:
        raise InputError(
            f"{key}: {now.path} has been replaced since this run took it as a start. "
            "Put the earlier file back, or give the new run its own `name`."
        )
