"""Tables of numbers as people save them: CSV or whitespace, with comments, titles and a header.

The layout is found from the first lines. The rows then pass one at a time, so that a long table
costs only the memory of the numbers that its reader keeps.
"""

import itertools
import re
from collections.abc import Iterable, Iterator

from retherm.base.errors import InputError
from retherm.formats.cells import is_number, is_word, split
from retherm.formats.skipped_lines import SkippedLines
from retherm.formats.table_header import Familiarity
from retherm.formats.table_layout import find_layout

_HASH = r"#(?!N/A|[A-Z/0]{3,5}[!?])"  # a spreadsheet's #N/A and #DIV/0! are cells
_COMMENT = re.compile(rf'\s*"?({_HASH}|%|//|!|sep=.$)')
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}.*")
_INTRODUCTION = re.compile(r"^(columns?|fields?|format)\s*:\s*", re.I)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|std|stdev):?", re.I)
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _LEAST_SAMPLE_LINES = 2000, 2**18, 20
_MOST_REMARKS = 1000


class TextTable:
    def __init__(self, lines: Iterable[str], familiarity: Familiarity) -> None:
        self.skipped = SkippedLines()
        self._remarks: dict[int, str] = {}
        self._sample: dict[int, str] = {}
        self._lines, size = self._content(lines), 0
        for number, line in itertools.islice(self._lines, _SAMPLE_LINES):
            self._sample[number] = line
            size += len(line)
            if size > _SAMPLE_CHARACTERS and len(self._sample) >= _LEAST_SAMPLE_LINES:
                break
        self.layout = find_layout(self._sample, self._remarks, familiarity)
        if self.layout.header and self.layout.header.line in self._remarks:
            self.skipped.take_back(self.layout.header.line, "comment")

    def _content(self, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
        """Without comments and empty lines."""
        for number, line in enumerate(lines, 1):
            if comment := _COMMENT.match(line):
                self.skipped.add(number, "comment")
                if len(self._remarks) == _MOST_REMARKS and not self._sample:
                    del self._remarks[next(iter(self._remarks))]
                if len(self._remarks) < _MOST_REMARKS:
                    remark = line[comment.end() :].strip("#%/! ")
                    self._remarks[number] = _INTRODUCTION.sub("", remark)
                continue
            content = _TRAILING_COMMENT.sub("", line) if "#" in line else line
            if content.strip(' \t,;|"') and not content.isspace():
                yield number, content
            else:
                self.skipped.add(number, "empty")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line's number, once. It has a cell for each name."""
        layout, names = self.layout, self.layout.names
        width, columns, first = layout.width, len(names), layout.sample[0].line
        header_line, header = layout.header or (0, [])
        probe = layout.numeric[0]
        footer: InputError | None = None
        for number, line in itertools.chain(self._sample.items(), self._lines):
            if number < first:
                if number != header_line:
                    self.skipped.add(number, "above the data")
                continue
            cells = split(line, layout.delimiter)
            # Most rows end in a digit where a number belongs, and need no closer look.
            if len(cells) <= probe or not cells[probe][-1:].isdigit() or cells[0][-1:].isalpha():
                if cells[:columns] == header:
                    self.skipped.add(number, "repeated header")
                    continue
                if self._is_text(cells):
                    self.skipped.add(number, "below the data")
                    footer = footer or InputError(
                        f"line {number}: {line.strip()[:40]!r} is not a row of numbers, and more "
                        "rows follow it: correct it, or start it with #"
                    )
                    continue
            if footer:
                raise footer
            if len(cells) != columns:
                if len(cells) < width or any(cells[columns:]):
                    raise InputError(
                        f"line {number}: it has {len(cells)} columns, and others have {width}"
                    )
                cells += [""] * (columns - len(cells))
            yield number, cells

    def _is_text(self, cells: list[str]) -> bool:
        """A line of words, or a total."""
        if _SUMMARY.fullmatch(cells[0]) and cells[0] != self.layout.sample[0].cells[0]:
            return True
        in_place = [cells[k] for k in self.layout.numeric if k < len(cells)]
        if len(cells) < self.layout.width:
            return not any(map(is_number, cells))
        return any(map(is_word, in_place)) and not any(map(is_number, in_place))
