"""The two folders beside ensemble/ that take the files which leave it. Nothing is ever deleted.

replaced/ has fields that the config no longer asks for, and damaged/ has files that are corrupt.
"""

import itertools
import logging
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from retherm.base.errors import naming_file
from retherm.base.gauge_formats import SUFFIXES, ending_of, in_gauge
from retherm.base.transforms import GAUGE_AXES

_log = logging.getLogger("retherm")
REPLACED, DAMAGED = "replaced", "damaged"


def _move(path: Path, to: Path) -> None:
    with naming_file(path):
        to.parent.mkdir(exist_ok=True)
        shutil.move(path, to)  # ensemble/ may be a link to another file system


def as_replaced(path: Path) -> Path:
    """Where a file of ensemble/ lies while it is replaced."""
    return path.parent.parent / REPLACED / path.name


def shelve_unlisted(folder: Path, listed: Collection[str]) -> None:
    """Move the fields of ensemble/ that are not listed, in whatever format, to replaced/."""
    fields = {name.partition(".")[0] for name in listed}
    endings = {
        ending_of(in_gauge(each, gauge)) for each in SUFFIXES for gauge in (None, *GAUGE_AXES)
    }
    for path in sorted(folder.iterdir()):
        ours = re.fullmatch(r"(s\d+_u\d+)(.*)", path.name)
        if ours and ours[2] in endings and ours[1] not in fields:
            _move(path, as_replaced(path))


def bring_back(path: Path) -> None:
    """Return a replaced file to ensemble/ if it is missing there, to save making it again."""
    if as_replaced(path).exists() and not path.exists():
        _move(as_replaced(path), path)


def set_aside(path: Path, fault: str) -> None:
    """Move a file to damaged/. Its checksum stays, to check a copy that the user restores."""
    folder = path.parent.parent / DAMAGED
    names = itertools.chain([path.name], (f"{path.name}.{k}" for k in itertools.count(2)))
    free = next(folder / name for name in names if not (folder / name).exists())
    _log.warning("%s: %s, so it is moved to %s", path, fault, free)
    _move(path, free)
