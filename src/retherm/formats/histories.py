"""A user's Monte Carlo history, with an account of how its file was read."""

import array
import contextlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from retherm.base.errors import InputError, naming_file
from retherm.base.text import read_lines
from retherm.formats.cells import NumberColumn, is_number, refuse_thousands, value_of
from retherm.formats.header import Array
from retherm.formats.history_columns import ColumnChoice, Roles, find_roles
from retherm.formats.skipped_lines import Skipped
from retherm.formats.text_table import TextTable

_MOST_REPLICAS = 100_000
_LONG_REPLICA = 20


class History(NamedTuple):
    replicas: list[Array]
    updates: list[Array | range]
    names: list[str]
    """Of all the file's columns."""

    roles: Roles
    labels: list[str]
    header_line: int | None
    skipped: list[Skipped]

    @property
    def name(self) -> str:
        names = (
            self.names[k] if self.header_line else f"column {k + 1}" for k in self.roles.values
        )
        return ", ".join(names)

    @property
    def unit(self) -> str:
        return "measurements" if self.roles.updates is None else "updates"


class _Replica:
    """Its numbers are packed, as a list would take four times the memory."""

    __slots__ = "last_line", "rows", "updates", "values"

    def __init__(self) -> None:
        self.values, self.updates = array.array("d"), array.array("q")
        self.rows = self.last_line = 0

    def add_row(self, value: float | None) -> None:
        """Without update numbers. A missing measurement keeps its place in time."""
        if value is not None:
            if self.rows > len(self.values):  # places are stored only once there is a gap
                if not self.updates:
                    self.updates = array.array("I", range(len(self.values)))
                self.updates.append(self.rows)
            self.values.append(value)
        self.rows += 1

    def add_update(self, value: float, update: int, cell: str, line: int) -> None:
        if self.updates and update <= self.updates[-1]:
            if self.updates[-1] > 100 * update:
                refuse_thousands(cell, line)
            remedy = "remove repeated rows" if update in self.updates else "sort the rows by update"
            raise InputError(
                f"line {line}: update {update} follows {self.updates[-1]}: {remedy}, "
                "or name a column of replicas with --replica-column"
            )
        self.values.append(value)
        self.updates.append(update)


def _update(column: NumberColumn, cell: str, line: int) -> int:
    number = column.read(cell, line)
    if number is None or not (abs(number) < 2**53 and number.is_integer()):
        if "," in cell:
            refuse_thousands(cell, line)
        raise InputError(f"line {line}: the update {cell[:40]!r} is not a whole number below 2^53")
    return int(number)


class _Group(NamedTuple):
    """The rows of one label, with a replica for each column of values."""

    label: str
    replicas: list[_Replica]

    @property
    def length(self) -> int:
        return max(len(replica.values) for replica in self.replicas)


class _Groups:
    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._as_written: dict[tuple[str, ...], _Group] = {}
        self._by_label: dict[tuple[str | float, ...], _Group] = {}

    def labelled(self, cells: tuple[str, ...], line: int) -> list[_Replica]:
        if cells not in self._as_written:
            if self._as_written and all(cells) != all(next(iter(self._as_written))):
                raise InputError(
                    f"line {line}: some rows have a replica's label and some have none: "
                    "label every row"
                )
            if len(self._as_written) == _MOST_REPLICAS:
                raise InputError(f"line {line}: it is over the limit of {_MOST_REPLICAS} replicas")
            # A spreadsheet may write one label as 1 and as 1.0.
            label = tuple(value_of(cell) if is_number(cell) else cell for cell in cells)
            new = _Group(" ".join(cells), [_Replica() for _ in range(self._columns)])
            self._as_written[cells] = self._by_label.setdefault(label, new)
        return self._as_written[cells].replicas

    def filled(self) -> list[_Group]:
        return [group for group in self._by_label.values() if group.length]


def _read_groups(table: TextTable, roles: Roles) -> list[_Group]:
    names = table.layout.names
    columns = [(k, NumberColumn(names[k])) for k in roles.values]
    counter = NumberColumn(names[roles.updates or 0])
    groups = _Groups(len(columns))
    for line, cells in table.rows():
        group = groups.labelled(tuple([cells[k] for k in roles.labels]), line)
        measured = False
        for (k, column), replica in zip(columns, group, strict=True):
            value = column.read(cells[k], line)
            if value is not None:
                measured, replica.last_line = True, line
                if not math.isfinite(value):
                    raise InputError(f"line {line}: {cells[k][:40]} is not a finite number")
            if roles.updates is None:
                replica.add_row(value)
            elif value is not None:
                cell = cells[roles.updates]
                replica.add_update(value, _update(counter, cell, line), cell, line)
        if not measured:
            table.skipped.add(line, "no value")
    for column in counter, *(column for _, column in columns):
        column.require_plain_marks()
    return groups.filled()


def _without_stray_labels(groups: list[_Group], table: TextTable) -> list[_Group]:
    """Beside long replicas, a label with one measurement is most likely misspelt."""
    if max(group.length for group in groups) < _LONG_REPLICA:
        return groups
    strays = (replica for group in groups if group.length == 1 for replica in group.replicas)
    for line in sorted({replica.last_line for replica in strays if replica.values}):
        table.skipped.add(line, "the only measurement of its label")
    return [group for group in groups if group.length > 1]


def read_history(path: Path, choice: ColumnChoice) -> History:
    with naming_file(path), contextlib.closing(read_lines(path)) as lines:
        table = TextTable(lines, choice.familiarity)
        roles = find_roles(table.layout, choice)
        groups = _read_groups(table, roles)
        if not groups:
            raise InputError("the chosen column is empty")
    groups = _without_stray_labels(groups, table)
    by_column = zip(*(group.replicas for group in groups), strict=True)
    replicas = [replica for column in by_column for replica in column if replica.values]
    return History(
        [np.asarray(each.values) for each in replicas],
        [
            np.asarray(each.updates) if each.updates else range(len(each.values))
            for each in replicas
        ],
        table.layout.names,
        roles,
        [group.label for group in groups if roles.labels],
        table.layout.header.line if table.layout.header else None,
        table.skipped.by_reason(),
    )
