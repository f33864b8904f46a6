"""The stage that both the Wilson flow and molecular dynamics are made of.

With the force F = TA(Σ U†), a stage is a kick Z ← keep Z + kick F(U) on all links and then a drift
U ← exp(drift Z) U. An integrator is a list of such coefficients. Links are changed in place.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import staple_sum
from retherm.lattice.schedule import PASS_BITS, PASS_MASK, Pass, Schedule, staple_links
from retherm.simd.exponential import exp_times
from retherm.simd.jit import inline, kernel
from retherm.simd.memory import Array, lane_zeros, load_algebra, load_matrix, store
from retherm.simd.su3 import algebra_part, dag
from retherm.simd.threads import thread_count

STAGES_AT_ONCE = 3


class Stage(NamedTuple):
    keep: float
    kick: float
    drift: float


def algebra_field(field: GaugeField) -> Array:
    return lane_zeros((field._geometry.blocks, 4, 8), field._links.dtype)


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    # This stencil is its own mirror image: the blocks that a kick reads are those whose kicks read it.
    stencil = sorted({offset for mu in range(4) for offset, _ in staple_links(mu)})
    later = [Pass([(k, offset) for offset in stencil]) for k in range(2 * STAGES_AT_ONCE - 1)]
    return Schedule(geometry, [Pass([]), *later], threads)


def stage_schedule(geometry: Geometry) -> Schedule:
    """Pass 2k is the kick of stage k, and pass 2k + 1 its drift."""
    return _schedule(geometry, thread_count(geometry.blocks))


@inline
def kick_block(
    links: Array, hops: Array, z: Array, block: int, keep: float, kick: float, coming: int
) -> None:
    for mu in range(4):
        index = 4 * block + mu
        staples = staple_sum(links, hops, block, mu, coming, mu)
        force = algebra_part(staples @ dag(load_matrix(links, index)))
        store(z, index, keep * load_algebra(z, index) + kick * force)


@kernel
def _run_stages(jobs: Array, links: Array, hops: Array, z: Array, stages: Array) -> None:
    for position, job in enumerate(jobs):
        block, stage, drifting = job >> PASS_BITS, (job & PASS_MASK) >> 1, job & 1
        if stage >= len(stages):
            continue
        if not drifting:
            coming = jobs[min(position + 2, len(jobs) - 1)] >> PASS_BITS
            kick_block(links, hops, z, block, stages[stage, 0], stages[stage, 1], coming)
        elif stages[stage, 2] != 0:
            for index in range(4 * block, 4 * block + 4):
                step = stages[stage, 2] * load_algebra(z, index)
                store(links, index, exp_times(step, load_matrix(links, index)))


def integrate(field: GaugeField, z: Array, stages: Sequence[Stage]) -> None:
    schedule = stage_schedule(field._geometry)
    for first in range(0, len(stages), STAGES_AT_ONCE):
        coefficients = np.array(stages[first : first + STAGES_AT_ONCE], np.float64)
        schedule.run(_run_stages, field._links, field._geometry.hops, z, coefficients)
