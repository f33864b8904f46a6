"""A user's Monte Carlo history: which columns are the values, the updates and the replicas."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from retherm.base.errors import InputError, naming_file
from retherm.base.text import read_text
from retherm.formats.header import Array
from retherm.formats.text_table import TextTable, parse_table

_UPDATES = re.compile(
    r"(update|traj|trajectory|sweep|step|iter|iteration|cfg|conf|cnfg|config|configuration)s?"
    r"([ _.]?(no|num|number|id|index))?\.?",
    re.I,
)
_REPLICA_LABELS = re.compile(r"(replica|rep|stream|chain|run)([ _]?(no|number|id))?", re.I)
_ONE_REPLICA = re.compile(r"(replica|rep|stream|chain|run|r)[ _-]?[0-9]+", re.I)


class ColumnChoice(NamedTuple):
    """Columns by name, or by number from 1. Several value columns are replicas."""

    values: list[str]
    updates: str | None = None
    replicas: str | None = None


class History(NamedTuple):
    name: str
    replicas: list[Array]
    updates: list[Array]
    unit: str


def _find(table: TextTable, wanted: str) -> int:
    matches = [k for k, name in enumerate(table.names) if name == wanted]
    matches = matches or [k for k, n in enumerate(table.names) if n.casefold() == wanted.casefold()]
    if len(matches) > 1:
        raise InputError(f"several columns are named {wanted!r}: give its number")
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    if not matches:
        raise InputError(f"it has no column {wanted!r}: its columns are {', '.join(table.names)}")
    return matches[0]


def _named(table: TextTable, pattern: re.Pattern[str]) -> list[int]:
    return [k for k, name in enumerate(table.names) if pattern.fullmatch(name)]


def _counts_up(table: TextTable, column: int) -> bool:
    """Whole numbers that nearly always rise. A fault among them is reported later."""
    try:
        numbers = np.array(table.numbers(column), float)
    except InputError:
        return False
    return bool(
        len(numbers) > 1
        and (numbers == np.rint(numbers)).all()
        and np.mean(np.diff(numbers) > 0) > 0.8
    )


def _columns(table: TextTable, choice: ColumnChoice) -> tuple[list[int], int | None, int | None]:
    values = [_find(table, name) for name in choice.values]
    free = [k for k in range(len(table.names)) if k not in values]
    labels = [_find(table, choice.replicas)] if choice.replicas else _named(table, _REPLICA_LABELS)
    free = [k for k in free if k not in labels[:1] and table.is_numeric(k)]
    updates = (
        [_find(table, choice.updates)]
        if choice.updates
        else [k for k in _named(table, _UPDATES) if k in free]
    )
    if not updates and free and _counts_up(table, free[0]):
        updates = free[:1]
    if not values:
        values = [k for k in free if k not in updates[:1]]
        if not values:
            raise InputError("it has update numbers or labels, but no column of values")
        if len(values) > 1 and values != _named(table, _ONE_REPLICA):
            names = ", ".join(table.names[k] for k in values)
            raise InputError(
                f"its columns of values are {names}: choose with --column, once for each replica"
            )
    return values, next(iter(updates), None), next(iter(labels), None)


def _update_numbers(
    table: TextTable, column: int, rows: list[int], numbers: list[float | None]
) -> Array:
    previous = -math.inf
    for row in rows:
        number, where = numbers[row], f"line {table.lines[row]}"
        if number is None or not (abs(number) < 2**53 and number == int(number)):
            raise InputError(
                f"{where}: the update {table.rows[row][column]!r} is not a whole number"
            )
        if number <= previous:
            raise InputError(
                f"{where}: update {number:.0f} follows {previous:.0f}: remove repeated rows, "
                "or name a column of replicas with --replica-column"
            )
        previous = number
    return np.array([numbers[row] for row in rows], np.int64)


def read_history(path: Path, choice: ColumnChoice) -> History:
    with naming_file(path):
        table = parse_table(read_text(path))
        value_columns, update_column, label_column = _columns(table, choice)
        groups: dict[str, list[int]] = {}
        for row, cells in enumerate(table.rows):
            groups.setdefault("" if label_column is None else cells[label_column], []).append(row)
        numbers = [] if update_column is None else table.numbers(update_column)

        replicas, updates = [], []
        for values in map(table.numbers, value_columns):
            for row, value in enumerate(values):
                if value is not None and not math.isfinite(value):
                    raise InputError(f"line {table.lines[row]}: {value} is not a finite number")
            for group in groups.values():
                # An empty cell is a missing measurement, and keeps its place in time.
                rows = [row for row in group if values[row] is not None]
                if not rows:
                    continue
                replicas.append(np.array([values[row] for row in rows]))
                if update_column is None:
                    updates.append(np.searchsorted(group, rows))
                else:
                    updates.append(_update_numbers(table, update_column, rows, numbers))
        if not replicas:
            raise InputError("the chosen column is empty")
    name = ", ".join(
        table.names[k] if table.has_header else f"column {k + 1}" for k in value_columns
    )
    return History(name, replicas, updates, "measurements" if update_column is None else "updates")
