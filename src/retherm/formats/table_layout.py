"""Finds a table in the first lines of a file: its columns, its header and its first row of data."""

import re
import statistics
from dataclasses import dataclass
from itertools import pairwise

from retherm.base.errors import InputError
from retherm.formats.cells import (
    Delimiter,
    Row,
    filled_width,
    find_delimiter,
    is_number,
    is_word,
    refuse_thousands,
    split,
    value_of,
)
from retherm.formats.table_header import (
    UNIT,
    Familiarity,
    best_header,
    header_without_row_names,
    require_no_damaged_number,
)

_WHOLE = re.compile(r"[0-9]+")
_TYPICAL_ROWS = 50
_MOST_LEADING_ROWS = 3  # of numbers that describe the table, such as its lattice and its length
_LEAST_ROWS_FOR_A_RANGE = 8


@dataclass(frozen=True)
class Layout:
    delimiter: Delimiter
    width: int
    """Each row has at least so many cells. Further columns are empty in the sample."""

    numeric: list[int]
    header: Row | None
    sample: list[Row]
    """The first rows of data."""

    @property
    def names(self) -> list[str]:
        """A column without a name has its number from 1."""
        cells = self.header.cells if self.header else [""] * self.width
        return [name or str(k + 1) for k, name in enumerate(cells)]


def nothing_to_read(rows: list[Row], cause: str) -> InputError:
    """Numbers with marks for thousands pass for words, and are then the true cause."""
    for line, cells in rows:
        for cell in filter(is_word, cells):
            refuse_thousands(cell, line)
    return InputError(cause)


def _columns(rows: list[Row]) -> tuple[int, int, list[int]]:
    """The number of cells without and with empty ones at the end, and the columns of numbers."""
    typical = [row.cells for row in rows if any(map(is_number, row.cells))][-_TYPICAL_ROWS:]
    if not typical:
        cause = "it holds no rows of numbers"
        if rows and (word := next(filter(is_word, rows[-1].cells), "")):
            cause += f": line {rows[-1].line} has only text, such as {word[:40]!r}"
        raise nothing_to_read(rows, cause)
    length = max(statistics.multimode(map(len, typical)))
    typical = [cells for cells in typical if len(cells) == length]
    numeric = [
        k
        for k, column in enumerate(zip(*typical, strict=True))
        if sum(map(is_number, column)) > sum(map(is_word, column))
    ]
    return max(map(filled_width, typical)), length, numeric


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    where_numbers_belong = [cells[k] for k in numeric if k < len(cells)]
    if cells[0] == "-" and all(map(UNIT.fullmatch, cells)):
        return False  # a dimensionless column has the unit 1
    return any(map(is_number, where_numbers_belong)) and not any(map(is_word, where_numbers_belong))


def _stands_apart(first: list[str], below: list[Row], numeric: list[int]) -> bool:
    """Whether a row of whole numbers is a size, a count or pandas' column names, and no data."""
    if len(below) < _LEAST_ROWS_FOR_A_RANGE or not all(map(_WHOLE.fullmatch, filter(None, first))):
        return False
    apart = False
    for k in numeric:
        cells = (row.cells[k] for row in below if k < len(row.cells))
        column = [value_of(cell) for cell in cells if is_number(cell)]
        if len(column) < _LEAST_ROWS_FOR_A_RANGE:
            continue
        if all(a < b for a, b in pairwise(column)):
            if first[k] and 0 < column[0] - float(first[k]) <= column[1] - column[0]:
                return False  # it has its place in the count of updates
            apart |= not first[k] or float(first[k]) > column[0]
        elif first[k]:
            low, high = min(column), max(column)
            apart |= not 2 * low - high <= float(first[k]) <= 2 * high - low
    return apart


def _first_data_row(rows: list[Row], width: int, length: int, numeric: list[int]) -> int:
    data = [k for k, row in enumerate(rows) if _is_data(row.cells, numeric)]
    if not data:
        raise nothing_to_read(rows, "it holds no rows of numbers")
    for k in data[: _MOST_LEADING_ROWS + 1]:
        cells, below = rows[k].cells, rows[k + 1 :]
        if len(below) < _LEAST_ROWS_FOR_A_RANGE:
            return k
        fits = len(cells) >= width and not any(cells[length:])
        if fits and not _stands_apart(cells, below, numeric):
            return k
    return data[0]


def _layout(
    lines: dict[int, str], remarks: dict[int, str], delimiter: Delimiter, familiarity: Familiarity
) -> Layout:
    rows = [Row(number, split(line, delimiter)) for number, line in lines.items()]
    width, length, numeric = _columns(rows)
    first = _first_data_row(rows, width, length, numeric)
    above, sample = rows[:first], rows[first:]
    # A column can be empty at the sample's end.
    width = max(width, *(filled_width(row.cells[:length]) for row in sample))
    commented = [
        Row(number, split(remark, delimiter if delimiter and delimiter in remark else None))
        for number, remark in remarks.items()
        if number < sample[0].line
    ]
    header = best_header(above, commented, width, length, familiarity)
    header = header or header_without_row_names(above, sample, width)
    if (
        above
        and len(above[-1].cells) in (width, length)
        and not (header and header.line == above[-1].line)
    ):
        require_no_damaged_number(above[-1], numeric)
    if not header and above and delimiter:
        line, cells = above[-1]
        if 1 < len(cells) == filled_width(cells) and any(map(familiarity, cells)):
            hint = ": a decimal comma needs another separator" * (delimiter == ",")
            raise InputError(
                f"line {line} names {len(cells)} columns, and line {sample[0].line} has {width}"
                + hint * (width > len(cells))
            )
    return Layout(delimiter, width, numeric, header, sample)


def _counts_rows(sample: list[Row]) -> bool:
    starts = [row.cells[0] for row in sample]
    if len(starts) < 3 or not all(map(_WHOLE.fullmatch, starts)):
        return False
    return all(float(a) < float(b) for a, b in pairwise(starts))


def find_layout(lines: dict[int, str], remarks: dict[int, str], familiarity: Familiarity) -> Layout:
    """From the first lines and comments, by their numbers."""
    delimiter = find_delimiter(list(lines.values()))
    layout = _layout(lines, remarks, delimiter, familiarity)
    header = (lines | remarks)[layout.header.line] if layout.header else ""
    if delimiter != "," or layout.width != 2 or "," in header:
        return layout

    # Lines such as 1,5 are one column if its header says so.
    words = sum(is_word(",".join(row.cells)) for row in layout.sample)
    if 4 * words < len(layout.sample) and not _counts_rows(layout.sample):
        whole = _layout(lines, remarks, ";", familiarity)  # that leaves each line whole
        if whole.header and (whole.header.line in lines or familiarity(whole.names[0])):
            return whole
    if not words:
        line = layout.sample[0].line
        raise InputError(
            f"line {line}: {lines[line].strip()[:40]!r} may be two numbers, or one with a decimal "
            "comma: add a header line without #, or use a decimal point"
        )
    return layout
