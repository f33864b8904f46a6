"""The job that runs one of the user's own measurements on one stream's delivered fields."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from retherm.base.errors import InputError
from retherm.engine.accumulation import Row, rows_of, save_rows
from retherm.engine.interruption import defer_stop_signals, safe_point
from retherm.engine.layout import Stream
from retherm.engine.run import SavedField
from retherm.engine.walker import load_saved, provenance
from retherm.production.extra_functions import (
    EXTRA,
    as_users_code,
    load_function,
    short_name,
    version_of,
)
from retherm.production.production import Production

_log = logging.getLogger("retherm")
_MOST_COLUMNS = 1000


def columns_of(name: str, value: Any) -> Row:
    """Keys and indices are added to the name, and so are re and im for a complex number."""
    if isinstance(value, Mapping) or (hasattr(value, "items") and np.ndim(value) == 1):
        parts = list(value.items())
    elif isinstance(value, list | tuple) or np.ndim(value):
        parts = list(enumerate(np.asarray(value) if np.ndim(value) > 1 else value))
    elif (kind := np.asarray(value).dtype.kind) == "c":
        parts = [("re", value.real), ("im", value.imag)]
    elif kind in "biuf":
        return {name: float(value)}
    else:
        raise ValueError(f"{name} is of the type {type(value).__name__}, and not a number")
    pairs = [pair for key, part in parts for pair in columns_of(f"{name}_{key}", part).items()]
    if bad := next((key for key, _ in pairs if not re.fullmatch(r"[\w.+-]+", key)), None):
        raise ValueError(f"{bad!r} cannot name a column: use letters, digits and _ . + -")
    if not 0 < len(pairs) == len(dict(pairs)) <= _MOST_COLUMNS:
        raise ValueError(f"{name} must have 1 to {_MOST_COLUMNS} numbers, with different names")
    return dict(pairs)


def _measure(function: str, saved: SavedField) -> Row:
    measure, field = load_function(function), load_saved(saved)
    try:
        with as_users_code():
            return columns_of(short_name(function), measure(field))
    except InputError as error:
        cause: BaseException = error
    except (Exception, SystemExit) as error:
        _log.exception("%s has failed", function)
        cause = error
    raise InputError(
        f"measure.extra: {function} failed on {saved.path}: {type(cause).__name__}: {cause}. "
        "The ensemble is complete. Mend the function or leave it out, and run again."
    )


def measure_extra(production: Production, version: str, number: int) -> None:
    defer_stop_signals()
    function = next(each for each, its in production.extra_versions.items() if its == version)
    if version_of(function) != version:
        raise InputError(f"measure.extra: {function} has changed since the run began: run again")
    run, stream, rows = production.target, Stream("r-II", number), []
    about = provenance(run, stream, function=function)
    for update in run.saved_updates(stream):
        held: Path = run.files.checkpoints(stream) / f"extra-{version}-{update:06d}.h5"
        if not rows_of(held, run.physics()):
            row = _measure(function, SavedField(run, stream, update))
            save_rows(
                held, {"extra": [{"update": update} | {EXTRA + k: row[k] for k in row}]}, about
            )
            safe_point()
        rows += rows_of(held, run.physics())["extra"]
    if any(row.keys() != rows[0].keys() for row in rows):
        raise InputError(f"measure.extra: {function} must return the same names for every field")
    save_rows(production.files.extra(version, number), {"extra": rows}, about)
