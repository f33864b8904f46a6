"""Files of measured rows, and the measuring of stored fields into one such file."""

import contextlib
import functools
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from retherm.base.atomic import remove_partial_files
from retherm.base.errors import InputError
from retherm.base.interruption import SaveTimer, defer_stop_signals
from retherm.folder.inputs import read_own
from retherm.folder.physics import Physics
from retherm.formats.container import Provenance, read_column, write_measurements

_log = logging.getLogger("retherm")
Row = dict[str, float]
Rows = Mapping[str, list[Row]]
"""The rows of each table, by its name."""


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


def holds_updates(path: Path, updates: Sequence[int], table: str = "flow") -> bool:
    """Whether a file has the rows of just these updates, and so fits the config's lengths."""
    with contextlib.suppress(InputError):  # there is none, or it is damaged
        return set(read_column(path, table, "update")) == set(updates)
    return False


def measure_each(
    updates: Sequence[int],
    measure: Callable[[int], Rows],
    held: Path,
    output: Path,
    about: Provenance,
    checkpoint_minutes: float,
) -> None:
    """Measure the stored field of each update into `output`, and add the update to its rows.

    A stopped job keeps its progress in `held`. Rows of an earlier output are used again.
    """
    defer_stop_signals()
    remove_partial_files(held.parent, held.name)
    rows = rows_of(held, about["parameters"]) or rows_of(output, about["parameters"])
    done = {row["update"] for table in rows.values() for row in table}
    timer = SaveTimer(checkpoint_minutes)
    for update in updates:
        if update not in done:
            for name, table in measure(update).items():
                rows.setdefault(name, []).extend({"update": update, **row} for row in table)
            _log.info("measured update %d", update)
            timer.safe_point(functools.partial(save_rows, held, rows, about))
    wanted = set(updates)
    for name, table in rows.items():
        kept = (row for row in table if row["update"] in wanted)
        rows[name] = sorted(kept, key=lambda row: row["update"])
    save_rows(output, rows, about)
    held.unlink(missing_ok=True)
