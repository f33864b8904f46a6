"""The job that runs one of the user's own measurements on one stream's delivered fields."""

import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from retherm.base.errors import InputError
from retherm.recipes.production.extra_functions import (
    EXTRA,
    as_users_code,
    load_function,
    short_name,
    version_of,
)
from retherm.recipes.production.production import Production
from retherm.streams.advance import load_saved
from retherm.streams.rows import Row, Rows, measure_each, rows_of
from retherm.streams.stream import SavedField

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
    function = next(each for each, its in production.extra_versions.items() if its == version)
    if version_of(function) != version:
        raise InputError(f"measure.extra: {function} has changed since the run began: run again")
    stream, names = production.delivering(number), set()

    def measure(update: int) -> Rows:
        row = _measure(function, SavedField(stream, update))
        names.add(frozenset(row))
        if len(names) > 1:
            raise InputError(
                f"measure.extra: {function} must return the same names for every field"
            )
        return {"extra": [{EXTRA + name: value for name, value in row.items()}]}

    held, output = (
        stream.checkpoints / f"extra-{version}.h5",
        production.files.extra(version, number),
    )
    earlier = rows_of(held, stream.physics) or rows_of(output, stream.physics)
    for row in earlier.get("extra", [])[:1]:
        names.add(frozenset(name.removeprefix(EXTRA) for name in row if name != "update"))
    about = stream.provenance(function=function)
    measure_each(stream.saved, measure, held, output, about, stream.checkpoint_minutes)
