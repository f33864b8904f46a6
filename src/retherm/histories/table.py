"""Separates a table's rows of data from its comments, titles, repeated headers and closing text."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, TypeVar

import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.cells import bad_cell, count_cells, is_number, is_word, split, to_numbers
from retherm.histories.layout import Familiarity, find_layout
from retherm.histories.lines import SkippedLines, Text

SAMPLE_ROWS = 2000
_HASH = r"#(?!N/A|[A-Z/0]{3,5}[!?])"  # a spreadsheet's #N/A and #DIV/0! are cells
_COMMENT = rf'\s*"?(?:{_HASH}|%|//|!|sep=.$)'
_COMMENT_OR_EMPTY = re.compile(rf'{_COMMENT}|[\s,;|"]*(?:$|\s{_HASH})')
_AROUND_A_REMARK = re.compile(rf"^{_COMMENT}[#%/! ]*(?i:(columns?|fields?|format)\s*:)?|[#%/! ]+$")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|std|stdev):?", re.I)
_MOST_CELLS = 2**20  # that are split at once

_Block = TypeVar("_Block", "pd.Series[str]", pd.DataFrame)


def first_blocks(blocks: Iterator[_Block]) -> list[_Block]:
    """Take blocks until they hold SAMPLE_ROWS rows, or fewer if the lines are long."""
    taken: list[_Block] = []
    for block in blocks:
        taken += [block] if len(block) else []
        rows = sum(map(len, taken))
        if rows >= SAMPLE_ROWS or (rows >= 20 and len(taken) >= 4):
            break
    if not taken:
        raise InputError("it holds no rows of numbers")
    return taken


class Table:
    """A table whose layout is known from its first lines, and whose rows can be read once."""

    def __init__(self, blocks: Iterator[Text], familiarity: Familiarity) -> None:
        self.skipped = SkippedLines()
        self._remarks = pd.Series([], pd.Index([], int), dtype=object)
        self._has_content = False
        self._closing: tuple[Any, str] | None = None  # the first line of text below the data
        content = map(self._without_comments, blocks)
        first = first_blocks(content)
        self._blocks = itertools.chain(first, content)
        self._sample = pd.concat(first).head(SAMPLE_ROWS)
        remarks = self._remarks.str.replace(_AROUND_A_REMARK, "", regex=True).str.strip()
        self.layout = layout = find_layout(self._sample, remarks, familiarity)
        above = self._sample.index[self._sample.index < layout.first_line]
        self.skipped.mark(above, "above the data")
        self.skipped.mark(pd.Index([layout.header_line] if layout.header_line else []), None)

    def _without_comments(self, lines: Text) -> Text:
        blank = lines.str.match(_COMMENT_OR_EMPTY)
        comments = lines[blank][lines[blank].str.match(_COMMENT)]
        self.skipped.mark(lines.index[blank], "empty")
        self.skipped.mark(comments.index, "comment")
        if not self._has_content:  # a header in a comment stands shortly before the data
            self._has_content = not blank.all()
            end = (lines.index[~blank][0] if self._has_content else lines.index[-1]) + SAMPLE_ROWS
            self._remarks = pd.concat([self._remarks, comments.loc[:end]]).tail(2 * SAMPLE_ROWS)
        lines = lines[~blank]
        if "#" in "".join(lines.to_numpy()):
            return lines.str.replace(rf"\s{_HASH}.*", "", regex=True)
        return lines

    def rows(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of data in blocks, with a cell of text for each column."""
        step = max(1, _MOST_CELLS // len(self.layout.names))
        for block in self._blocks:
            block = block.loc[self.layout.first_line :]
            yield from (self._rows_of(block.iloc[k : k + step]) for k in range(0, len(block), step))

    def _rows_of(self, lines: Text) -> pd.DataFrame:
        separator, names, _, first_line, numeric = self.layout
        cells = split(lines, separator, (width := len(names)) + 1)
        # Most rows have a number where the first belongs, and need no closer look.
        odd = cells[to_numbers(cells[numeric[0]]).isna() | (cells[width - 1] == "")]
        is_short = count_cells(lines[odd.index], separator) < width
        is_text = is_short | odd[numeric].map(is_word).any(axis=1)
        starts = (odd if numeric[0] == 0 else cells)[0]
        totals = starts.index[starts.str.fullmatch(_SUMMARY)]
        if _SUMMARY.match(self._sample[first_line].strip(' \t"')):
            totals = totals[:0]  # such a word is a label here
        repeated = odd.index[(odd == [*names, ""]).all(axis=1)]
        has_numbers = odd[numeric].map(is_number).any(axis=1)
        text = odd.index[is_text & ~has_numbers].union(totals).difference(repeated)
        self.skipped.mark(repeated, "repeated header")
        self.skipped.mark(text, "below the data")

        cells = cells.drop(repeated.union(text))
        self._closing = self._closing or next(iter(lines[text].items()), None)
        if self._closing and (cells.index > self._closing[0]).any():
            fault = "is text between the rows of numbers: correct it, or start it with #"
            raise bad_cell(self._closing[0], self._closing[1].strip(), fault)
        ragged = cells.index[(cells[width] != "") | cells.index.isin(odd.index[is_short])]
        for line, count in count_cells(lines[ragged[:1]], separator).items():
            raise InputError(f"line {line}: it has {count} columns, and others have {width}")
        return cells.drop(columns=width)
