"""Runs several passes over the lattice as one, so that links are reused while they are in cache.

A pass does one job on every block. A block's job may start once the jobs of earlier passes on its
neighbours are done. Every order that respects this gives the same bits as running the passes one
after another, so the result depends on neither the order chosen here nor the number of threads.

Each job runs as soon as it can: later passes trail the first as a wavefront. Threads take a slab
each and do all that needs no other slab, then do the same on slabs moved by half. What is left
after that runs pass by pass. So does everything, if the slabs are too thin to be fair shares.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from retherm.simd.arrays import Array
from retherm.simd.threads import run_parts

Offset = tuple[int, ...]
PASS_BITS = 3
"""A job is coded as (block << 3) | pass."""
_MOST_IMBALANCE = 1.1  # about what a wavefront gains from the cache


@dataclass(frozen=True)
class Pass:
    needs: Sequence[tuple[int, Offset]]
    """The earlier passes that a job waits for, each with the offset of the block."""

    visits: Array
    """For each block, whether this pass has a job on it."""


def staple_links(mu: int) -> list[tuple[Offset, int]]:
    """Offset and direction of the 18 links that share a plaquette with U_μ."""
    unit = np.eye(4, dtype=int)
    found = []
    for nu in set(range(4)) - {mu}:
        found += [(unit[nu], mu), (-unit[nu], mu)]
        found += [(start, nu) for start in (0 * unit[mu], unit[mu], -unit[nu], unit[mu] - unit[nu])]
    return [(tuple(offset.tolist()), direction) for offset, direction in found]


class Schedule:
    """Phases that run in turn, each a list of jobs for every thread."""

    def __init__(
        self,
        neighbours_at: Callable[[Offset], Array],
        passes: Sequence[Pass],
        threads: int,
        in_turn: bool = False,
    ) -> None:
        """`neighbours_at` gives each block's neighbour at an offset. A "block" may be a plane too.

        With `in_turn` each phase is one pass, for a device that starts all its jobs at once.
        """
        self._passes, self._threads = passes, threads
        self.phases: list[list[Array]] = []
        if in_turn:
            self._add_passes([each.visits for each in passes])
            return
        offsets = {offset for each in passes for _, offset in each.needs}
        neighbours = {offset: neighbours_at(offset) for offset in offsets}
        pending = np.array([each.visits for each in passes])
        blocks = pending.shape[1]
        for shift in (0, blocks // (2 * threads)):
            slab = (np.arange(blocks) + shift) % blocks * threads // blocks
            self._add_wavefronts(pending, slab, neighbours)
        self._add_passes(pending)
        even = sum(math.ceil(each.visits.sum() / threads) for each in passes)
        if sum(max(map(len, parts)) for parts in self.phases) > _MOST_IMBALANCE * even:
            self.phases = []
            self._add_passes([each.visits for each in passes])

    def _add_passes(self, pending: Iterable[Array]) -> None:
        for number, left in enumerate(pending):
            jobs = np.flatnonzero(left) << PASS_BITS | number
            self._add(np.array_split(jobs, self._threads))

    def _add(self, parts: list[Array]) -> None:
        if busy := [part for part in parts if len(part)]:
            self.phases.append(busy)

    def _add_wavefronts(self, pending: Array, slab: Array, neighbours: dict[Offset, Array]) -> None:
        """Take from `pending` the jobs that wait on nothing outside their own slab."""
        if not pending.any():
            return
        ready = pending.copy()
        release = np.tile(np.arange(len(slab)), (len(self._passes), 1))
        for number, each in enumerate(self._passes):
            for earlier, offset in each.needs:
                there = neighbours[offset]
                waits = pending[earlier, there]
                ready[number] &= ~waits | (ready[earlier, there] & (slab[there] == slab))
                np.maximum(release[number], release[earlier, there] * waits, out=release[number])
        numbers, blocks = np.nonzero(ready)
        sequence = np.lexsort((blocks, numbers, release[numbers, blocks]))
        jobs, owner = (blocks << PASS_BITS | numbers)[sequence], slab[blocks[sequence]]
        self._add([jobs[owner == thread] for thread in range(self._threads)])
        pending &= ~ready

    def run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        for parts in self.phases:
            run_parts(kernel, parts, *arguments)
