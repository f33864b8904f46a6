"""HMC integrators, as the kicks of one step and the drifts between them.

The minimum-norm coefficients are those of Omelyan, Mryglod and Folk (2003).
"""

import math
from typing import NamedTuple

from retherm.base.groups import USUAL_NC, algebra_reals
from retherm.base.shapes import Shape


class Integrator(NamedTuple):
    kicks: tuple[float, ...]
    drifts: tuple[float, ...]


_LAMBDA = 0.1931833275037836
_KICKS = 0.08398315262876693, 0.6822365335719091
_DRIFTS = 0.2539785108410595, -0.03230286765269967

INTEGRATORS = {
    "leapfrog": Integrator((0.5, 0.5), (1.0,)),
    "omf2": Integrator((_LAMBDA, 1 - 2 * _LAMBDA, _LAMBDA), (0.5, 0.5)),
    "omf4": Integrator(
        (*_KICKS, 0.5 - sum(_KICKS), 0.5 - sum(_KICKS), *_KICKS[::-1]),
        (*_DRIFTS, 1 - 2 * sum(_DRIFTS), *_DRIFTS[::-1]),
    ),
}
ORDERS = {"leapfrog": 2, "omf2": 2, "omf4": 4}


def guess_steps(shape: Shape, integrator: str, nc: int = USUAL_NC) -> int:
    """Estimate the steps of a trajectory for 70% acceptance, at a spacing near 0.1 fm.

    Steps grow as the number of variables to the power 1/(2 order), and as their frequency √(β/N).
    """
    scale = {"leapfrog": 2.67, "omf2": 0.87, "omf4": 0.8}[integrator] * math.sqrt(nc / USUAL_NC)
    variables = math.prod(shape) * algebra_reals(nc) / algebra_reals(USUAL_NC)
    return math.ceil(scale * math.pow(variables, 1 / (2 * ORDERS[integrator])))
