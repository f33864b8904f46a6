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
# The marks of a missing measurement. NaN is not one, as a failed computation prints it.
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
    is_valid = cells.str.fullmatch(_NUMBER).to_numpy(bool)
    plain = cells.where(is_valid, "0").str.translate(str.maketrans(",dD", ".ee"))
    # A written nan must not pass for a missing measurement, so it becomes infinite.
    return plain.astype(float).fillna(np.inf).where(is_valid)


def bad_cell(line: object, cell: str, fault: str) -> InputError:
    """Make the error for a cell. If it has a mark for thousands, that is the likely cause."""
    if _GROUPED.fullmatch(cell):
        fault = "seems to have a mark for thousands: write plain numbers"
    return InputError(f"line {line}: {cell[:40]!r} {fault}")


def read_numbers(cells: Text, sample: Text) -> Numbers:
    """Read cells that must be written as those of `sample` are. A missing number gives NaN."""
    numbers = to_numbers(cells)
    others = cells[~np.isfinite(numbers)]
    for line, cell in others[~others.str.lower().isin(_MISSING)].items():
        raise bad_cell(line, cell, "is not a finite number")
    if "," in "".join((seen := pd.concat([sample, cells])).to_numpy()):
        commas, points = (seen[seen.str.contains(mark, regex=False)] for mark in ",.")
        comma = f"line {commas.index[0]}: {commas.iloc[0][:40]!r} has a comma"
        if all(map(_GROUPED.fullmatch, commas)):
            raise InputError(f"{comma} that may mark thousands or decimals: write plain numbers")
        for line, cell in points.items():
            raise InputError(f"{comma}, and line {line} a point in {cell[:40]!r}: use only one")
    return numbers
