"""The stage that both the Wilson flow and molecular dynamics are made of.

With the force F = TA(Σ U†), a stage is a kick Z ← keep Z + kick F(U) on all links and then a drift
U ← exp(drift Z) U. An integrator is a list of such coefficients. Links are changed in place.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import LOOK_AHEAD, staple_sum
from retherm.lattice.schedule import PASS_BITS, Pass, Schedule, staple_links
from retherm.simd.exponential import exp_times
from retherm.simd.jit import inline, kernel
from retherm.simd.memory import (
    Array,
    lane_zeros,
    load_algebra,
    load_matrix,
    prefetch_algebra,
    store,
)
from retherm.simd.su3 import algebra_part, dag
from retherm.simd.threads import thread_count


class Stage(NamedTuple):
    keep: float
    kick: float
    drift: float


def algebra_field(field: GaugeField) -> Array:
    return lane_zeros((field._geometry.blocks, 4, 8), field._links.dtype)


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    # A link may move once the kicks that read it are done, and those are the kicks of its staples.
    stencil = sorted({offset for mu in range(4) for offset, _ in staple_links(mu)})
    everywhere = np.ones(geometry.blocks, bool)
    passes = [Pass([], everywhere), Pass([(0, offset) for offset in stencil], everywhere)]
    return Schedule(geometry.neighbours, passes, threads)


@inline
def _drift_block(links: Array, z: Array, block: int, drift: float) -> None:
    for index in range(4 * block, 4 * block + 4):
        prefetch_algebra(z, index + 4 * LOOK_AHEAD)
        store(links, index, exp_times(drift * load_algebra(z, index), load_matrix(links, index)))


@kernel
def _run_stage(
    jobs: Array, links: Array, hops: Array, old: Array, z: Array, stage: tuple[float, float, float]
) -> None:
    keep, kick, drift = stage
    for job in jobs:
        block, drifting = job >> PASS_BITS, job & 1
        if not drifting:
            for mu in range(4):
                index = 4 * block + mu
                prefetch_algebra(old, index + 4 * LOOK_AHEAD)
                prefetch_algebra(z, index + 4 * LOOK_AHEAD)
                staples = staple_sum(links, hops, block, mu)
                force = algebra_part(staples @ dag(load_matrix(links, index)))
                store(z, index, keep * load_algebra(old, index) + kick * force)
        elif drift != 0:
            _drift_block(links, z, block, drift)


def run_stage(field: GaugeField, stage: Stage, old: Array, z: Array) -> None:
    """The kick reads `old` and writes `z`, which may be the same array."""
    geometry = field._geometry
    schedule = _schedule(geometry, thread_count(geometry.blocks))
    schedule.run(_run_stage, field._links, geometry.hops, old, z, tuple(stage))


def integrate(field: GaugeField, z: Array, stages: Iterable[Stage]) -> None:
    for stage in stages:
        run_stage(field, stage, z, z)
