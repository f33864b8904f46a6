"""Reads the lines of a text file, and keeps an account of those that are skipped."""

import io
import json
import re
import unicodedata
from collections.abc import Generator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from retherm.base.errors import InputError

Text: TypeAlias = "pd.Series[str]"

_LARGEST_FILE, _LONGEST_LINE, _BLOCK = 2**30, 2**20, 2**19
_MOST_RUNS = 1000
# Invisible characters, a no-break space and a minus sign, as word processors write them.
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0xA0: " ", 0x2212: "-"}


def read_blocks(path: Path) -> Generator[Text, None, None]:
    """Yield the lines in blocks. The file is read once, so it may be a pipe."""
    with path.open("rb") as raw:
        # This tells UTF-8, UTF-16 and UTF-32 apart. A byte of a legacy code page becomes an
        # escape such as \xe9, which is never a number and keeps two labels distinct.
        file = io.TextIOWrapper(raw, json.detect_encoding(raw.peek(4)), "backslashreplace")
        first, size = 1, 0
        with file:
            while text := file.read(_BLOCK) + file.readline(_LONGEST_LINE + 1):
                size += len(text)
                if max(size, path.stat().st_size) > _LARGEST_FILE:
                    raise InputError("it is over the limit of 1 GiB for a text file")
                if code := re.search("[\x00-\x06]", text):
                    line = first + text.count("\n", 0, code.start())
                    raise InputError(
                        f"line {line}: it holds NUL bytes or control codes: it is not a text file, "
                        "or a crash has damaged it"
                    )
                text = unicodedata.normalize("NFC", text).translate(_PLAIN)
                lines = text.removesuffix("\n").split("\n")
                if len(lines[-1]) > _LONGEST_LINE:  # the others are shorter than a block
                    line = first + len(lines) - 1
                    raise InputError(f"line {line}: it is over the limit of 2^20 characters")
                yield pd.Series(lines, range(first, first + len(lines)), dtype=object)
                first += len(lines)


class SkippedLines:
    """Remembers why each line was skipped, in one byte a line."""

    def __init__(self) -> None:
        self._codes: dict[str | None, int] = {None: 0}
        self._by_line = bytearray()

    def mark(self, lines: "pd.Index[int]", reason: str | None) -> None:
        """Give these lines a reason. None says that they are used after all."""
        if len(lines):
            self._by_line.extend(bytes(max(0, lines.max() + 2 - len(self._by_line))))
            code = self._codes.setdefault(reason, len(self._codes))
            np.frombuffer(self._by_line, np.uint8)[lines] = code

    def by_reason(self) -> list[dict[str, Any]]:
        """List each reason with its count, and the first and last line of its first runs."""
        found: list[dict[str, Any]] = []
        for reason, code in self._codes.items():
            if reason and (marked := np.frombuffer(self._by_line, np.uint8) == code).any():
                runs = np.flatnonzero(np.diff(marked)).reshape(-1, 2)[:_MOST_RUNS]
                lines = [(int(before) + 1, int(last)) for before, last in runs]
                found.append({"reason": reason, "count": int(marked.sum()), "lines": lines})
        return sorted(found, key=lambda each: each["lines"][0])
