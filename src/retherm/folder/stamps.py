"""The stamp that an analysis leaves when it ends: what it was made with, and the files it wrote.

What is stale thus follows from the config and the folder alone, whatever became of Snakemake's own
notes and of the files' times.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import retherm
from retherm.base.errors import InputError
from retherm.folder.layout import Results
from retherm.folder.physics import digest
from retherm.folder.versioned import read_versioned, write_versioned

_VERSION = 2


class Stamp(NamedTuple):
    settings: str
    """The digest of the settings that decide the result."""
    retherm: str
    files: list[str]


def write_stamp(files: Results, rule: str, settings: object, written: Iterable[Path]) -> None:
    names = sorted({os.path.relpath(path, files.folder) for path in written})
    stamp = Stamp(digest(settings), retherm.__version__, names)
    write_versioned(files.stamp(rule), "retherm-stamp", _VERSION, stamp._asdict())


def read_stamp(files: Results, rule: str) -> Stamp | None:
    with contextlib.suppress(InputError):  # there is none, or it is damaged
        return read_versioned(
            files.stamp(rule), _VERSION, lambda kept: Stamp(*(kept[k] for k in Stamp._fields))
        )
    return None


def is_current(files: Results, rule: str, settings: object) -> bool:
    """Whether a rule's files are all there, and were made with these settings by this version.

    Another version repeats the analysis, as it may have corrected a result.
    """
    stamp = read_stamp(files, rule)
    if stamp is None or (stamp.settings, stamp.retherm) != (digest(settings), retherm.__version__):
        return False
    return all((files / name).exists() for name in stamp.files)
