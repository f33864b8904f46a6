"""The flow scales: t²<E> = 0.3 at t0, and t d(t²<E>)/dt = 0.3 at w0², for SU(3).

Any other group has its own reference in place of 0.3. Both scales come from a cubic spline through
the measured t²E. They are NaN outside the measured times, or if E is not known next to them.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from retherm.analysis.resampling import Array
from retherm.base.groups import USUAL_NC, flow_reference


def _crossing(times: Array, energy: Array, nc: int, derivative: bool) -> float:
    # t²E bends sharply at the cutoff, so t = 0 would spoil the spline.
    known = (times > 0) & np.isfinite(energy)
    is_gapless = known[:-1] & known[1:]  # for each pair of neighbouring times
    times, energy, is_gapless = times[known], energy[known], is_gapless[known[:-1]]
    if len(times) < 2:
        return math.nan
    spline = CubicSpline(times, times**2 * energy)

    def excess(t: Array) -> Array:
        return np.asarray((t * spline(t, 1) if derivative else spline(t)) - flow_reference(nc))

    rising = np.flatnonzero((excess(times[:-1]) < 0) & (excess(times[1:]) >= 0))
    if not (len(rising) and is_gapless[rising[0]]):
        return math.nan
    return float(brentq(excess, times[rising[0]], times[rising[0] + 1]))


def energy_between(times: Array, energy: Array, wanted: Array) -> Array:
    """E at the wanted times, from a field that was measured only at a few others.

    tE is a smoother function of ln t than t²E is of t. Even so the result is NaN in a gap of over
    a factor of two, and outside the measured times.
    """
    if len(times) < 2:
        return np.full(len(wanted), np.nan)
    spline = CubicSpline(np.log(times), times * energy, extrapolate=False)
    after = np.searchsorted(times, wanted).clip(1, len(times) - 1)
    is_near = times[after] <= 2.001 * times[after - 1]
    return np.where(is_near, spline(np.log(wanted)) / wanted, np.nan)


def t0(times: Array, energy: Array, nc: int = USUAL_NC) -> float:
    """t0/a², from <E> at ascending flow times."""
    return _crossing(times, energy, nc, derivative=False)


def w0(times: Array, energy: Array, nc: int = USUAL_NC) -> float:
    """w0/a."""
    return math.sqrt(_crossing(times, energy, nc, derivative=True))
