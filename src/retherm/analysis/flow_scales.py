"""The flow scales: t²<E> = 0.3 at t0, and t d(t²<E>)/dt = 0.3 at w0².

Both come from a cubic spline through the measured t²E, and are NaN outside the measured times.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from retherm.analysis.resampling import Array

_TARGET = 0.3


def _crossing(times: Array, energy: Array, derivative: bool) -> float:
    # t²E bends sharply at the cutoff, so t = 0 would spoil the spline.
    times, energy = times[times > 0], energy[times > 0]
    if len(times) < 2:
        return math.nan
    spline = CubicSpline(times, times**2 * energy)

    def excess(t: Array) -> Array:
        return np.asarray((t * spline(t, 1) if derivative else spline(t)) - _TARGET)

    rising = np.flatnonzero((excess(times[:-1]) < 0) & (excess(times[1:]) >= 0))
    if not len(rising):
        return math.nan
    return float(brentq(excess, times[rising[0]], times[rising[0] + 1]))


def t0(times: Array, energy: Array) -> float:
    """t0/a², from <E> at ascending flow times."""
    return _crossing(times, energy, derivative=False)


def w0(times: Array, energy: Array) -> float:
    """w0/a."""
    return math.sqrt(_crossing(times, energy, derivative=True))
