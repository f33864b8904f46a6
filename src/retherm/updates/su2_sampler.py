"""Draws X in SU(2) with weight exp(α x0) dX, where x0 = tr X/2.

x0 has the density √(1 - x0²) exp(α x0), and the rest of X points in a uniform direction. Kennedy
and Pendleton's trial nearly always passes at large α, but stalls at small α, where Creutz's serves.
"""

from retherm.simd.elementary import any_lane, by_precision, cos_sin, exp, log, maximum, sqrt, where
from retherm.simd.jit import inline
from retherm.simd.random import Key, uniforms
from retherm.simd.su2 import Quaternion, quaternion
from retherm.simd.vector import Mask, Real, Word

DRAWS_PER_SAMPLE = 2**24
MOST_TRIALS = DRAWS_PER_SAMPLE - 1
UNCAPPED = 0

_CREUTZ_BELOW = 1.7  # the α at which the two trials pass equally often
# A floor on α, in double and in single precision. It keeps ln(x)/α accurate, and changes the
# weight exp(α x0) by no more than about its own size.
_LEAST_ALPHA = 1e-8, 3e-4


@inline
def _kennedy_pendleton_trial(
    alpha: Real, r1: Real, r2: Real, r3: Real, r4: Real
) -> tuple[Real, Mask]:
    """A trial x0, and whether it passes.

    δ = 1 - x0 is drawn with the density √δ exp(-α δ), and kept with the probability √(1 - δ/2).
    """
    cos, _ = cos_sin(r2)
    delta = -(log(r1) + cos * cos * log(r3)) / alpha
    return 1.0 - delta, r4 * r4 < 1.0 - 0.5 * delta


@inline
def _creutz_trial(alpha: Real, r1: Real, r2: Real) -> tuple[Real, Mask]:
    """A trial x0 with density exp(α x0), and whether it passes, with probability √(1 - x0²)."""
    x0 = 1.0 + log(r1 + (1.0 - r1) * exp(-2.0 * alpha)) / alpha
    return x0, r2 * r2 < 1.0 - x0 * x0


@inline
def sample_su2(alpha: Real, key: Key, link: Word, draw: int, cap: int) -> tuple[Quaternion, Mask]:
    """Draw X with the weight exp(α x0), and return it with the lanes in which no trial passed.

    With a `cap` on the number of trials, all are Creutz's, as for N_hb in arXiv:1510.04675.
    """
    alpha = maximum(alpha, by_precision(alpha, *_LEAST_ALPHA))
    failed = alpha > 0.0
    use_creutz = alpha < _CREUTZ_BELOW if cap == UNCAPPED else failed
    x0 = by_precision(alpha, 1.0, 1.0)
    for trial in range(MOST_TRIALS if cap == UNCAPPED else cap):
        r1, r2, r3, r4 = uniforms(key, link, draw + 1 + trial)
        candidate, passed = _kennedy_pendleton_trial(alpha, r1, r2, r3, r4)
        if any_lane(failed & use_creutz):
            other, other_passed = _creutz_trial(alpha, r1, r2)
            candidate = where(use_creutz, other, candidate)
            passed = where(use_creutz, other_passed, passed)
        x0 = where(failed & passed, candidate, x0)
        failed = failed & ~passed
        if not any_lane(failed):
            break

    height, turns, _, _ = uniforms(key, link, draw)
    cos_theta = 2.0 * height - 1.0
    cos_phi, sin_phi = cos_sin(turns)
    length_squared = 1.0 - x0 * x0
    across = sqrt(length_squared * (1.0 - cos_theta * cos_theta))
    return quaternion(
        x0, across * cos_phi, across * sin_phi, sqrt(length_squared) * cos_theta
    ), failed
