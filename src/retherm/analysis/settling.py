"""When a relaxation curve has reached equilibrium, to the precision that its streams allow."""

import math

import numpy as np

from retherm.analysis.resampling import Array

BAND = 2.0
"""Half the width of the equilibrium band, in standard errors of a mean over the streams."""


def settling_time(updates: Array, pulls: Array) -> float:
    """The first update from which a curve stays in the equilibrium band, or NaN if none.

    `pulls` are its distances from equilibrium, in standard errors. That point must be in the band,
    and so must the root mean square from there on. The first condition alone would pass a curve
    that overshoots, and asking it of every later point would fail by chance. The last point alone
    is no evidence, so it never counts.
    """
    for k in range(len(updates) - 1):
        if abs(pulls[k]) <= BAND and np.mean(pulls[k:] ** 2) <= BAND**2:
            return float(updates[k])
    return math.nan
