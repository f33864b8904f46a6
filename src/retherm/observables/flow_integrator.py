"""Integrates the Wilson flow, dU/dt = F U, in place.

Lüscher's third-order step has Z_i = ε F(W_i), W1 = exp(Z0/4) W0, W2 = exp(8 Z1/9 - 17 Z0/36) W1 and
V = exp(3 Z2/4 - 8 Z1/9 + 17 Z0/36) W2. The adaptive step of Fritzsch and Ramos compares V with the
second-order V' = exp(2 Z1 - Z0) W0, through d = max over links of ‖V - V'‖/9.
"""

import math

from retherm.lattice.field import GaugeField
from retherm.lattice.integrator import Stage, algebra_field, integrate, kick_block, stage_schedule
from retherm.lattice.schedule import PASS_BITS
from retherm.simd.elementary import maximum
from retherm.simd.exponential import exp_times
from retherm.simd.jit import kernel
from retherm.simd.memory import (
    Array,
    lane_zeros,
    load_algebra,
    load_matrix,
    load_two_rows,
    store,
    store_two_rows,
)
from retherm.simd.su3 import squared_norm
from retherm.simd.threads import run_blocks

LARGEST_STEP = 0.15  # the integrator is unstable above 0.157
_FIRST_STEP = 0.01


def _stages(step: float) -> list[Stage]:
    """With one accumulator, which holds Z0, then Z1 - 17 Z0/32, then 4/3 of the last exponent."""
    return [Stage(0.0, step, 1 / 4), Stage(-17 / 32, step, 8 / 9), Stage(-32 / 27, step, 3 / 4)]


def _equal_steps(span: float, longest: float) -> int:
    return max(1, math.ceil(span / longest - 1e-9))


class FixedStepFlow:
    def __init__(self, field: GaugeField, step: float) -> None:
        self._field, self._step, self._z = field, step, algebra_field(field)

    def advance(self, span: float) -> None:
        steps = _equal_steps(span, self._step)
        for _ in range(steps):
            integrate(self._field, self._z, _stages(span / steps))


@kernel
def _stage_with_estimate(
    jobs: Array,
    links: Array,
    hops: Array,
    z: Array,
    stage: int,
    coefficients: tuple[float, float, float],
    start: Array,
    estimate: Array,
    distances: Array,
) -> None:
    """Stage 0 leaves W0 in `start`, and stage 2 each block's largest ‖V - V'‖² in `distances`."""
    keep, kick, drift = coefficients
    for job in jobs:
        if not job & 1:
            kick_block(links, hops, z, job >> PASS_BITS, keep, kick)
            continue
        block = job >> PASS_BITS
        largest = 0.0 * squared_norm(load_matrix(links, 4 * block))
        for index in range(4 * block, 4 * block + 4):
            u, accumulated = load_matrix(links, index), load_algebra(z, index)
            moved = exp_times(drift * accumulated, u)
            if stage == 0:
                store_two_rows(start, index, u)
                store(estimate, index, (1 / 16) * accumulated)
            elif stage == 1:  # Z0/16 + 2 (Z1 - 17 Z0/32) = 2 Z1 - Z0
                store(estimate, index, load_algebra(estimate, index) + 2.0 * accumulated)
            else:
                rough = exp_times(load_algebra(estimate, index), load_two_rows(start, index))
                largest = maximum(squared_norm(moved - rough), largest)
            store(links, index, moved)
        store(distances, block, largest)


@kernel
def _restore(blocks: Array, links: Array, start: Array) -> None:
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            store(links, index, load_two_rows(start, index))


class AdaptiveFlow:
    def __init__(self, field: GaugeField, tolerance: float) -> None:
        self._field, self._tolerance, self._step = field, tolerance, _FIRST_STEP
        blocks, dtype = field._geometry.blocks, field._links.dtype
        self._z, self._estimate = algebra_field(field), algebra_field(field)
        self._start = lane_zeros((blocks, 4, 12), dtype)
        self._distances = lane_zeros((blocks,), dtype)

    def _try_step(self, step: float) -> bool:
        geometry, links = self._field._geometry, self._field._links
        for number, stage in enumerate(_stages(step)):
            arguments = self._z, number, tuple(stage), self._start, self._estimate, self._distances
            stage_schedule(geometry).run(_stage_with_estimate, links, geometry.hops, *arguments)
        distance = math.sqrt(self._distances.max()) / 9
        if not math.isfinite(distance):
            raise FloatingPointError("the flow met a link that is not finite")
        growth = (self._tolerance / distance) ** (1 / 3) if distance else math.inf
        self._step = min(LARGEST_STEP, 0.95 * step * growth)
        if distance > self._tolerance:
            run_blocks(_restore, geometry.all_blocks, links, self._start)
        return distance <= self._tolerance

    def advance(self, span: float) -> None:
        while span > 0:
            # Equal parts of what is left land exactly, with no sliver of a last step.
            step = span / _equal_steps(span, self._step)
            if self._try_step(step):
                span -= step
