"""The jobs that run the user's own measurements on one stream's delivered fields."""

import logging
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from retherm.base.errors import InputError
from retherm.formats.files import load
from retherm.lattice.field import GaugeField
from retherm.recipes.production.extra_functions import (
    EXTRA,
    as_users_code,
    load_function,
    short_name,
    version_in,
)
from retherm.recipes.production.production import Production
from retherm.streams.evolution import Measure, evolve_and_measure, in_passing, measure_saved
from retherm.streams.rows import Row, Rows, rows_of
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream

_log = logging.getLogger("retherm")
_MOST_COLUMNS = 1000


def columns_of(name: str, value: Any) -> Row:
    """Flatten what a user's function returned into named columns of real numbers.

    Keys and indices are appended to the name, and so are re and im for a complex number.
    """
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


def _columns(function: str, field: GaugeField, stream: Stream, update: int) -> Row:
    measure = load_function(function)
    try:
        with as_users_code():
            return columns_of(short_name(function), measure(field))
    except InputError as error:
        cause: BaseException = error
    except (Exception, SystemExit) as error:
        _log.exception("%s has failed", function)
        cause = error
    where = stream.field_path(update) if stream.saved_as else f"the update {update} of {stream}"
    state = "The ensemble is complete. " if stream.saved_as else ""
    raise InputError(
        f"measure.extra: {function} failed on {where}: {type(cause).__name__}: {cause}. "
        f"{state}Mend the function or leave it out, and run again."
    )


def _measurement(production: Production, version: str, stream: Stream) -> Measure:
    function = next(each for each, its in production.extra_versions.items() if its == version)
    gauge = production.config.ensemble.gauge
    if version_in(function, gauge) != version:
        raise InputError(f"measure.extra: {function} has changed since the run began: run again")
    names = set()
    held = (
        stream.checkpoints / f"extra-{version}.h5",
        production.files.extra(version, stream.number),
    )
    for path in held:
        for row in rows_of(path, stream.physics).get("extra", [])[:1]:
            names.add(frozenset(name.removeprefix(EXTRA) for name in row if name != "update"))

    def measure(field: Callable[[], GaugeField], update: int) -> Rows:
        delivered = load(stream.field_path(update, production.export_format)) if gauge else field()
        row = _columns(function, delivered, stream, update)
        names.add(frozenset(row))
        if len(names) > 1:
            raise InputError(
                f"measure.extra: {function} must return the same names for every field"
            )
        return {"extra": [{EXTRA + name: value for name, value in row.items()}]}

    return measure


def measure_extra(production: Production, version: str, number: int) -> None:
    stream = production.delivering(number)
    function = next(each for each, its in production.extra_versions.items() if its == version)
    measure, output = (
        _measurement(production, version, stream),
        production.files.extra(version, number),
    )
    measure_saved(stream, f"extra-{version}", measure, output, stream.provenance(function=function))


def evolve_with_extra(
    production: Production, stream: Stream, segment: Segment, output: Path | None, evidence: Path
) -> None:
    """Evolve a stream that keeps no field, and so runs the user's functions as it goes."""
    further = []
    for version in production.extra_versions.values():
        measure = _measurement(production, version, stream)
        for update in segment.part_of(stream.saved):
            further.append(in_passing(stream, f"extra-{version}", measure, update))
    evolve_and_measure(stream, segment, output, evidence, further)
