"""The stage that both the Wilson flow and molecular dynamics are made of.

With the force F = TA(Σ U†), a stage is a kick Z ← keep Z + kick F(U) on all links and then a drift
U ← exp(drift Z) U. An integrator is a list of such coefficients. Links are changed in place.
The staples Σ are those of the `action`, or without one those of the Wilson flow.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from retherm.base.action import Action, require_room
from retherm.base.devices import CPU, GPU
from retherm.base.groups import algebra_reals
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import LOOK_AHEAD, links_to_prefetch
from retherm.lattice.rectangle_force import kick_with_rectangles
from retherm.lattice.rectangle_staples import action_staples, rectangle_weight
from retherm.lattice.schedule import PASS_BITS, Pass, Schedule, staple_links
from retherm.lattice.weights import Weights, action_weights, flow_weights
from retherm.simd.algebra import algebra_part
from retherm.simd.arrays import Array, Matrices
from retherm.simd.exponential import exp_times
from retherm.simd.jit import inline, kernel
from retherm.simd.matrices import Matrix, dag
from retherm.simd.memory import load_algebra, load_unitary, prefetch_algebra, store
from retherm.simd.threads import run_blocks, thread_count


class Stage(NamedTuple):
    keep: float
    kick: float
    drift: float


def algebra_field(field: GaugeField) -> Array:
    return site_zeros(field, 4, algebra_reals(field.nc))


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    # A link may move once the kicks that read it are done, and those are the kicks of its staples.
    stencil = sorted({offset for mu in range(4) for offset, _ in staple_links(mu)})
    everywhere = np.ones(geometry.blocks, bool)
    passes = [Pass([], everywhere), Pass([(0, offset) for offset in stencil], everywhere)]
    return Schedule(geometry.neighbours, passes, threads, in_turn=geometry.device == GPU)


@inline
def _kick_link(
    links: Array, index: int, staples: Matrix, old: Array, z: Array, keep: float, kick: float
) -> None:
    force = algebra_part(staples @ dag(load_unitary(links, index)))
    store(z, index, keep * load_algebra(old, index) + kick * force)


@inline
def _drift_block(links: Array, z: Array, block: int, drift: float) -> None:
    for index in range(4 * block, 4 * block + 4):
        prefetch_algebra(z, index + 4 * LOOK_AHEAD)
        store(links, index, exp_times(drift * load_algebra(z, index), load_unitary(links, index)))


@kernel
def _run_stage(
    jobs: Array,
    links: Matrices,
    hops: Array,
    weights: Weights,
    c1: float | None,
    wanted: Array,
    old: Array,
    z: Array,
    stage: tuple[float, float, float],
) -> None:
    keep, kick, drift = stage
    for job in jobs:
        block, drifting = job >> PASS_BITS, job & 1
        if not drifting:
            for mu in range(4):
                index = 4 * block + mu
                prefetch_algebra(old, index + 4 * LOOK_AHEAD)
                prefetch_algebra(z, index + 4 * LOOK_AHEAD)
                staples = action_staples(links, hops, weights, block, mu, c1, wanted[block, mu])
                _kick_link(links, index, staples, old, z, keep, kick)
        elif drift != 0:
            _drift_block(links, z, block, drift)


@kernel
def _drift(blocks: Array, links: Matrices, z: Array, drift: float) -> None:
    for block in blocks:
        _drift_block(links, z, block, drift)


def drift_links(field: GaugeField, z: Array, drift: float) -> None:
    run_blocks(_drift, field._geometry.all_blocks, field._links, z, drift)


def run_stage(
    field: GaugeField, stage: Stage, old: Array, z: Array, action: Action | None = None
) -> None:
    """Apply one kick and one drift, in place.

    The kick reads `old` and writes `z`, which may be the same array.
    """
    if (c1 := rectangle_weight(action)) is not None:
        require_room(field.shape)
    if c1 is not None and field._device == CPU:  # faster, but needs results from other lanes
        if stage.keep != 1 or old is not z:
            np.multiply(old, stage.keep, out=z)
        kick_with_rectangles(field, z, c1, stage.kick)
        if stage.drift:
            drift_links(field, z, stage.drift)
        return
    geometry, weights = field._geometry, (action_weights if action else flow_weights)(field)
    schedule = _schedule(geometry, thread_count(geometry.blocks, geometry.device))
    tables = geometry.hops, weights, c1, links_to_prefetch(geometry)
    schedule.run(_run_stage, field._links, *tables, old, z, tuple(stage))


def integrate(
    field: GaugeField, z: Array, stages: Iterable[Stage], action: Action | None = None
) -> None:
    for stage in stages:
        run_stage(field, stage, z, z, action)
