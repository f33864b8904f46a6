"""The cells of a line of text: what separates them, and which are numbers."""

import csv
import re
from typing import NamedTuple

from retherm.base.errors import InputError

Delimiter = str | None
"""None is any whitespace."""

_NUMBER = re.compile(
    r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([ed][+-]?[0-9]+)?|[+-]?(nan|inf|infinity)",
    re.I | re.ASCII,
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '’\u202f][0-9]{3})+([.,][0-9]+)?")
# NaN is not among them: it is what a failed computation prints.
_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"}
_TELLING_LINES, _TELLING_CHARACTERS = 50, 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def filled_width(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def refuse_thousands(cell: str, line: int) -> None:
    """For a cell that is at fault: this may be why."""
    if _GROUPED.fullmatch(cell):
        raise InputError(
            f"line {line}: {cell[:40]!r} seems to have a mark for thousands: write plain numbers"
        )


def without_thousands(cell: str) -> str:
    """As the cell would read if its marks were those for thousands."""
    return re.sub("[^0-9]", "", cell) if _GROUPED.fullmatch(cell) else cell


def value_of(number: str) -> float:
    """With a decimal comma or Fortran's exponent."""
    return float(number.lower().replace(",", ".").replace("d", "e"))


def split(line: str, delimiter: Delimiter) -> list[str]:
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter))) if delimiter else line.split()
    if delimiter is None:
        return [cell.strip('"').strip() for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"the line that starts with {line[:20]!r} has too long a cell") from None
    return [cell.strip() for cell in cells]


def find_delimiter(lines: list[str]) -> Delimiter:
    """From the last lines, which are data even under a title."""
    sample = [
        re.sub(r'"[^"]*"', "q", line)[:_TELLING_CHARACTERS]
        for line in lines[-_TELLING_LINES:]
        if re.search("[0-9]", line)
    ]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter in ";|":
        if in_most(re.escape(delimiter)):
            return delimiter
    # A comma between digits, beside other separators, is a decimal one. A space before three
    # digits, beside tabs, marks thousands.
    spaced = r"^\s*[^\s,]+( +[^\s,]+)* +[+-]?[0-9]+,[0-9]+([eEdD][+-]?[0-9]+)?(\s|$)"
    spaced_first = r"^\s*([+-]?[0-9]+,[0-9]+([eEdD][+-]?[0-9]+)?) +[^\s,]+(\s|$)"
    if in_most(",") and not in_most(rf"{spaced}|{spaced_first}|^(?!.*,\s*\t).*\S.*\t.*\S"):
        return ","
    return (
        "\t"
        if in_most(r"\t") and not in_most(r"(^|\s)[-+.,0-9eE]+ (?![0-9]{3}\b) *[-+.0-9]")
        else None
    )


class NumberColumn:
    """Reads a column's cells in turn, and refuses a comma or point that could mark thousands."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._with_point = self._with_comma = ""
        self._comma_is_decimal = False

    def read(self, cell: str, line: int) -> float | None:
        """None for a missing measurement."""
        if not _NUMBER.fullmatch(cell):
            if is_missing(cell):
                return None
            refuse_thousands(cell, line)
            raise InputError(f"line {line}: {cell[:40]!r} in column {self._name} is not a number")
        if "," in cell:
            self._with_comma = self._with_comma or f"{cell[:40]!r} on line {line}"
            self._comma_is_decimal |= not _THOUSANDS_OR_DECIMAL.fullmatch(cell)
        elif not self._with_point and "." in cell:
            self._with_point = f"{cell[:40]!r} on line {line}"
        try:
            return float(cell)
        except ValueError:
            return value_of(cell)

    def require_plain_marks(self) -> None:
        """Of the cells so far."""
        if self._with_comma and not self._comma_is_decimal:
            raise InputError(
                f"the comma in {self._with_comma} may mark thousands or decimals: "
                "write plain numbers"
            )
        if self._with_comma and self._with_point:
            raise InputError(
                f"column {self._name} has a comma in {self._with_comma} and a point in "
                f"{self._with_point}: write all its numbers one way"
            )
