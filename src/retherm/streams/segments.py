"""Cuts a length of work into the segments that jobs do, around those that are finished."""

import os
import re
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from retherm.config.values import MOST_UPDATES


class Segment(NamedTuple):
    """The updates first + 1, ..., last of a stream. The first segment also has the update 0."""

    first: int
    last: int

    @property
    def length(self) -> int:
        return self.last - self.first

    def part_of(self, updates: Sequence[int]) -> Sequence[int]:
        """Those of some ascending updates that belong to this segment."""
        return updates[bisect(updates, self.first or -1) : bisect(updates, self.last)]

    def __str__(self) -> str:
        return f"{self.first:06d}-{self.last:06d}"


def finished_segments(folders: Iterable[Path]) -> dict[int, int]:
    """The end of each segment that has a file in these folders, by its beginning."""
    names = [name for folder in folders if folder.is_dir() for name in os.listdir(folder)]
    matches = filter(None, (re.fullmatch(r"(\d+)-(\d+)\.h5", name) for name in names))
    return {int(match[1]): int(match[2]) for match in matches}


def cut_into_segments(
    end: int, size: int, finished: Mapping[int, int], first: int = 0
) -> list[Segment]:
    """Cut the updates up to `end` at multiples of `size`, but keep the finished segments."""
    segments = []
    while first < end:
        last = finished.get(first) or min(
            first - first % size + size, end, *(start for start in finished if start > first)
        )
        segments.append(Segment(first, last))
        first = last
    return segments


def every(step: int, first: int) -> range:
    """The updates first, first + step, ... without end, so that no length decides them."""
    return range(first, 2 * MOST_UPDATES, step)


def relaxation_updates(step: int) -> list[Sequence[int]]:
    """The multiples of `step`, and step/2, step/4, ..., 1, where relaxation curves are steep."""
    return [every(step, 0), sorted(step >> k for k in range(step.bit_length()))]
