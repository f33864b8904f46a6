"""Separates a table's rows of data from its comments, titles, repeated headers and closing text."""

import itertools
import re
from collections.abc import Iterator
from typing import TypeVar

import pandas as pd

from retherm.base.errors import InputError
from retherm.histories.cells import count_cells, is_number, is_word, split, to_numbers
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
    """Take blocks until they hold a sample. Of long lines, a few blocks must do."""
    taken: list[_Block] = []
    for block in blocks:
        taken += [block] if len(block) else []
        rows = sum(map(len, taken))
        if rows >= SAMPLE_ROWS or (rows >= 20 and len(taken) >= 4):
            break
    return taken


class Table:
    def __init__(self, blocks: Iterator[Text], familiarity: Familiarity) -> None:
        self.skipped = SkippedLines()
        self._remarks = pd.Series([], pd.Index([], int), dtype=object)
        self._has_content = False
        content = map(self._without_comments, blocks)
        if not (first := first_blocks(content)):
            raise InputError("it holds no rows of numbers")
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
        layout, columns = self.layout, len(self.layout.names)
        step, closing = max(1, _MOST_CELLS // columns), self._sample.head(0)
        first_cell = split(self._sample.loc[[layout.first_line]], layout.separator, 1).iloc[0, 0]
        for block in self._blocks:
            block = block.loc[layout.first_line :]
            for lines in (block.iloc[k : k + step] for k in range(0, len(block), step)):
                cells = split(lines, layout.separator, columns + 1)
                repeated, text = self._other_lines(lines, cells, str(first_cell))
                self.skipped.mark(repeated, "repeated header")
                self.skipped.mark(text, "below the data")
                cells = cells.drop(repeated.union(text))
                closing = closing if len(closing) else lines[text[:1]]
                if len(closing) and (cells.index > closing.index[0]).any():
                    raise InputError(
                        f"line {closing.index[0]}: {closing.iloc[0].strip()[:40]!r} is not a row "
                        "of numbers, and more rows follow it: correct it, or start it with #"
                    )
                self._refuse_ragged_rows(lines, cells)
                yield cells.drop(columns=columns)

    def _other_lines(
        self, lines: Text, cells: pd.DataFrame, first_cell: str
    ) -> tuple["pd.Index[int]", "pd.Index[int]"]:
        """Find the lines that repeat the header, and those that are words or a total."""
        names, numeric = self.layout.names, self.layout.numeric
        # Most rows have a number where the first belongs, and need no closer look.
        odd = cells[to_numbers(cells[numeric[0]]).isna()]
        repeated = odd.index[(odd == [*names, ""]).all(axis=1)]
        is_short = count_cells(lines[odd.index], self.layout.separator) < self.layout.width
        number, word = odd.map(is_number), odd[numeric].map(is_word)
        in_words = word.any(axis=1) & ~number[numeric].any(axis=1)
        text = odd.index[in_words.where(~is_short, ~number.any(axis=1))]
        starts = (odd if numeric[0] == 0 else cells)[0]
        totals = starts.index[starts.str.fullmatch(_SUMMARY) & (starts != first_cell)]
        return repeated, text.union(totals).difference(repeated)

    def _refuse_ragged_rows(self, lines: Text, cells: pd.DataFrame) -> None:
        width, too_long = self.layout.width, cells.iloc[:, -1] != ""
        suspects = cells.index[too_long | (cells[width - 1] == "")]
        counts = count_cells(lines[suspects], self.layout.separator)
        for line, count in counts[too_long[suspects] | (counts < width)].items():
            raise InputError(f"line {line}: it has {count} columns, and others have {width}")
