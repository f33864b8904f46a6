"""Which columns of a user's history are the values, the updates and the replicas."""

import re
from itertools import pairwise
from typing import NamedTuple

from retherm.base.errors import InputError
from retherm.formats.cells import is_number, value_of, without_thousands
from retherm.formats.table_layout import Layout, nothing_to_read


def _name(pattern: str) -> re.Pattern[str]:
    """It may be followed by a unit in brackets."""
    return re.compile(rf"(?:{pattern})\.?(\s*[\[(].*[\])])?", re.I)


_NUMBERED = r"s?([ _.]?(no|nr|num|number|id|index))?"
_TIMES = _name(rf"([in]_?)?(update|traj|trajectory|trajectories|sweep){_NUMBERED}")
_COUNTS = _name(rf"([in]_?)?(step|iter|iteration|cfg|conf|cnfg|config|configuration){_NUMBERED}")
_ROW_NUMBERS = _name(r"unnamed: ?0|index|idx|row|")
_REPLICA_LABELS = _name(r"(replica|rep|stream|chain|run)([ _]?(no|number|id))?")
_ONE_REPLICA = _name(r"(replica|rep|stream|chain|run|r)[ _-]?[0-9]+")
_Q = r"q|q_?(top|clov|clover|flow|l|t|[0-9]_?(loop|li))|top[oc]?|(top\w*\.?[ _-]?)?charge|top_?q"
_CHARGE, _SQUARED_CHARGE = _name(_Q), _name(rf"(?:{_Q})(²|\^?2|_?sq)")
_NO_CHARGE = re.compile(r"plaq|d(elta)?_?h|acc|energy|action|loop|poly", re.I)


class ColumnChoice(NamedTuple):
    """Columns by name, or by number from 1. Several value columns are replicas."""

    values: list[str]
    updates: str | None = None
    replicas: str | None = None

    def familiarity(self, cell: str) -> int:
        asked = [*self.values, self.updates or "", self.replicas or ""]
        if cell and not cell.isdecimal() and cell.casefold() in map(str.casefold, asked):
            return 2
        usual = _TIMES, _COUNTS, _REPLICA_LABELS, _ONE_REPLICA, _CHARGE, _SQUARED_CHARGE
        return any(pattern.fullmatch(cell) for pattern in usual)


class Roles(NamedTuple):
    """Columns by their place, from 0."""

    values: list[int]
    updates: int | None
    labels: list[int]


def charge_power(name: str) -> int | None:
    """1 if the name says Q, 2 if it says Q², 0 if it says something else, None if it is unknown."""
    if _CHARGE.fullmatch(name):
        return 1
    if _SQUARED_CHARGE.fullmatch(name):
        return 2
    return 0 if _NO_CHARGE.search(name) else None


def _listed(names: list[str]) -> str:
    shown = [name[:40] if name.isprintable() else repr(name[:40]) for name in names[:30]]
    return ", ".join(shown) + ", ..." * (len(names) > len(shown))


def _find(layout: Layout, wanted: str) -> int:
    names = layout.names
    matches = [k for k, name in enumerate(names) if name == wanted]
    matches = matches or [k for k, n in enumerate(names) if n.casefold() == wanted.casefold()]
    if len(matches) > 1:
        raise InputError(f"several columns are named {wanted!r}: give its number")
    if not matches and wanted.isdecimal() and 1 <= float(wanted) <= len(names):
        return int(wanted) - 1
    if not matches:
        found = (
            f"line {layout.header.line} names its columns {_listed(names)}"
            if layout.header
            else f"no line above the data has one name for each of its {len(names)} columns"
        )
        raise InputError(f"it has no column {wanted!r}: {found}")
    return matches[0]


def _named(layout: Layout, pattern: re.Pattern[str]) -> list[int]:
    names = layout.header.cells if layout.header else []
    return [k for k, name in enumerate(names) if pattern.fullmatch(name)]


def _cells(layout: Layout, column: int) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for row in layout.sample]


def _could_be_labels(layout: Layout, column: int) -> bool:
    """A column named "run" may count the rows, and one named "chain" may hold its values."""
    cells = _cells(layout, column)
    return len(set(cells)) < len(cells) and not (
        2 * len(set(cells)) > len(cells) and any(is_number(c) and "." in c for c in cells)
    )


def _counts_up(layout: Layout, column: int, labels: list[int]) -> bool:
    """Whole numbers that nearly always rise in a replica. A fault among them is reported later."""
    replicas: dict[tuple[str, ...], list[float]] = {}
    cells = _cells(layout, column)
    if cells[0].isdecimal():  # 1.000 may follow 990
        cells = list(map(without_thousands, cells))
    for cell, *label in zip(cells, *(_cells(layout, k) for k in labels), strict=True):
        if is_number(cell):
            replicas.setdefault(tuple(label), []).append(value_of(cell))
    rises = [a < b for numbers in replicas.values() for a, b in pairwise(numbers)]
    whole = all(number.is_integer() for numbers in replicas.values() for number in numbers)
    return whole and sum(rises) > 0.8 * len(rises)


def _update_column(layout: Layout, free: list[int], labels: list[int]) -> int | None:
    """A column that says it counts updates, or else the first if it counts up.

    "steps" and "iter" may be those of an integrator or a solver, and the rows' own numbers say
    nothing of the stride, so each gives way to a better column.
    """
    times, counts, row_numbers = (
        [k for k in _named(layout, pattern) if k in free]
        for pattern in (_TIMES, _COUNTS, _ROW_NUMBERS)
    )
    first = [k for k in free if k not in row_numbers][:1]
    rising = (k for k in [*counts, *first, *row_numbers] if _counts_up(layout, k, labels))
    for candidates in (k for k in times if _counts_up(layout, k, labels)), times, rising, counts:
        for column in candidates:
            return column
    return None


def find_roles(layout: Layout, choice: ColumnChoice) -> Roles:
    values = [_find(layout, name) for name in choice.values]
    updates = _find(layout, choice.updates) if choice.updates else None
    if choice.replicas:
        labels = [_find(layout, choice.replicas)]
    else:
        named = (k for k in _named(layout, _REPLICA_LABELS) if k not in [*values, updates])
        labels = [k for k in named if _could_be_labels(layout, k)]
    taken = [*values, *labels, updates]
    if len(set(taken)) < len(taken):
        twice = next(k for k in taken if k is not None and taken.count(k) > 1)
        raise InputError(f"column {layout.names[twice]} is chosen twice")

    free = [
        k
        for k in range(len(layout.names))
        if k not in taken and any(map(is_number, _cells(layout, k)))
    ]
    if updates is None:
        updates = _update_column(layout, free, labels)
    if not values:
        indexes = [k for k in _named(layout, _ROW_NUMBERS) if _counts_up(layout, k, labels)]
        values = [k for k in free if k != updates and k not in indexes]
        if not values:
            raise nothing_to_read(
                layout.sample, "it has update numbers or labels, but no column of values"
            )
        if len(values) > 1 and values != _named(layout, _ONE_REPLICA):
            names = _listed([layout.names[k] for k in values])
            raise InputError(
                f"its columns of values are {names}: choose with --column, once for each replica"
            )
    return Roles(values, updates, labels)
