"""The bulk of a lattice with open boundaries, where the ends no longer show."""

import math

import numpy as np

from retherm.analysis.resampling import Array

NO_PLATEAU = "the box is too short to have a plateau"
# In √t0: the margin that is left out at each end, and the distance up to which the charge's
# correlation is summed. validation/kinds.md has the systematic errors that they leave.
_MARGIN, _REACH = 6, 6


def _margin(t0: float) -> int:
    return round(_MARGIN * math.sqrt(t0))


def middle_quarter(slices: int) -> slice:
    return slice(3 * slices // 8, slices - 3 * slices // 8)


def has_plateau(slices: int, t0: float) -> bool:
    return _margin(t0) <= int(middle_quarter(slices).start)


def plateau(slices: int, t0: float) -> slice:
    """The time slices far from both ends, or the middle quarter if the box is too short."""
    margin = min(_margin(t0), middle_quarter(slices).start)
    return slice(margin, slices - margin)


def charge_correlations(charges: Array, t0: float) -> Array:
    """Q(x0) Σ_y0 Q(y0) for each slice x0, whose mean is χ L³.

    The sum is over the nearby slices y0 alone, as distant ones would add only noise.
    """
    slices = np.arange(len(charges))
    near = abs(slices[:, None] - slices) <= _REACH * math.sqrt(t0)
    return np.asarray(charges * (near @ charges))
