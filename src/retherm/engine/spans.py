"""Cuts a length of work into jobs, around those that are finished."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from retherm.engine.layout import Span


def finished_spans(folders: Iterable[Path]) -> dict[int, int]:
    """The end of each span that has a file in these folders, by its beginning."""
    names = [name for folder in folders if folder.is_dir() for name in os.listdir(folder)]
    matches = filter(None, (re.fullmatch(r"(\d+)-(\d+)\.h5", name) for name in names))
    return {int(match[1]): int(match[2]) for match in matches}


def cut_into_spans(end: int, size: int, finished: Mapping[int, int], first: int = 0) -> list[Span]:
    """Finished spans stay as they are, and the rest is cut at multiples of `size`."""
    spans = []
    while first < end:
        last = finished.get(first) or min(
            first - first % size + size, end, *(start for start in finished if start > first)
        )
        spans.append(Span(first, last))
        first = last
    return spans


def updates_in(span: Span, first: int, step: int) -> range:
    """Those of first, first + step, ... that belong to the span. Update 0 is the first span's."""
    low = span.first + (span.first != 0)
    return range(max(first, low + (first - low) % step), span.last + 1, step)


def relaxation_updates(span: Span, every: int) -> set[int]:
    """Every so many updates, and at a half, a quarter, ... of that, where curves are steep."""
    early = {every >> k for k in range(every.bit_length())}
    return {*updates_in(span, 0, every), *(u for u in early if u in updates_in(span, 0, 1))}
