"""Measures a list of fields into one file, and continues where a stopped job left off."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from retherm.base.atomic import publish, remove_partial_files
from retherm.base.errors import InputError
from retherm.engine.inputs import read_own
from retherm.engine.interruption import SaveTimer, defer_stop_signals
from retherm.engine.physics import Physics
from retherm.formats.container import Provenance, write_measurements

_log = logging.getLogger("retherm")
Row = dict[str, float]
Rows = Mapping[str, list[Row]]


def rows_of(path: Path, physics: Physics) -> dict[str, list[Row]]:
    with contextlib.suppress(InputError):  # there is none, or it is damaged
        return {
            name: [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
            for name, table in read_own(path, physics)[0].items()
        }
    return {}


def save_rows(path: Path, rows: Rows, about: Provenance) -> None:
    tables = {
        name: {column: np.array([row[column] for row in table]) for column in table[0]}
        for name, table in sorted(rows.items())
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    write_measurements(path, tables, about)


def measure_each(
    updates: Iterable[int],
    measure: Callable[[int], Rows],
    held: Path,
    final: Path,
    about: Provenance,
    checkpoint_minutes: float,
) -> None:
    """Progress is kept in `held`, which no rule declares. Each row gets its update."""
    defer_stop_signals()
    remove_partial_files(held.parent, held.name)
    rows, timer = rows_of(held, about["parameters"]), SaveTimer(checkpoint_minutes)
    done = {row["update"] for table in rows.values() for row in table}
    for update in updates:
        if update not in done:
            for name, table in measure(update).items():
                rows.setdefault(name, []).extend({"update": update, **row} for row in table)
            _log.info("measured update %d", update)
            timer.safe_point(functools.partial(save_rows, held, rows, about))
    save_rows(held, rows, about)
    publish(held, final)
