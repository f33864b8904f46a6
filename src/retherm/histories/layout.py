"""Finds a table in the first lines of a file: its separator, its header and its first row."""

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.cells import (
    SPACES,
    count_cells,
    is_number,
    is_word,
    refuse_thousands,
    split,
    to_numbers,
)
from retherm.histories.lines import Text

_UNIT = re.compile(r"\[.*\]|\(.*\)|:?-+:?|1?|.*\bunits?|[kMG]eV|fm|MDU", re.I)
_TELLING_LINES = 50
_MOST_LEADING_ROWS = 3  # of numbers that describe the table, such as its lattice and its length
_LEAST_ROWS_FOR_A_RANGE = 8

Familiarity = Callable[[str], int]
"""Says how surely a cell names a column: 0 if unknown, 1 if usual, 2 if the user named it."""


class Layout(NamedTuple):
    separator: str
    names: list[str]
    """A column without a name has an empty one."""

    header_line: int | None
    first_line: int
    width: int
    """Each row has at least so many cells. Any further columns are empty in the first lines."""

    numeric: list[int]


def _usual_length(lines: Text, separator: str) -> int:
    return int(count_cells(lines, separator).mode().max())


def _find_separator(lines: Text, rows: Text, remarks: Text) -> str:
    """Choose the separator that fits a header, and then that which gives the most digits to
    numbers. Others may occur too, within a label or as a decimal comma."""
    heads = pd.concat([lines.head(_TELLING_LINES), remarks.tail(_TELLING_LINES)])

    def merit(separator: str) -> tuple[bool, bool, int]:
        length = _usual_length(rows, separator)
        numbers = filter(is_number, split(rows, separator, length).to_numpy().flat)
        digits = sum(map(str.isdigit, "".join(numbers)))
        # A comment is often a sentence, so it counts only where it is split as the rows are.
        plain = heads.index.isin(lines.index) | (separator != SPACES)
        fitting = heads[plain & (count_cells(heads, separator) == length)]
        named = any(all(map(is_word, row)) for row in split(fitting, separator, length).to_numpy())
        return digits > 0, named and length > 1, digits

    usual = [mark for mark in ";|\t," if rows.str.contains(mark, regex=False).mean() > 0.5]
    return max([*usual, SPACES], key=merit)


def _stands_apart(first: Text, below: pd.DataFrame) -> bool:
    """Whether a row of whole numbers is a size, a count or pandas' column names, and no data."""
    if not first.str.fullmatch("[0-9]*").all():
        return False
    apart = False
    for k, value in to_numbers(first[below.columns]).items():
        column = to_numbers(below[k]).dropna().to_numpy()
        if len(column) < _LEAST_ROWS_FOR_A_RANGE:
            continue
        if (column[1:] > column[:-1]).all():
            if 0 < column[0] - value <= column[1] - column[0]:
                return False  # it has its place in the count of updates
            apart |= not value <= column[0]
        else:
            low, high = float(column.min()), float(column.max())
            apart |= value < 2 * low - high or value > 2 * high - low
    return apart


def _first_data_line(cells: pd.DataFrame, fits: "pd.Series[bool]", numeric: list[int]) -> int:
    in_place = cells[numeric]
    is_data = in_place.map(is_number).any(axis=1) & ~in_place.map(is_word).any(axis=1)
    dashed = cells[cells[0] == "-"]  # in a line of units, a pure number has the unit 1
    is_data[dashed.index[dashed.map(_UNIT.fullmatch).all(axis=1)]] = False
    data: list[int] = cells.index[is_data].tolist()
    if not data:
        refuse_thousands(pd.concat([cells[k][cells[k].map(is_word)] for k in cells]).sort_index())
        raise InputError(
            f"it holds no rows of numbers: line {cells.index[-1]} has text such as "
            f"{next(filter(is_word, cells.iloc[-1]), '')[:40]!r}"
        )
    for line in data[: _MOST_LEADING_ROWS + 1]:
        below = in_place[cells.index > line]
        if len(below) < _LEAST_ROWS_FOR_A_RANGE:
            return line
        if fits[line] and not _stands_apart(cells.loc[line, :], below):
            return line
    return data[0]


def _find_header(
    candidates: dict[int, list[str]], plain: Text, familiarity: Familiarity
) -> int | None:
    """Choose the line that reads most like the columns' names, among titles, comments and units."""

    def could_be_names(line: int) -> bool:
        cells = candidates[line]
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        # "# stream 1" describes the file, and "t 0.5 Q" names its columns.
        mostly_words = not numbers or (words > numbers and line in plain.index)
        return words > 0 and (mostly_words or 2 in map(familiarity, cells))

    def rank(line: int) -> tuple[int, bool, int, int]:
        names = sum(is_word(cell) and not _UNIT.fullmatch(cell) for cell in candidates[line])
        return sum(map(familiarity, candidates[line])), line in plain.index, names, line

    return max(filter(could_be_names, candidates), key=rank, default=None)


def _refuse_a_damaged_row(cells: Text, line: int) -> None:
    """Check the line just above the data, which would otherwise pass for a title or units."""
    # A 1 is the unit of a pure number, but in the first column it is rather the first update.
    cells = cells[(cells != "1") | (cells.index == 0)]
    words = cells[cells.map(is_word) & ~cells.str.fullmatch(_UNIT)]
    if 0 < len(words) <= sum(map(is_number, cells)) or words.str.match(r"[+-]?\d*[.,．]\d").any():
        refuse_thousands(words.set_axis([line] * len(words)))
        raise InputError(
            f"line {line} is neither a header nor all numbers: {words.iloc[0][:40]!r} is no "
            "number. Correct it, or start the line with #"
        )


def _layout(
    lines: Text, rows: Text, remarks: Text, separator: str, familiarity: Familiarity
) -> Layout:
    length, counts = _usual_length(rows, separator), count_cells(lines, separator)
    cells = split(lines, separator, length + 1)  # the last column shows which lines are too long
    typical = cells.loc[rows.index][counts[rows.index] == length]
    has_numbers = typical.map(is_number).sum() > typical.map(is_word).sum()
    numeric: list[int] = cells.columns[has_numbers].tolist()
    width = 1 + int(cells.columns[(typical != "").any()].to_numpy().max(initial=0))
    first = _first_data_line(cells, (counts >= width) & (cells[length] == ""), numeric)
    above, below = cells[cells.index < first], cells[cells.index >= first].iloc[:, :length]
    width = max(width, 1 + int(below.columns[(below != "").any()].max()))

    candidates: dict[int, list[str]] = {}
    remarks = remarks[remarks.index < first]
    spaced = ~remarks.str.contains(separator, regex=False)
    groups = (
        (lines[above.index], separator),
        (remarks[~spaced], separator),
        (remarks[spaced], SPACES),
    )
    for heads, mark in groups:
        names = split(heads[count_cells(heads, mark) >= width], mark, length + 1)
        names = names[names[length] == ""]
        candidates |= zip(names.index, names.to_numpy().tolist(), strict=True)
    header = _find_header(candidates, lines, familiarity)

    if len(above) and (last := above.index[-1]) != header:
        words = list(filter(is_word, above.iloc[-1]))
        # R writes the rows' numbers, and no name for them. With no point anywhere, the extra
        # column may instead be the digits after a decimal comma.
        numbered = below[0].tolist() == [str(k + 1) for k in range(len(below))]
        unnamed_first = len(words) == counts[last] == width - 1 > 1
        if not header and unnamed_first and numbered and "." in "".join(rows):
            header, candidates[last] = last, ["", *words]
        elif counts[last] in (width, length):
            _refuse_a_damaged_row(above.iloc[-1][numeric], last)
        elif not header and separator != SPACES and len(words) > 1 and any(map(familiarity, words)):
            cause = f"line {last} names {counts[last]} columns, and line {first} has {width}"
            if separator == "," and width > counts[last]:
                cause += ": a decimal comma needs another separator"
            raise InputError(cause)
    named = candidates[header] if header else [""] * width
    columns = max([width, *(k + 1 for k, name in enumerate(named) if name)])
    return Layout(separator, named[:columns], header, first, width, numeric)


def find_layout(lines: Text, remarks: Text, familiarity: Familiarity) -> Layout:
    """Find the layout from the first lines that are not comments, and the comments among them."""
    rows = lines[lines.str.contains("[0-9]")].tail(_TELLING_LINES)  # data, even under a title
    if rows.empty:
        raise InputError("it holds no rows of numbers")
    separator = _find_separator(lines, rows, remarks)
    layout = _layout(lines, rows, remarks, separator, familiarity)
    data = lines[lines.index >= layout.first_line].str.strip()
    header = pd.concat([lines, remarks]).get(layout.header_line, "")
    if separator != "," or "," in header or data.map(is_number).mean() < 0.75:
        return layout

    # Lines such as 1,5 are one column if a header says so, and the first number is no count.
    starts = to_numbers(split(data, ",", 1)[0])
    if len(data) < 3 or not (starts.diff().iloc[1:] > 0).all():
        whole = _layout(lines, rows, remarks, ";", familiarity)  # this leaves each line whole
        if whole.header_line in lines.index or (whole.header_line and familiarity(whole.names[0])):
            return whole
    raise InputError(
        f"line {data.index[0]}: {data.iloc[0][:40]!r} may be two numbers, or one with a decimal "
        "comma: add a header line without #, or use a decimal point"
    )
