"""Which of the lines above a table's data names its columns, among titles, comments and units."""

import re
from collections.abc import Callable

from retherm.base.errors import InputError
from retherm.formats.cells import Row, filled_width, is_number, is_word, refuse_thousands

UNIT = re.compile(r"\[.*\]|\(.*\)|:?-+:?|1?|.*\bunits?|[kMG]eV|fm|MDU", re.I)
_STARTS_AS_A_NUMBER = re.compile(r"[+-]?\d*[.,．]\d")

Familiarity = Callable[[str], int]
"""How sure it is that a cell names a column: 0 if unknown, 1 if usual, 2 if the user named it."""


def best_header(
    above: list[Row], remarks: list[Row], width: int, length: int, familiarity: Familiarity
) -> Row | None:
    """The line with a cell for each column that reads most like their names."""

    plain_lines = {row.line for row in above}

    def known(cells: list[str]) -> int:
        return sum(map(familiarity, cells))

    def could_be_names(cells: list[str], is_remark: bool) -> bool:
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        asked_for = any(familiarity(cell) == 2 for cell in cells)
        # "# stream 1" describes the file, and "# t 0.5 1.0" names its columns.
        return (
            len(cells) >= width
            and not any(cells[length:])
            and words > 0
            and (asked_for or not numbers or (words > numbers and not is_remark))
        )

    def rank(row: Row) -> tuple[int, bool, int, int]:
        names = sum(is_word(cell) and not UNIT.fullmatch(cell) for cell in row.cells)
        return known(row.cells), row.line in plain_lines, names, row.line

    candidates = [row for row in above if could_be_names(row.cells, is_remark=False)]
    candidates += [row for row in remarks if could_be_names(row.cells, is_remark=True)]
    if not candidates:
        return None
    line, cells = max(candidates, key=rank)
    return Row(line, cells[: max(width, filled_width(cells))])


def header_without_row_names(above: list[Row], sample: list[Row], width: int) -> Row | None:
    """R writes the rows' numbers, and no name for them."""
    if not above or len(above[-1].cells) != width - 1 or not all(map(is_word, above[-1].cells)):
        return None
    numbered = all(row.cells[0] == str(k) for k, row in enumerate(sample, 1))
    # Without a point anywhere, the extra column may be the digits after a decimal comma.
    pointed = any("." in cell for row in sample for cell in row.cells)
    return (
        Row(above[-1].line, ["", *above[-1].cells]) if numbered and pointed and width > 2 else None
    )


def require_no_damaged_number(row: Row, numeric: list[int]) -> None:
    """For the line just above the data, which would otherwise be skipped as a title or units."""
    # A 1 is the unit of a pure number, but in the first column it is rather the first update.
    cells = [row.cells[k] for k in numeric if k == 0 or row.cells[k] != "1"]
    words = [cell for cell in cells if is_word(cell) and not UNIT.fullmatch(cell)]
    if 0 < len(words) <= sum(map(is_number, cells)) or any(map(_STARTS_AS_A_NUMBER.match, words)):
        refuse_thousands(words[0], row.line)
        raise InputError(
            f"line {row.line} is neither a header nor all numbers: {words[0][:40]!r} is no number. "
            "Correct it, or start the line with #"
        )
