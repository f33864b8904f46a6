"""Finds a table in the first lines of a file: its separator, its header and its first row."""

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.cells import (
    SPACES,
    bad_cell,
    count_cells,
    is_number,
    is_word,
    split,
    to_numbers,
)
from retherm.histories.lines import Text

_UNIT = re.compile(r"\[.*\]|\(.*\)|:?-+:?|1?|.*\bunits?|[kMG]eV|fm|MDU", re.I)
# A cell that starts as a decimal number does, or a spreadsheet's error such as #DIV/0!
_DAMAGED_NUMBER = re.compile(r"[+-]?\d*[.,．]\d|#[A-Z/0]+[!?]")
_TELLING_LINES = 50

Familiarity = Callable[[str], int]
"""Says how surely a cell names a column: 0 if unknown, 1 if usual, 2 if the user named it."""


class Layout(NamedTuple):
    separator: str
    names: list[str]  # empty for a column without a name
    header_line: int | None
    first_line: int
    numeric: list[int]


def _width(rows: Text, separator: str) -> int:
    return int(count_cells(rows, separator).mode().max())


def _is_all_text(cells: list[str]) -> bool:
    return any(map(is_word, cells)) and not any(map(is_number, cells))


def _find_separator(lines: Text, rows: Text, remarks: Text) -> str:
    """Choose the separator that fits a header, and then the one that puts most digits in numbers.

    Others may occur too, within a label or as a decimal comma.
    """

    def merit(separator: str) -> tuple[bool, bool, int]:
        width, heads = _width(rows, separator), lines.head(_TELLING_LINES)
        if separator != SPACES:  # a comment with spaces is as likely to be a sentence
            heads = pd.concat([heads, remarks.tail(_TELLING_LINES)])
        numbers = "".join(filter(is_number, split(rows, separator, width).to_numpy().flat))
        fitting = split(heads[count_cells(heads, separator) == width], separator, width)
        has_header = width > 1 and any(_is_all_text(row) for row in fitting.to_numpy().tolist())
        return bool(numbers), has_header, sum(map(str.isdigit, numbers))

    usual = [mark for mark in ";|\t," if rows.str.contains(mark, regex=False).mean() > 0.5]
    return max([*usual, SPACES], key=merit)


def _stands_apart(rows: pd.DataFrame) -> bool:
    """Whether the first row is a size, a count or pandas' column names, and so is no data."""
    if not all(re.fullmatch("[0-9]*", cell) for cell in rows.iloc[0]):
        return False
    numbers = rows.apply(to_numbers)
    first, below = numbers.iloc[0], numbers.iloc[1:]
    low, high, rises = below.min(), below.max(), (below.diff().iloc[1:] > 0).all()
    continues_the_count = rises & (first < low) & (low - first <= below.iloc[1] - low)
    is_outside = (first < 2 * low - high) | (first > 2 * high - low) | (rises & ~(first <= low))
    return bool(is_outside.any() and not continues_the_count.any())


def _first_line(cells: pd.DataFrame, fits: "pd.Series[bool]", numeric: list[int]) -> int:
    """Find the first row of numbers. Up to three that describe a long table may precede it."""
    in_place = cells[numeric]
    rows = in_place[in_place.map(is_number).any(axis=1) & ~in_place.map(is_word).any(axis=1)]
    if rows.empty:
        word = next(filter(is_word, reversed(cells.iloc[-1].tolist())), "")
        raise bad_cell(cells.index[-1], word, "is text, and the file holds no rows of numbers")
    for k, line in enumerate(rows.index[:4]):
        if cells.at[line, 0] == "-" and all(map(_UNIT.fullmatch, cells.loc[line])):
            continue  # in a line of units, a pure number has the unit 1
        if len(rows) - k <= 8 or (fits[line] and not _stands_apart(rows.iloc[k:])):
            return int(line)
    return int(rows.index[0])


def _find_header(heads: pd.DataFrame, remarks: Text, familiarity: Familiarity) -> int | None:
    """Choose the line that reads most like the columns' names, among titles, comments and units."""
    ranks = []
    for line, cells in zip(heads.index, heads.to_numpy(), strict=True):
        words = [cell for cell in cells if is_word(cell) and not _DAMAGED_NUMBER.match(cell)]
        numbers = sum(map(is_number, cells))
        known, is_plain = list(map(familiarity, cells)), line not in remarks.index
        # "# stream 1" describes the file, and "t 0.5 Q" names its columns.
        if words and (not numbers or 2 in known or (is_plain and len(words) > numbers)):
            ranks.append((sum(known), is_plain, sum(not _UNIT.fullmatch(w) for w in words), line))
    return int(max(ranks)[-1]) if ranks else None


def _refuse_a_damaged_row(cells: Text) -> None:
    """Refuse a damaged first row of data, which would otherwise pass for a title or units."""
    # A 1 is the unit of a pure number, but in the first column it is rather the first update.
    numbers = sum(is_number(cell) and (k == 0 or cell != "1") for k, cell in cells.items())
    words = [cell for cell in cells if is_word(cell) and not _UNIT.fullmatch(cell)]
    if 0 < len(words) <= numbers or any(map(_DAMAGED_NUMBER.match, words)):
        fault = "is no number, and the line is no header: correct it, or start the line with #"
        raise bad_cell(cells.name, words[0], fault)


def _layout(lines: Text, rows: Text, remarks: Text, separator: str, known: Familiarity) -> Layout:
    width, counts = _width(rows, separator), count_cells(lines, separator)
    cells = split(lines, separator, width + 1)  # the last column shows which lines are too long
    typical = cells.loc[rows.index][counts[rows.index] == width]
    is_numeric = typical.map(is_number).sum() > typical.map(is_word).sum()
    numeric = [k for k in range(width) if is_numeric[k]]
    filled = 1 + max((k for k in range(width) if typical[k].any()), default=0)
    first = _first_line(cells, (counts >= filled) & (cells[width] == ""), numeric)

    remarks = remarks.loc[:first]
    is_spaced = ~remarks.str.contains(separator, regex=False)
    remarks = remarks.mask(is_spaced, remarks.str.replace(r"\s+", separator, regex=True))
    texts = pd.concat([above := lines.loc[: first - 1], remarks])
    heads = split(texts[count_cells(texts, separator) >= filled], separator, width + 1)
    header = _find_header(heads[heads[width] == ""], remarks, known)
    names: list[str] = [heads[k][header] if header else "" for k in range(width)]

    if len(above) and (last := above.index[-1]) != header:
        words, numbers = list(filter(is_word, cells.loc[last])), cells[0].loc[first:].tolist()
        # R writes the rows' numbers, and no name for them. With no point anywhere, the extra
        # column may instead be the digits after a decimal comma.
        is_from_r = numbers == [str(k + 1) for k in range(len(numbers))] and "." in "".join(rows)
        if counts[last] in (filled, width):
            _refuse_a_damaged_row(cells[numeric].iloc[len(above) - 1])
        elif not header and is_from_r and len(words) == counts[last] == width - 1 > 1:
            header, names = last, ["", *words]
        elif not header and separator != SPACES and len(words) > 1 and any(map(known, words)):
            cause = f"line {last} names {counts[last]} columns, and line {first} has {filled}"
            has_decimal_commas = separator == "," and filled > counts[last]
            hint = ": a decimal comma needs another separator" if has_decimal_commas else ""
            raise InputError(cause + hint)
    while not names[-1] and not cells[len(names) - 1].loc[first:].any():
        names.pop()  # the lines end in a separator
    return Layout(separator, names, header, first, numeric)


def find_layout(lines: Text, remarks: Text, familiarity: Familiarity) -> Layout:
    """Find the layout from the first lines that are not comments, and the comments among them."""
    rows = lines[lines.str.contains("[0-9]")].tail(_TELLING_LINES)  # data, even under a title
    if rows.empty:
        raise InputError("it holds no rows of numbers")
    layout = _layout(lines, rows, remarks, _find_separator(lines, rows, remarks), familiarity)
    if len(layout.names) == 1 and not layout.header_line:  # a lone name may hold a space
        whole = _layout(lines, rows, remarks, ";", familiarity)
        return whole if whole.header_line and familiarity(whole.names[0]) else layout
    data = lines.loc[layout.first_line :].str.strip()
    header = pd.concat([lines, remarks]).get(layout.header_line, "")
    if layout.separator != "," or "," in header or data.map(is_number).mean() < 0.75:
        return layout
    # Lines such as 1,5 are one column if a header says so, and the first number is no count.
    if len(data) < 3 or (to_numbers(split(data, ",", 1)[0]).diff() <= 0).any():
        whole = _layout(lines, rows, remarks, ";", familiarity)  # this leaves each line whole
        if whole.header_line in lines.index or (whole.header_line and familiarity(whole.names[0])):
            return whole
    raise InputError(
        f"line {data.index[0]}: {data.iloc[0][:40]!r} may be two numbers, or one with a decimal "
        "comma: add a header line without #, or use a decimal point"
    )
