"""Decides which columns of a history hold the values, the updates and the replicas' labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.cells import bad_cell, is_number, is_word, to_numbers
from retherm.histories.layout import Layout
from retherm.histories.lines import Text


def _name(pattern: str) -> re.Pattern[str]:
    """Compile the pattern of a column's name, which a unit in brackets may follow."""
    return re.compile(rf"(?:{pattern})\.?(\s*[\[(].*[\])])?", re.I)


_NUMBERED = r"s?([ _.]?(no|nr|num|number|id|index))?"
TIMES = _name(rf"([in]_?)?(update|traj|trajectory|trajectories|sweep){_NUMBERED}")
_COUNTS = _name(rf"([in]_?)?(step|iter|iteration|cfg|conf|cnfg|config|configuration){_NUMBERED}")
_ROW_NUMBERS = _name(r"unnamed: ?0|index|idx|row|")
REPLICA_LABELS = _name(r"(replica|rep|stream|chain|run)([ _]?(no|number|id))?")
ONE_REPLICA = _name(r"(replica|rep|stream|chain|run|r)[ _-]?[0-9]+")
FLOW_TIMES = _name(r"t|t/a(²|\^?2)|t[ _]?(f|fl|flow|wf|gf)|(flow|wf|gf)[ _-]?(t|time)")
_Q = r"q|q[ _]?(top|clov|flow|wf|gf|imp|plaq|sym|wil|[0-9]_?(loop|li))\w*?|q_?(l|t[0-9.]*)"
_Q += r"|top[oc]?|(top\w*\.?[ _-]?)?charge|top_?q"
_CHARGE, _SQUARED_CHARGE = _name(_Q), _name(rf"(?:{_Q})(²|\^?2|_?sq)")
_NO_CHARGE = re.compile(r"plaq|d(elta)?_?h|acc|energy|action|loop|poly", re.I)


class Choice(NamedTuple):
    """What the user chose. A column is given by its name, or by its number from 1."""

    values: Sequence[str] = ()
    updates: str | None = None
    replicas: str | None = None
    where: Sequence[tuple[str, str]] = ()  # columns, and the values that a row must have in them
    skip: int = 0  # measurements at the start of each replica

    def familiarity(self, cell: str) -> int:
        asked = [*self.values, self.updates or "", self.replicas or "", *dict(self.where)]
        if cell and not cell.isdecimal() and cell.casefold() in map(str.casefold, asked):
            return 2
        usual = TIMES, _COUNTS, REPLICA_LABELS, ONE_REPLICA, _CHARGE, _SQUARED_CHARGE
        return any(pattern.fullmatch(cell) for pattern in usual)


class Roles(NamedTuple):
    """The columns that are used, by their places from 0."""

    values: list[int]
    updates: int | None
    labels: list[int]


def charge_power(name: str) -> int | None:
    """Give 1 if a name says Q, 2 if it says Q², 0 if it says something else, and else None."""
    if _SQUARED_CHARGE.fullmatch(name) and not re.search(r"[t.\d]2$", name):  # Q_t2 is Q at t = 2
        return 2
    if _CHARGE.fullmatch(name):
        return 1
    return 0 if _NO_CHARGE.search(name) else None


def listed(texts: Sequence[str], most: int = 30) -> str:
    """Join names or values for a message. Of too many, it shows the first ones and the last."""
    shown = texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]]
    return ", ".join(text[:40] if text.isprintable() else repr(text[:40]) for text in shown)


def name_of(layout: Layout, column: int) -> str:
    return layout.names[column] or str(column + 1)


def find_column(layout: Layout, wanted: str) -> int:
    names = layout.names
    matches = [k for k, name in enumerate(names) if name == wanted]
    matches = matches or [k for k, n in enumerate(names) if n.casefold() == wanted.casefold()]
    if len(matches) > 1:
        raise InputError(f"several columns are named {wanted!r}: give its number")
    if matches:
        return matches[0]
    if wanted.isdecimal() and 1 <= float(wanted) <= len(names):
        return int(wanted) - 1
    found = f"no line above the data has one name for each of its {len(names)} columns"
    if layout.header_line:
        shown = listed([name_of(layout, k) for k in range(len(names))])
        found = f"line {layout.header_line} names its columns {shown}"
    raise InputError(f"it has no column {wanted!r}: {found}")


def named(layout: Layout, pattern: re.Pattern[str]) -> list[int]:
    """Find the columns whose names in the header fit a pattern."""
    return [
        k for k, name in enumerate(layout.names) if layout.header_line and pattern.fullmatch(name)
    ]


def _could_be_labels(cells: Text) -> bool:
    """Whether a column's values repeat, as labels do. One named "run" may count rows instead."""
    distinct, has_decimals = cells.nunique(), (to_numbers(cells) % 1 > 0).any()
    return distinct < len(cells) and not (has_decimals and 2 * distinct > len(cells))


def _counts_up(sample: pd.DataFrame, column: int, labels: list[int]) -> bool:
    """Whether a column has whole numbers that nearly always rise within each replica.

    The exceptions are allowed here, so that they are reported later with their line.
    """
    cells = sample[column]
    if cells.iloc[0].isdecimal():  # 1.000 may follow 990
        cells = cells.str.replace(r"(?<=\d)[,. '’\u202f](?=\d{3}\b)", "", regex=True)
    numbers = to_numbers(cells).dropna()
    steps = (numbers.groupby([sample[k] for k in labels]) if labels else numbers).diff().dropna()
    repeats = numbers.value_counts()
    if len(repeats) >= 10 and (repeats == repeats.median()).mean() > 0.8:
        steps = steps[steps != 0]  # each update has the same number of rows
    return bool((numbers % 1 == 0).all() and len(steps) and (steps > 0).mean() > 0.8)


def _update_column(
    layout: Layout, sample: pd.DataFrame, free: list[int], labels: list[int]
) -> int | None:
    """Find a column whose name says that it counts updates, or else the first if it counts up.

    "steps" and "iter" may be those of an integrator or a solver, and the rows' own numbers say
    nothing of the stride, so each gives way to a better column.
    """
    times, counts, row_numbers = (
        [k for k in named(layout, pattern) if k in free]
        for pattern in (TIMES, _COUNTS, _ROW_NUMBERS)
    )
    first = [k for k in free if k not in row_numbers][:1]
    rising = [k for k in [*times, *counts, *first, *row_numbers] if _counts_up(sample, k, labels)]
    changing = [k for k in counts if sample[k].nunique() > 1]
    return next(iter([k for k in times if k in rising] + times + rising + changing), None)


def find_roles(layout: Layout, sample: pd.DataFrame, choice: Choice) -> Roles:
    """Give the columns their roles. If the user chose no values, all candidates are listed."""
    values = [find_column(layout, name) for name in choice.values]
    updates = find_column(layout, choice.updates) if choice.updates else None
    fixed = [find_column(layout, name) for name, _ in choice.where]
    if choice.replicas:
        labels = [find_column(layout, choice.replicas)]
    else:
        labels = [k for k in named(layout, REPLICA_LABELS) if k not in [*values, updates]]
        labels = [k for k in labels if _could_be_labels(sample[k])]
    taken = [k for k in [*values, *labels, updates] if k is not None]
    for k in taken:
        if taken.count(k) > 1:
            raise InputError(f"column {name_of(layout, k)} is chosen twice")

    free = [k for k in range(len(layout.names)) if k not in taken + fixed]
    free = [k for k in free if any(map(is_number, sample[k]))]
    if updates is None:
        updates = _update_column(layout, sample, free, labels)
    indexes = [k for k in named(layout, _ROW_NUMBERS) if _counts_up(sample, k, labels)]
    values = values or [k for k in free if k != updates and k not in indexes]
    if not values:
        cause = "it has update numbers or labels, but no column of values"
        for word in filter(is_word, sample.drop(columns=labels).iloc[0, ::-1]):
            raise bad_cell(sample.index[0], word, f"is no number, so {cause}")
        raise InputError(cause)
    return Roles(values, updates, labels)
