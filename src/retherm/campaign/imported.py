"""The user's own coarse fields, which `coarse.files` names as the parents of r-II."""

import glob
import os
from pathlib import Path
from typing import NamedTuple

from retherm.base.errors import InputError
from retherm.base.sorting import natural_order
from retherm.engine.checksums import sha256_of


class ImportedFile(NamedTuple):
    path: str
    sha256: str = ""
    """It is empty in a record of version 1."""


def matching_files(pattern: str, needed: int) -> list[ImportedFile]:
    found = glob.glob(os.path.expanduser(pattern), recursive=True)
    files = sorted(sorted(filter(os.path.isfile, found)), key=natural_order)[:needed]
    if len(files) < needed:
        raise InputError(
            f"coarse.files: {pattern!r} matches {len(files)} files, and each of the {needed} "
            "streams needs its own: fix the pattern, or lower streams"
        )
    if braced := [name for name in files if "{" in name or "}" in name]:
        raise InputError(f"coarse.files: rename {braced[0]}: Snakemake reads a brace as a wildcard")
    return [ImportedFile(name, sha256_of(Path(name))) for name in files]


def require_same_content(recorded: ImportedFile, now: ImportedFile) -> None:
    """Refuse a parent that has been replaced, as its stream would have two different starts."""
    if recorded.sha256 and recorded.sha256 != now.sha256:
        raise InputError(
            f"coarse.files: {now.path} has been replaced since this campaign took it as a parent. "
            "Put the earlier file back, or give the new campaign its own `name`."
        )
