"""Rough scales of the groups other than SU(3), with Wilson's action.

They come from short runs, are good to about 20% in t0, and serve only to place pilots and to choose
lengths. No result rests on them.
"""

import math

import numpy as np

from retherm.base.groups import USUAL_NC

LEAST_FIRST_ORDER_NC = 5
"""From this N on, the bulk transition is of first order (hep-lat/0502003)."""

# t0/a² by β for SU(2), and by β/(N² - 0.53) for N ≥ 4, in which it hardly depends on N.
_SU2_T0 = {1.5: 0.1, 2.2: 0.62, 2.3: 0.92, 2.4: 1.8, 2.5: 3.6, 2.7: 13.2, 4.0: 2e4}
_T0 = {0.6: 0.1, 0.666: 0.47, 0.679: 0.92, 0.691: 1.75, 0.708: 3.1, 0.736: 6.8, 0.8: 32, 1.1: 2e4}
_LEAST_WEAK_BETA = {5: 16.78, 6: 24.65, 7: 34.1, 8: 45.2}


def _size(nc: int) -> float:
    return nc**2 - 0.53


def coupling_ratio(nc: int) -> float:
    """The ratio of SU(N)'s β to SU(3)'s at about the same spacing."""
    return _size(nc) / _size(USUAL_NC)


def guessed_wilson_beta(nc: int, t0: float) -> float:
    table, unit = (_SU2_T0, 1.0) if nc == 2 else (_T0, _size(nc))
    return unit * float(np.interp(math.log(t0), np.log(list(table.values())), list(table)))


def least_weak_beta(nc: int) -> float:
    """The rough β from which a hot start soon reaches the weak-coupling phase, or 0 for N < 5."""
    return _LEAST_WEAK_BETA.get(nc, 0.0)
