"""Splits lines into cells, and turns cells into numbers."""

import contextlib
import io
import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.lines import Text

Numbers: TypeAlias = "pd.Series[float]"

SPACES = " "  # as a separator, it stands for any run of spaces and tabs
_MOST_COLUMNS = 10_000
_NUMBER = re.compile(
    r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’\u202f]\d{3})+([.,]\d+)?")
# NaN is not among them: it is what a failed computation prints.
_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor the mark of a missing one."""
    return not is_number(cell) and cell.lower() not in _MISSING


def count_cells(lines: Text, separator: str) -> "pd.Series[int]":
    unquoted = lines.str.replace(r'"[^"]*"', "q", regex=True)
    if separator == SPACES:
        return unquoted.str.count(r"[^ \t]+")
    return unquoted.str.count(re.escape(separator)) + 1


def split(lines: Text, separator: str, width: int) -> pd.DataFrame:
    """Give the first `width` cells of each line as text. A shorter line gets empty ones."""
    if width > _MOST_COLUMNS + 1:
        raise InputError(f"it is over the limit of {_MOST_COLUMNS} columns")
    if '"' in "".join(lines.to_numpy()):  # a quote that is left open would take in the next line
        lines = lines.mask(lines.str.count('"') % 2 == 1, lines.str.replace('"', "”"))
    text = "\n".join([separator.join(map(str, range(width))), *lines.to_numpy(), ""])
    with contextlib.suppress(ValueError):
        cells = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if separator == SPACES else separator,
            usecols=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        ).set_axis(lines.index)
        if re.search('"' if separator == SPACES else f"(?!{re.escape(separator)})[ \t]", text):
            cells = cells.apply(lambda column: column.str.strip())
        return cells.set_axis(range(width), axis=1)
    raise InputError(f"a quote is left open between lines {lines.index[0]} and {lines.index[-1]}")


def to_numbers(cells: Text) -> Numbers:
    """Read numbers, with decimal commas and Fortran's exponents. Any other cell gives NaN."""
    if re.fullmatch(r"[-+.0-9eE]*", "".join(cells.to_numpy())):  # the usual case, and much faster
        with contextlib.suppress(ValueError):
            return cells.astype(float)
    numbers = cells[cells.str.fullmatch(_NUMBER)].str.translate(str.maketrans(",dD", ".ee"))
    # A written nan must not pass for a missing measurement, so it becomes infinite.
    return numbers.astype(float).fillna(np.inf).reindex(cells.index)


def refuse_thousands(cells: Text) -> None:
    """Refuse the first of these faulty cells that has a mark for thousands, as the likely cause."""
    for line, cell in cells[cells.str.fullmatch(_GROUPED)].items():
        raise InputError(
            f"line {line}: {cell[:40]!r} seems to have a mark for thousands: write plain numbers"
        )


class NumberColumn:
    """Reads a column block by block, and refuses a comma or a point that could mark thousands."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._first_with: dict[str, str] = {}
        self._comma_is_decimal = False

    def read(self, cells: Text) -> Numbers:
        """Give NaN for a missing measurement, and refuse anything else that is no finite number."""
        numbers = to_numbers(cells)
        others = cells[~np.isfinite(numbers)]
        for line, cell in others[~others.str.lower().isin(_MISSING)].items():
            refuse_thousands(others.loc[[line]])
            raise InputError(
                f"line {line}: {cell[:40]!r} in column {self._name} is not a finite number"
            )
        text = "".join(cells.to_numpy())
        for mark in ",.":
            if mark in text and mark not in self._first_with:
                line, cell = next(item for item in cells.items() if mark in item[1])
                self._first_with[mark] = f"{cell[:40]!r} on line {line}"
        if "," in text and not self._comma_is_decimal:
            decimal = cells.str.contains(",") & ~cells.str.fullmatch(_GROUPED)
            self._comma_is_decimal = bool(decimal.any())
        return numbers

    def require_plain_marks(self) -> None:
        """Judge the commas and points, once the whole column has been read."""
        comma, point = self._first_with.get(","), self._first_with.get(".")
        if comma and not self._comma_is_decimal:
            raise InputError(
                f"the comma in {comma} may mark thousands or decimals: write plain numbers"
            )
        if comma and point:
            raise InputError(
                f"column {self._name} has a comma in {comma} and a point in {point}: "
                "write all its numbers one way"
            )
