"""Chooses one history from a table that holds several, such as one for each flow time."""

import shlex
from collections.abc import Iterator

import numpy as np
import pandas as pd

from retherm.base.errors import InputError
from retherm.histories import columns
from retherm.histories.cells import to_numbers
from retherm.histories.columns import Choice, Roles, find_column, listed, name_of, named
from retherm.histories.layout import Layout
from retherm.histories.lines import Text
from retherm.histories.table import Table

_LEAST_ROWS = 8


def chosen_rows(table: Table, choice: Choice) -> Iterator[pd.DataFrame]:
    """Yield the blocks of rows that --where chooses. Numbers are compared as such, so 4 is 4.0."""
    conditions = [(find_column(table.layout, name), text) for name, text in choice.where]
    is_found, examples = False, []
    for rows in table.rows():
        for column, text in conditions:
            number = to_numbers(pd.Series([text], dtype=object)).iloc[0]
            # A code that adds up its flow time in steps may write 4 as 3.9999999999999587.
            is_close = np.isclose(to_numbers(rows[column]), number, rtol=1e-10, atol=0)
            if not (is_chosen := (rows[column] == text) | is_close).any() and len(rows):
                examples.append((name_of(table.layout, column), rows[column].unique().tolist()))
                del examples[1:]
            table.skipped.mark(rows.index[~is_chosen], "not chosen by --where")
            rows = rows[is_chosen]
        is_found |= len(rows) > 0
        yield rows
    if examples and not is_found:
        wanted, (name, values) = " and ".join(map("=".join, choice.where)), examples[0]
        raise InputError(
            f"no row has {wanted}: column {name} has values such as {listed(values, 8)}"
        )


def _is_flow_time(layout: Layout, column: int, cells: Text) -> bool:
    """Whether a column holds flow times, by its name or by fractions, which labels lack."""
    has_fractions = (to_numbers(cells) % 1 > 0).any()
    is_label = column in named(layout, columns.REPLICA_LABELS)
    return column in named(layout, columns.FLOW_TIMES) or bool(has_fractions and not is_label)


def _several_histories(layout: Layout, column: int, cells: Text) -> InputError:
    """Make the error for a column that sets several histories apart."""
    name, values = name_of(layout, column), cells.unique().tolist()
    numbers = to_numbers(cells)
    example = cells.iloc[int(numbers.fillna(-np.inf).argmax())]  # the last flow time
    advice = f"choose the rows of one, as with --where {shlex.quote(f'{name}={example}'[:80])}"
    if not _is_flow_time(layout, column, cells):
        advice += f", or pass --replica-column {shlex.quote(name)} if they are independent chains"
    return InputError(
        f"it holds a history for each value of column {name} ({listed(values, 8)}): {advice}"
    )


def _cycles(cells: Text) -> bool:
    """Whether a column runs through the same values again and again."""
    returns = np.flatnonzero(cells == cells.iloc[0])
    if len(returns) < 2 or (period := int(np.median(np.diff(returns)))) < 2:
        return False
    values = cells.to_numpy()
    if len(values) >= period + _LEAST_ROWS and (values[period:] == values[:-period]).mean() > 0.9:
        return bool((values[1:] != values[:-1]).mean() > 0.3)  # a rare flag repeats itself too
    # A flow with adaptive steps has other times for each field, but always starts at the same.
    rises = to_numbers(cells).diff() > 0
    return len(values) >= _LEAST_ROWS and np.array_equal(np.flatnonzero(~rises), returns)


def require_one_history(layout: Layout, sample: pd.DataFrame, roles: Roles, choice: Choice) -> None:
    """Refuse a table with several rows for each field, and say how to choose among them."""
    for k in roles.labels:
        if sample[k].nunique() > 1 and _is_flow_time(layout, k, sample[k]):
            raise _several_histories(layout, k, sample[k])
    if roles.labels:
        sample = sample[(sample[roles.labels] == sample[roles.labels].iloc[0]).all(axis=1)]
    repeats = 0.0 if roles.updates is None else sample.duplicated([roles.updates]).mean()
    if not repeats and (choice.updates or roles.updates in named(layout, columns.TIMES)):
        return
    values = roles.values if choice.values or len(roles.values) == 1 else []
    for k in range(len(layout.names)):
        if k in [*values, roles.updates] or not 1 < sample[k].nunique() < len(sample):
            continue
        tells_repeats_apart = (
            repeats > 0.2
            and 2 * sample[k].nunique() <= len(sample)
            and not sample.duplicated([roles.updates, k]).any()
        )
        if tells_repeats_apart or _cycles(sample[k]):
            raise _several_histories(layout, k, sample[k])


def at_one_flow_time(
    layout: Layout, blocks: Iterator[pd.DataFrame], sample: pd.DataFrame, roles: Roles
) -> Iterator[pd.DataFrame]:
    """Pass the blocks on, but refuse a column of flow times that changes after the sample.

    A table that is sorted by flow time shows its second time only late.
    """
    start = sample.head(_LEAST_ROWS)
    times = [
        k for k in named(layout, columns.FLOW_TIMES) if k not in [*roles.values, roles.updates]
    ]
    times = [k for k in times if len(start) == _LEAST_ROWS and start[k].nunique() == 1]
    if roles.updates in named(layout, columns.TIMES):
        times = []  # the updates would show it by starting again, and t may be a clock
    for rows in blocks:
        for k in times:
            if to_numbers(cells := pd.concat([start[k], rows[k]], ignore_index=True)).nunique() > 1:
                raise _several_histories(layout, k, cells)
        yield rows
