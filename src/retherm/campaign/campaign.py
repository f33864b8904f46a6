"""A campaign: its streams, their segments and parents, and the updates to measure or save."""

import functools
import glob
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

from retherm.campaign.config import Config, ParentChains
from retherm.campaign.config_values import STARTS
from retherm.campaign.layout import Layout, Span, Stream
from retherm.errors import InputError
from retherm.shapes import Shape

REFERENCE = Stream("reference", 0)
PARENT_KINDS = {"r-I": "target", "r-II": "coarse"}
# A stream's place in this list is part of its random numbers, so only append to it.
_KINDS = (*STARTS, "reference", "coarse", "target", "tuning")


def natural_order(name: str) -> list[str | int]:
    """Sorts 20 before 100."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))]


def _matching_files(pattern: str, needed: int) -> list[str]:
    found = glob.glob(os.path.expanduser(pattern), recursive=True)
    files = sorted(sorted(filter(os.path.isfile, found)), key=natural_order)[:needed]
    if len(files) < needed:
        raise InputError(
            f"coarse.files: {pattern!r} matches {len(files)} files, and each of the {needed} "
            "streams needs its own: fix the pattern, or lower streams"
        )
    if braced := [name for name in files if "{" in name or "}" in name]:
        raise InputError(f"coarse.files: rename {braced[0]}: Snakemake reads a brace as a wildcard")
    return files


class Campaign:
    def __init__(
        self, config: Config, folder: Path | None = None, imported: Sequence[str] | None = None
    ) -> None:
        default = Path(os.path.expanduser(config.output), config.name or config.algorithm)
        self.config, self.files = config, Layout(folder or default)
        if imported is None and config.coarse.files:
            imported = _matching_files(config.coarse.files, config.streams)
        self.imported = list(imported or [])
        self.spans = functools.cache(self._spans)

    def streams(self, start: str) -> list[Stream]:
        return [Stream(start, number) for number in range(self.config.streams)]

    def fine_streams(self) -> list[Stream]:
        starts = [start for start in STARTS if start in self.config.starts]
        return [REFERENCE, *(stream for start in starts for stream in self.streams(start))]

    def parent_settings(self, kind: str) -> ParentChains:
        return self.config.coarse if kind == "coarse" else self.config.target

    def parent_chains(self) -> list[Stream]:
        kinds = ["coarse"] * (not self.imported) + ["target"] * ("r-I" in self.config.starts)
        return [
            Stream(kind, number)
            for kind in kinds
            for number in range(
                math.ceil(self.config.streams / self.parent_settings(kind).per_chain)
            )
        ]

    def parent(self, stream: Stream) -> Path:
        """The coarse field that an r-I or r-II stream is prolongated from."""
        kind = PARENT_KINDS[stream.start]
        if kind == "coarse" and self.imported:
            return Path(self.imported[int(stream.number)])
        chain, position = divmod(int(stream.number), self.parent_settings(kind).per_chain)
        return self.files.parent(Stream(kind, chain), position)

    def parent_name(self, stream: Stream) -> str | None:
        """For the record: the same wherever the campaign's folder is."""
        if stream.start not in PARENT_KINDS:
            return None
        if stream.start == "r-II" and self.imported:
            return self.imported[int(stream.number)]
        return str(self.parent(stream).relative_to(self.files.folder))

    def lattice(self, stream: Stream) -> Shape:
        return self.config.coarse_lattice if stream.start == "coarse" else self.config.lattice

    def random_stream(self, stream: Stream) -> int:
        return _KINDS.index(stream.start) << 24 | int(stream.number)

    def saved_updates(self, stream: Stream) -> range:
        if stream.start in PARENT_KINDS.values():
            chains = self.parent_settings(stream.start)
            first, step, count = (
                chains.thermalize + chains.separation,
                chains.separation,
                chains.per_chain,
            )
        else:
            ensemble = self.config.ensemble
            first, step = ensemble.rethermalize, ensemble.separation
            count = ensemble.size if stream.start == "r-II" else 0
        return range(first, first + count * step, step)

    def length(self, stream: Stream) -> int:
        if stream == REFERENCE:
            return self.config.reference.thermalize + self.config.reference.updates
        study = self.config.updates if stream.start in STARTS else 0
        return max([study, *self.saved_updates(stream)[-1:]])

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        """They depend on no length or count, so that an extended campaign equals a longer one."""
        low, high = int(span.first) + (span.first != 0), int(span.last) + 1

        def grid(first: int, step: int) -> range:
            return range(max(first, low + (first - low) % step), high, step)

        if stream == REFERENCE:
            reference = self.config.reference
            return list(grid(reference.thermalize + reference.every, reference.every))
        every, ensemble = self.config.measure.every, self.config.ensemble
        updates = {*grid(0, every), *(every >> k for k in range(every.bit_length()))}
        if stream.start == "r-II":
            updates.update(grid(ensemble.rethermalize, ensemble.separation))
        return sorted(update for update in updates if low <= update < high)

    def spans_on_disk(self, stream: Stream, measured_only: bool = False) -> dict[int, int]:
        """The last update of each finished segment, by its first."""
        kinds = [self.files.measurements] + [self.files.history] * (not measured_only)
        folders = [kind(stream, Span(0, 0)).parent for kind in kinds]
        names = [name for folder in folders if folder.is_dir() for name in os.listdir(folder)]
        matches = filter(None, (re.fullmatch(r"(\d+)-(\d+)\.h5", name) for name in names))
        return {int(match[1]): int(match[2]) for match in matches}

    def _spans(self, stream: Stream) -> list[Span]:
        """Finished segments stay as they are, and the rest is cut at multiples of jobs.segment."""
        finished, size, end = (
            self.spans_on_disk(stream),
            self.config.jobs.segment,
            self.length(stream),
        )
        spans, first = [], 0
        while first < end:
            last = finished.get(first) or min(
                first - first % size + size, end, *(start for start in finished if start > first)
            )
            spans.append(Span(first, last))
            first = last
        return spans
