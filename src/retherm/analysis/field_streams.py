"""Sorts gauge files into the streams that made them, each in the order of its updates."""

import itertools
import os
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from retherm.base.sorting import natural_order

_OUR_LABEL = re.compile(r"beta([0-9]+(?:\.[0-9]+)?)-")


class Origin(NamedTuple):
    """Where a field comes from, as far as its file says."""

    path: Path
    label: str = ""
    """The name of its stream, or "" if that is unknown."""
    update: int | None = None
    bits: int = 64
    """The precision of its links."""

    @property
    def beta(self) -> float | None:
        """The coupling, if the label is one of retherm's own, which begin with it."""
        found = _OUR_LABEL.match(self.label)
        return float(found[1]) if found else None


def by_name(origin: Origin) -> tuple[list[str | int], str]:
    """A key for sorting files in the natural order of their full paths."""
    return natural_order(os.path.abspath(origin.path)), str(origin.path)


def files_to_count(equal: Sequence[Origin]) -> list[Origin]:
    """Choose among files that hold the same field the one that says most of its origin.

    A stream that rejects an HMC trajectory keeps its field, which then counts at each update.
    """

    def rank(origin: Origin) -> tuple[object, ...]:
        # A NERSC file has the sequence number 1 if its writer knew none.
        return not origin.label, origin.update in (None, 1), -origin.bits, by_name(origin)

    best, *others = sorted(equal, key=rank)
    by_update = {best.update: best}
    for other in others:
        if other.label == best.label and other.update not in (None, 1):
            by_update.setdefault(other.update, other)
    return list(by_update.values())


def _grouped(origins: Iterable[Origin], key: Callable[[Origin], Hashable]) -> list[list[Origin]]:
    groups: dict[Hashable, list[Origin]] = {}
    for origin in origins:
        groups.setdefault(key(origin), []).append(origin)
    return list(groups.values())


def _runs(same_label: list[Origin]) -> list[list[Origin]]:
    """Split files of one label by folder, if their updates overlap, as those of two runs do."""
    if same_label[0].beta is None or any(origin.update is None for origin in same_label):
        return [same_label]
    folders = _grouped(same_label, lambda origin: os.path.abspath(origin.path.parent))
    updates = sorted(sorted(origin.update or 0 for origin in folder) for folder in folders)
    overlap = any(later[0] <= earlier[-1] for earlier, later in itertools.pairwise(updates))
    return folders if overlap else [same_label]


def _by_update(stream: list[Origin]) -> list[Origin]:
    """Sort a stream's files by update, unless some updates repeat or are missing."""
    updates = {origin.update for origin in stream} - {None}
    if len(updates) < len(stream):
        return stream
    return sorted(stream, key=lambda origin: origin.update or 0)


def streams(origins: Iterable[Origin]) -> list[list[Origin]]:
    """The files of each stream in Monte Carlo order. All files without a label make one stream."""
    by_label = _grouped(sorted(origins, key=by_name), lambda origin: origin.label)
    return [_by_update(run) for same_label in by_label for run in _runs(same_label)]
