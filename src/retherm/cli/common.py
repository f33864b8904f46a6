"""Options and output that several commands share."""

import json
import math
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from retherm.base.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
Threads = Annotated[
    int | None, typer.Option(help="Threads. The default is every core, or NUMBA_NUM_THREADS.")
]
ShapeText = Annotated[
    str | None, typer.Option("--shape", help="The lattice of a LIME file that does not state it.")
]


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Any) -> None:
    """Print a result as JSON. An unknown number is null, as JSON has no NaN."""
    print(json.dumps(_finite(result), indent=2))


def require_writable(path: Path, force: bool) -> None:
    """Refuse an output file that cannot be written, before the work, which may be long."""
    if os.path.lexists(path) and not path.is_file():
        raise InputError(f"{path}: it is a folder, device or broken link: name a file")
    if path.exists() and not force:
        raise InputError(f"{path}: it exists: pass --force to overwrite it")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: its folder cannot be written to")
