"""Published values of the groups other than SU(3), for the Wilson action."""

import math

import numpy as np

from retherm.analysis.published import Published

_ATHENODOROU_TEPER = "arXiv:2106.00364"
CHI_OVER_TENSION_SQUARED = {  # in the continuum
    2: Published(0.05565, 0.00064, _ATHENODOROU_TEPER),
    4: Published(0.02469, 0.00067, _ATHENODOROU_TEPER),
    5: Published(0.0213, 0.0013, _ATHENODOROU_TEPER),
    6: Published(0.02214, 0.00069, "arXiv:2012.14000"),
}
CHI_UNCERTAINTY_OF_GROUPS = 0.1  # by which those two papers differ for SU(3)
# SU(2)'s a√σ by β, from arXiv:2106.00364.
_SU2_BETAS = 2.2986, 2.3714, 2.427, 2.509, 2.60, 2.70
_SU2_ROOT_TENSIONS = 0.36778, 0.29023, 0.24013, 0.18011, 0.13283, 0.09737
SU2_RANGE = _SU2_BETAS[0], _SU2_BETAS[-1]


def su2_root_tension(beta: float) -> float | None:
    """a√σ of SU(2), by linear interpolation of its logarithm in β."""
    if not SU2_RANGE[0] <= beta <= SU2_RANGE[1]:
        return None
    return math.exp(np.interp(beta, _SU2_BETAS, np.log(_SU2_ROOT_TENSIONS)))
