"""Reads a Monte Carlo history as replicas, with an account of how its file was read."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from retherm.base.errors import InputError, naming_file
from retherm.base.machine import require_memory
from retherm.histories.cells import NumberColumn, Numbers, refuse_thousands, to_numbers
from retherm.histories.columns import Choice, Roles, find_roles, name_of, require_one_observable
from retherm.histories.layout import Layout
from retherm.histories.lines import SkippedLines, Text, read_blocks
from retherm.histories.selection import at_one_flow_time, chosen_rows, require_one_history
from retherm.histories.table import SAMPLE_ROWS, Table, first_blocks

_MOST_REPLICAS = 100_000
_LONG_REPLICA = 20
_BYTES_PER_VALUE = 100


class Replica(NamedTuple):
    label: str
    column: int
    values: NDArray[np.float64]
    updates: NDArray[np.int64]


class History(NamedTuple):
    replicas: list[Replica]
    layout: Layout
    roles: Roles
    skipped: list[dict[str, Any]]

    @property
    def unit(self) -> str:
        return "measurements" if self.roles.updates is None else "updates"


class _Labels:
    """Numbers the replicas' labels in the order in which they first appear."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._numbers: dict[tuple[object, ...], int] = {}

    def number(self, cells: pd.DataFrame) -> NDArray[np.int32]:
        distinct = cells.drop_duplicates()
        # A spreadsheet may write one label as 1 and as 1.0.
        keys = distinct.apply(to_numbers).astype(object).fillna(distinct)
        numbers = []
        for line, texts, key in zip(keys.index, distinct.to_numpy(), keys.to_numpy(), strict=True):
            numbers.append(self._numbers.setdefault(tuple(key), len(self.texts)))
            self.texts += [" ".join(texts)] if numbers[-1] == len(self.texts) else []
            if ("" in tuple(key)) != ("" in next(iter(self._numbers))):
                raise InputError(
                    f"line {line}: some rows have a replica's label and some have none: "
                    "label every row"
                )
            if len(self.texts) > _MOST_REPLICAS:
                raise InputError(f"line {line}: it is over the limit of {_MOST_REPLICAS} replicas")
        return np.array(numbers, np.int32)[cells.groupby(list(cells), sort=False).ngroup()]


def _whole_numbers(column: NumberColumn, cells: Text) -> Numbers:
    updates = column.read(cells)
    for line, cell in cells[~((updates.abs() < 2**53) & (updates % 1 == 0))].items():
        refuse_thousands(cells.loc[[line]] if "," in cell else cells.head(0))
        raise InputError(f"line {line}: the update {cell[:40]!r} is not a whole number below 2^53")
    # In 990 and 1.000, the point would pass for a decimal one.
    refuse_thousands(cells[updates < updates.shift() / 100])
    return updates


def _read_numbers(
    table: Table, blocks: Iterator[pd.DataFrame], roles: Roles, labels: _Labels
) -> pd.DataFrame:
    """Keep only the values by column, the "label" and the "update" of each row."""
    columns = {k: NumberColumn(name_of(table.layout, k)) for k in roles.values}
    counter = NumberColumn(name_of(table.layout, roles.updates or 0))
    parts, count = [], 0
    for rows in filter(len, blocks):
        count += len(rows) * len(columns)
        require_memory(_BYTES_PER_VALUE * count, "reading so long a history")
        part = pd.DataFrame({k: column.read(rows[k]) for k, column in columns.items()})
        measured = part.notna().any(axis=1)
        table.skipped.mark(rows.index[~measured], "no value")
        numbers = labels.number(rows[roles.labels]) if roles.labels else np.int32(0)
        part = part.assign(label=numbers)
        if roles.updates is not None:
            part["update"] = _whole_numbers(counter, rows[roles.updates][measured])
        parts.append(part)
    for column in counter, *columns.values():
        column.require_plain_marks()
    data = pd.concat(parts)
    if roles.updates is None:  # a missing measurement keeps its place in time
        data["update"] = data.groupby("label").cumcount()
    return data


def _require_rising(updates: NDArray[np.int64], lines: "pd.Index[int]") -> None:
    for k in np.flatnonzero(np.diff(updates) <= 0) + 1:
        remedy = "remove repeated rows" if updates[k] in updates[:k] else "sort the rows by update"
        raise InputError(
            f"line {lines[k]}: update {updates[k]} follows {updates[k - 1]}: {remedy}, choose "
            "rows with --where, or name a column of replicas with --replica-column"
        )


def _replicas(
    data: pd.DataFrame, columns: list[int], labels: list[str], skip: int, skipped: SkippedLines
) -> list[Replica]:
    lengths = data.groupby("label")[columns].count().max(axis=1)
    if lengths.max() <= skip:
        cause = f"--skip {skip} leaves nothing of its {lengths.max()} measurements a replica"
        raise InputError(cause if lengths.max() else "the chosen column is empty")
    # Beside long replicas, a label with one measurement is most likely misspelt.
    strays = set(lengths.index[lengths == 1]) if lengths.max() >= _LONG_REPLICA else set()
    replicas = []
    for label, places in data.groupby("label").indices.items():
        for column in columns:
            values = data[column].to_numpy()[places]
            kept = places[~np.isnan(values)]
            updates, lines = data["update"].to_numpy()[kept].astype(np.int64), data.index[kept]
            _require_rising(updates, lines)
            if label in strays:
                skipped.mark(lines, "the only measurement of its label")
                continue
            skipped.mark(lines[:skip], "warm-up")
            if len(kept) > skip:
                values = values[~np.isnan(values)][skip:]
                replicas.append(Replica(labels[label], column, values, updates[skip:]))
    return sorted(replicas, key=lambda replica: columns.index(replica.column))


def read_history(path: Path, choice: Choice) -> History:
    with naming_file(path), contextlib.closing(read_blocks(path)) as lines:
        table = Table(lines, choice.familiarity)
        layout, blocks = table.layout, chosen_rows(table, choice)
        if not (first := first_blocks(blocks)):
            raise InputError("it holds no rows of numbers")
        sample = pd.concat(first).head(SAMPLE_ROWS)
        roles = find_roles(layout, sample, choice)
        require_one_history(layout, sample, roles, choice)
        if not choice.values:
            require_one_observable(layout, roles)
        blocks = at_one_flow_time(layout, itertools.chain(first, blocks), sample, roles)
        labels = _Labels()
        data = _read_numbers(table, blocks, roles, labels)
        replicas = _replicas(data, roles.values, labels.texts or [""], choice.skip, table.skipped)
    return History(replicas, layout, roles, table.skipped.by_reason())
