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
from retherm.histories.cells import Numbers, bad_cell, read_numbers
from retherm.histories.columns import ONE_REPLICA, Choice, Roles, find_roles, listed, name_of, named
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


def _read_updates(cells: Text, sample: Text) -> Numbers:
    updates = read_numbers(cells, sample)
    # If 1.000 follows 990, its point marks thousands.
    is_grouped = cells[updates < updates.shift() / 100].str.fullmatch(r"[1-9]\d*\.\d{3}")
    is_bad = ~((updates.abs() < 2**53) & (updates % 1 == 0))
    for line, cell in cells[is_bad | is_grouped.reindex(cells.index, fill_value=False)].items():
        raise bad_cell(line, cell, "is an update that is not a whole number below 2^53")
    return updates


def _read_labels(cells: pd.DataFrame) -> Text:
    """Join the columns of labels. A spreadsheet may write one label as 1 and as 1.0."""
    distinct = cells.drop_duplicates().replace(r"^(\d+)[.,]0*$", r"\1", regex=True)
    labels = np.array([" ".join(row) if all(row) else "" for row in distinct.to_numpy()], object)
    places = cells.groupby(list(cells), sort=False).ngroup()
    return pd.Series(labels[places], cells.index, dtype=object)


def _in_one_column(cells: pd.DataFrame) -> Text:
    return pd.Series(cells.to_numpy().ravel(), cells.index.repeat(cells.shape[1]), dtype=object)


def _read_rows(blocks: Iterator[pd.DataFrame], sample: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Keep only the values by column, the "label" and the "update" of each row."""
    parts, count, labels, first_values = [], 0, set(), _in_one_column(sample[roles.values])
    for rows in filter(len, blocks):
        count += len(rows) * len(roles.values)
        require_memory(_BYTES_PER_VALUE * count, "reading so long a history")
        values = read_numbers(_in_one_column(rows[roles.values]), first_values).to_numpy()
        part = pd.DataFrame(values.reshape(len(rows), -1), rows.index, roles.values)
        if (k := roles.updates) is not None:
            part["update"] = _read_updates(rows[k][part.notna().any(axis=1)], sample[k])
        part["label"] = _read_labels(rows[roles.labels]) if roles.labels else ""
        labels |= set(part["label"].unique())
        if len(labels) > _MOST_REPLICAS:
            raise InputError(f"it is over the limit of {_MOST_REPLICAS} replicas")
        parts.append(part)
    data = pd.concat(parts)
    if "" in labels and len(labels) > 1:
        line = (data["label"] == "").idxmax()
        raise InputError(f"line {line}: it has no replica's label, and others do: label every row")
    return data


def _require_rising(updates: NDArray[np.int64], lines: "pd.Index[int]") -> None:
    for k in map(int, np.flatnonzero(np.diff(updates) <= 0) + 1):
        remedy = "remove repeated rows" if updates[k] in updates[:k] else "sort the rows by update"
        raise InputError(
            f"line {lines[k]}: update {updates[k]} follows {updates[k - 1]}: {remedy}, choose "
            "rows with --where, or name a column of replicas with --replica-column"
        )


def _replicas(data: pd.DataFrame, roles: Roles, skip: int, skipped: SkippedLines) -> list[Replica]:
    measured = data[roles.values].notna()
    skipped.mark(data.index[~measured.any(axis=1)], "no value")
    by_label = measured.groupby(data["label"], sort=False)
    lengths = by_label.sum().max(axis=1)
    if lengths.max() <= skip:
        cause = f"--skip {skip} leaves nothing, as no replica has over {lengths.max()} measurements"
        raise InputError(cause if lengths.max() else "the chosen column is empty")
    # Beside long replicas, a label with one measurement is most likely misspelt.
    strays = set(lengths.index[lengths == 1]) if lengths.max() >= _LONG_REPLICA else set()
    # Without update numbers, a missing measurement still keeps its place in time.
    times = (by_label.cumcount() if roles.updates is None else data["update"]).to_numpy()
    replicas = []
    for column, label in itertools.product(roles.values, lengths.index):
        values, rows = data[column].to_numpy(), np.asarray(by_label.indices[label])
        rows = rows[~np.isnan(values[rows])]
        updates, lines = times[rows].astype(np.int64), data.index[rows]
        _require_rising(updates, lines)
        if label in strays:
            skipped.mark(lines, "the only measurement of its label")
            continue
        skipped.mark(lines[:skip], "warm-up")
        if len(rows) > skip:
            replicas.append(Replica(label, column, values[rows[skip:]], updates[skip:]))
    return replicas


def read_history(path: Path, choice: Choice) -> History:
    with naming_file(path), contextlib.closing(read_blocks(path)) as lines:
        table = Table(lines, choice.familiarity)
        layout, blocks = table.layout, chosen_rows(table, choice)
        sample = pd.concat(first := first_blocks(blocks)).head(SAMPLE_ROWS)
        roles = find_roles(layout, sample, choice)
        require_one_history(layout, sample, roles, choice)
        are_replicas = choice.values or roles.values == named(layout, ONE_REPLICA)
        if len(roles.values) > 1 and not are_replicas:
            names = listed([name_of(layout, k) for k in roles.values])
            raise InputError(
                f"its columns of values are {names}: choose with --column, once for each replica"
            )
        blocks = at_one_flow_time(layout, itertools.chain(first, blocks), sample, roles)
        replicas = _replicas(_read_rows(blocks, sample, roles), roles, choice.skip, table.skipped)
    return History(replicas, layout, roles, table.skipped.by_reason())
