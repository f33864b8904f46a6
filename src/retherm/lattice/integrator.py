"""The stage that both the Wilson flow and molecular dynamics are made of.

With the force F = TA(Σ U†), a stage is a kick Z ← keep Z + kick F(U) on all links and then a drift
U ← exp(drift Z) U. An integrator is a list of such coefficients. Links are changed in place.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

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
    return Schedule(geometry, [Pass([]), Pass([(0, offset) for offset in stencil])], threads)


def stage_schedule(geometry: Geometry) -> Schedule:
    """Pass 0 kicks, and pass 1 drifts."""
    return _schedule(geometry, thread_count(geometry.blocks))


@inline
def kick_block(links: Array, hops: Array, z: Array, block: int, keep: float, kick: float) -> None:
    for mu in range(4):
        index = 4 * block + mu
        prefetch_algebra(z, index + 4 * LOOK_AHEAD)
        staples = staple_sum(links, hops, block, mu)
        force = algebra_part(staples @ dag(load_matrix(links, index)))
        store(z, index, keep * load_algebra(z, index) + kick * force)


@kernel
def _run_stage(
    jobs: Array, links: Array, hops: Array, z: Array, keep: float, kick: float, drift: float
) -> None:
    for job in jobs:
        if not job & 1:
            kick_block(links, hops, z, job >> PASS_BITS, keep, kick)
        elif drift != 0:
            first = 4 * (job >> PASS_BITS)
            for index in range(first, first + 4):
                moved = exp_times(drift * load_algebra(z, index), load_matrix(links, index))
                store(links, index, moved)


def integrate(field: GaugeField, z: Array, stages: Iterable[Stage]) -> None:
    schedule = stage_schedule(field._geometry)
    for stage in stages:
        schedule.run(_run_stage, field._links, field._geometry.hops, z, *stage)
