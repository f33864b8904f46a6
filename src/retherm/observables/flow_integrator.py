"""Integrates the Wilson flow, dU/dt = F U, in place.

Lüscher's third-order step has Z_i = ε F(W_i), W1 = exp(Z0/4) W0, W2 = exp(8 Z1/9 - 17 Z0/36) W1 and
V = exp(3 Z2/4 - 8 Z1/9 + 17 Z0/36) W2. The adaptive step of Fritzsch and Ramos compares V with the
second-order V' = exp(2 Z1 - Z0) W0, through d = max over links of ‖V - V'‖/9. The stabilized
flow takes far longer steps, with the schemes of `base.flow_schemes`.
"""

import math

from retherm.base.flow_schemes import LUESCHER, Scheme, equal_steps, stabilized_steps
from retherm.lattice.field import GaugeField
from retherm.lattice.integrator import Stage, algebra_field, drift_links, integrate, run_stage
from retherm.simd.elementary import maximum
from retherm.simd.exponential import exp_times, exponential
from retherm.simd.jit import kernel
from retherm.simd.memory import Array, lane_zeros, load_algebra, load_real, store
from retherm.simd.su3 import complete, squared_norm
from retherm.simd.threads import run_blocks

LARGEST_STEP, _DRIFTS = LUESCHER.longest_step, LUESCHER.drifts
_FIRST_STEP = 0.01


def _stages(step: float, scheme: Scheme = LUESCHER) -> list[Stage]:
    """Lüscher's kicks leave z0 = Z0, z1 = Z1 - 17 Z0/32, and z2, 4/3 of the last exponent."""
    return [Stage(keep, step, drift) for keep, drift in zip(*scheme[1:], strict=True)]


class FixedStepFlow:
    def __init__(self, field: GaugeField, step: float) -> None:
        self._field, self._step, self._z = field, step, algebra_field(field)

    def advance(self, span: float) -> None:
        steps = equal_steps(span, self._step)
        for _ in range(steps):
            integrate(self._field, self._z, _stages(span / steps))


class StabilizedFlow:
    def __init__(self, field: GaugeField) -> None:
        self._field, self._time, self._z = field, 0.0, algebra_field(field)

    def advance(self, span: float) -> None:
        for step, scheme in stabilized_steps(self._time, self._time + span):
            integrate(self._field, self._z, _stages(step, scheme))
        self._time += span


@kernel
def _compare_orders(blocks: Array, z0: Array, z1: Array, z2: Array, distances: Array) -> None:
    """Each site's largest ‖V - V'‖². W0 is unitary, and drops out."""
    for block in blocks:
        largest = 0.0 * load_real(distances, block)
        for index in range(4 * block, 4 * block + 4):
            first, second = load_algebra(z0, index), load_algebra(z1, index)
            fine = exp_times(_DRIFTS[1] * second, complete(exponential(_DRIFTS[0] * first)))
            fine = exp_times(_DRIFTS[2] * load_algebra(z2, index), fine)
            rough = exponential(2.0 * second + (1 / 16) * first)  # 2 Z1 - Z0
            largest = maximum(squared_norm(fine - rough), largest)
        store(distances, block, largest)


class AdaptiveFlow:
    """Keeps the three exponents of a step. They take less memory than W0, and can undo the step."""

    def __init__(self, field: GaugeField, tolerance: float) -> None:
        self._field, self._tolerance, self._step = field, tolerance, _FIRST_STEP
        self._z = [algebra_field(field) for _ in _DRIFTS]
        self._distances = lane_zeros((field._geometry.blocks,), field._links.dtype)

    def try_step(self, step: float) -> bool:
        blocks = self._field._geometry.all_blocks
        for k, stage in enumerate(_stages(step)):
            run_stage(self._field, stage, self._z[max(k - 1, 0)], self._z[k])
        run_blocks(_compare_orders, blocks, *self._z, self._distances)
        distance = math.sqrt(self._distances.max()) / 9
        if not math.isfinite(distance):
            raise FloatingPointError("the flow met a link that is not finite")
        growth = (self._tolerance / distance) ** (1 / 3) if distance else math.inf
        self._step = min(LARGEST_STEP, 0.95 * step * growth)
        if distance > self._tolerance:
            for z, drift in zip(self._z[::-1], _DRIFTS[::-1], strict=True):
                drift_links(self._field, z, -drift)
        return distance <= self._tolerance

    def advance(self, span: float) -> None:
        while span > 0:
            # Equal parts of what is left land exactly, with no sliver of a last step.
            step = span / equal_steps(span, self._step)
            if self.try_step(step):
                span -= step
