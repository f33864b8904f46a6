"""When a relaxation curve has reached equilibrium, to the precision that its streams allow."""

import math

import numpy as np

from retherm.analysis.resampling import Array

BAND = 2.0
"""Half the width of the equilibrium band, in standard errors of a mean over the streams."""


def settling_time(updates: Array, pulls: Array) -> float:
    """The first update inside the band from which the curve stays there in the root mean square.

    The first condition alone would pass a curve that overshoots, and asking it of every later
    point would fail on chance. One point is no evidence, so the last never counts. NaN if none.
    """
    for k in range(len(updates) - 1):
        if abs(pulls[k]) <= BAND and np.mean(pulls[k:] ** 2) <= BAND**2:
            return float(updates[k])
    return math.nan
