"""Tables of numbers as people save them: CSV or whitespace, with comments, titles and a header."""

import csv
import re
from dataclasses import dataclass

from retherm.base.errors import InputError

_COMMENT = re.compile(r'\s*"?(#|%|//|!)')
_NUMBER = re.compile(
    r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([ed][+-]?[0-9]+)?|[+-]?(nan|inf|infinity)", re.I
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class TextTable:
    names: list[str]
    """Without a header, the columns' numbers from "1"."""

    has_header: bool
    lines: list[int]
    rows: list[list[str]]

    def numbers(self, column: int) -> list[float | None]:
        """None for an empty cell."""
        commas = [row[column] for row in self.rows if "," in row[column]]
        if commas and all(map(_THOUSANDS_OR_DECIMAL.fullmatch, commas)):
            raise InputError(
                f"the comma in {commas[0]!r} may mark thousands or decimals: write plain numbers"
            )
        values: list[float | None] = []
        for line, row in zip(self.lines, self.rows, strict=True):
            cell = row[column]
            if cell and not _is_number(cell):
                raise InputError(
                    f"line {line}: {cell[:40]!r} in column {self.names[column]} is not a number"
                )
            values.append(float(re.sub("[dD]", "e", cell.replace(",", "."))) if cell else None)
        return values

    def is_numeric(self, column: int) -> bool:
        return any(_is_number(row[column]) for row in self.rows)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".", 1)))


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _delimiter(lines: list[str]) -> str | None:
    """From the last lines, which are data even under a title. None is any whitespace."""
    sample = [re.sub(r'"[^"]*"', "q", line) for line in lines[-50:] if re.search("[0-9]", line)]

    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter in ";|":
        if in_most(re.escape(delimiter)):
            return delimiter
    # A comma between digits, beside other separators, is a decimal one.
    if in_most(",") and not in_most(r"^\s*\S*[^\s,]\s+[^\s,]\S*,[0-9]|,[0-9]\S*[^\s,]?\t"):
        return ","
    return "\t" if in_most(r"\t") and not in_most(r"[0-9] +[-+.0-9]") else None


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _words(cells: list[str]) -> int:
    return _filled(cells) - sum(map(_is_number, cells))


def _first_data_row(rows: list[list[str]]) -> int:
    """The first with numbers, and no more words than the last rows have as labels."""
    labels = min(map(_words, rows[-3:]), default=0)
    for k, cells in enumerate(rows):
        if _words(cells) <= labels and _filled(cells) > _words(cells):
            return k
    raise InputError("it holds no rows of numbers")


def _header(above: list[list[str]], remark: str, delimiter: str | None, width: int) -> list[str]:
    """The line above the data, or else the last comment there, if it has a name for each column."""
    remark_cells = _cells(remark, delimiter if delimiter and delimiter in remark else None)
    for cells in [*above[-1:], remark_cells]:
        if len(cells) >= width and not _filled(cells[width:]) and _words(cells):
            return cells[:width]
    return []


def parse_table(text: str) -> TextTable:
    content: dict[int, str] = {}
    remarks: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if comment := _COMMENT.match(line):
            remarks[number] = line[comment.end() :].strip("#%/! ")
        elif line.strip(' \t,;|"') and not re.fullmatch(r"sep=.", line, re.I):
            content[number] = re.sub(r"\s#.*", "", line)
    delimiter = _delimiter(list(content.values()))
    cells = [_cells(line, delimiter) for line in content.values()]
    first = _first_data_row(cells)
    above, rows, lines = cells[:first], cells[first:], list(content)[first:]

    width = max(k + 1 for row in rows for k, cell in enumerate(row) if cell)
    if above and len(above[-1]) == width and 0 < 2 * _words(above[-1]) <= width:
        raise InputError(f"line {list(content)[first - 1]} is neither a header nor all numbers")
    remark = next((remarks[n] for n in reversed(remarks) if n < lines[0]), "")
    header = _header(above, remark if not above else "", delimiter, width)

    if width == 2 and delimiter == "," and not (header and (above or "," in remark)):
        joined = [",".join(row) for row in rows]
        if all(map(_is_number, joined)):
            header = _header(above, "", delimiter, 1)
            if not header:
                raise InputError(
                    f"line {lines[0]}: {joined[0]!r} may be two numbers, or one with a decimal "
                    "comma: add a header line, or use a decimal point"
                )
            rows, width = [[cell] for cell in joined], 1

    for number, row in zip(lines, rows, strict=True):
        if len(row) < width:
            raise InputError(f"line {number}: it has {len(row)} columns, and others have {width}")
    names = [name or str(k + 1) for k, name in enumerate(header or [""] * width)]
    return TextTable(names, bool(header), lines, rows)
