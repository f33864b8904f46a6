"""Integrates the Wilson flow, dU/dt = F U, in place.

Lüscher's third-order step has Z_i = ε F(W_i), W1 = exp(Z0/4) W0, W2 = exp(8 Z1/9 - 17 Z0/36) W1 and
V = exp(3 Z2/4 - 8 Z1/9 + 17 Z0/36) W2. The adaptive step of Fritzsch and Ramos compares V with the
second-order V' = exp(2 Z1 - Z0) W0, through d = max over links of ‖V - V'‖/(3N). The
stabilized flow takes far longer steps, with the schemes of `base.flow_schemes`.

A flow holds its exponents only while it advances, so that a measurement can use their memory.
"""

import math

from retherm.base.flow_schemes import LUESCHER, Scheme, equal_steps, stabilized_steps
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.integrator import Stage, algebra_field, drift_links, integrate, run_stage
from retherm.lattice.proof import prove
from retherm.simd.arrays import Algebras, Array
from retherm.simd.elementary import maximum
from retherm.simd.exponential import exp_times, exponential
from retherm.simd.group import complete
from retherm.simd.jit import kernel
from retherm.simd.matrices import squared_norm
from retherm.simd.memory import load_algebra, load_real, store
from retherm.simd.sums import largest
from retherm.simd.threads import run_blocks

LARGEST_STEP, _DRIFTS = LUESCHER.longest_step, LUESCHER.drifts
_FIRST_STEP, _TRIAL_STEP = 0.01, 0.1


def _stages(step: float, scheme: Scheme = LUESCHER) -> list[Stage]:
    """The kicks and drifts of one step of a scheme.

    In Lüscher's, the kicks leave z0 = Z0, z1 = Z1 - 17 Z0/32, and z2, 4/3 of the last exponent.
    """
    return [Stage(keep, step, drift) for keep, drift in zip(*scheme[1:], strict=True)]


def take_step(field: GaugeField, z: Array, step: float, scheme: Scheme = LUESCHER) -> None:
    """Flow the field by one step, in place. `z` is an algebra field to work in."""
    prove(field, "the flow", lambda small: take_step(small, algebra_field(small), _TRIAL_STEP))
    integrate(field, z, _stages(step, scheme))


class FixedStepFlow:
    def __init__(self, field: GaugeField, step: float) -> None:
        self._field, self._step = field, step

    def advance(self, span: float) -> None:
        steps, z = equal_steps(span, self._step), algebra_field(self._field)
        for _ in range(steps):
            take_step(self._field, z, span / steps)


class StabilizedFlow:
    def __init__(self, field: GaugeField) -> None:
        self._field, self._time = field, 0.0

    def advance(self, span: float) -> None:
        z = algebra_field(self._field)
        for step, scheme in stabilized_steps(self._time, self._time + span):
            take_step(self._field, z, step, scheme)
        self._time += span


@kernel
def _compare_orders(
    blocks: Array, z0: Algebras, z1: Algebras, z2: Algebras, distances: Array
) -> None:
    """Each site's largest ‖V - V'‖². W0 is unitary, and drops out."""
    for block in blocks:
        most = 0.0 * load_real(distances, block)
        for index in range(4 * block, 4 * block + 4):
            first, second = load_algebra(z0, index), load_algebra(z1, index)
            fine = exp_times(_DRIFTS[1] * second, complete(exponential(_DRIFTS[0] * first)))
            fine = exp_times(_DRIFTS[2] * load_algebra(z2, index), fine)
            rough = exponential(2.0 * second + (1 / 16) * first)  # 2 Z1 - Z0
            most = maximum(squared_norm(fine - rough), most)
        store(distances, block, most)


def exponents(field: GaugeField) -> list[Array]:
    """Work arrays for a step's three exponents, from which a rejected step is undone.

    The two that a plain step lacks take less memory than a copy of W0 would.
    """
    return [algebra_field(field) for _ in _DRIFTS]


def _step_and_half_back(field: GaugeField) -> float:
    """Run every kernel of the adaptive flow so that each affects the result, to check a card."""
    z = exponents(field)
    distance = take_measured_step(field, z, _TRIAL_STEP)
    drift_links(field, z[0], -0.5)
    return 1e3 * distance  # scaled to about 1, so that the check's tolerance applies


def take_measured_step(field: GaugeField, z: list[Array], step: float) -> float:
    """Take one of Lüscher's steps, keep its exponents in `z`, and return its distance d."""
    prove(field, "the adaptive flow", _step_and_half_back)
    for k, stage in enumerate(_stages(step)):
        run_stage(field, stage, z[max(k - 1, 0)], z[k])
    distances = site_zeros(field, 1)
    run_blocks(_compare_orders, field._geometry.all_blocks, *z, distances)
    return math.sqrt(largest(distances)) / (3 * field.nc)


class AdaptiveFlow:
    def __init__(self, field: GaugeField, tolerance: float) -> None:
        self._field, self._tolerance, self._step = field, tolerance, _FIRST_STEP

    def try_step(self, step: float, z: list[Array]) -> bool:
        """Take a step, undo it if its distance d is over the tolerance, and say whether it stands.

        The error of V' grows as ε³, so the next step is 0.95 ε (tolerance/d)^(1/3), or the largest
        stable one if that is shorter.
        """
        distance = take_measured_step(self._field, z, step)
        if not math.isfinite(distance):
            raise FloatingPointError("the flow met a link that is not finite")
        growth = (self._tolerance / distance) ** (1 / 3) if distance else math.inf
        self._step = min(LARGEST_STEP, 0.95 * step * growth)
        if distance > self._tolerance:
            for exponent, drift in zip(z[::-1], _DRIFTS[::-1], strict=True):
                drift_links(self._field, exponent, -drift)
        return distance <= self._tolerance

    def advance(self, span: float) -> None:
        z = exponents(self._field)
        while span > 0:
            # Equal parts of what is left land exactly, with no sliver of a last step.
            step = span / equal_steps(span, self._step)
            if self.try_step(step, z):
                span -= step
