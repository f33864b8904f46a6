"""The kinds of smearing and the gauges, by name, and the checks on their settings."""

import numpy as np

from retherm.base.errors import InputError, non_negative, one_of, positive, whole_number

SMEARING_WEIGHTS = {"ape": (0.5,), "stout": (0.1,), "hyp": (0.75, 0.6, 0.3)}
"""The usual weights of each kind, with the outermost first."""

GAUGE_AXES = {"landau": 4, "coulomb": 3}
"""The number of axes, from x on, whose links each gauge brings as near to 1 as they can be."""
GAUGE_TOLERANCE = 1e-12

_LEAST_TOLERANCE = 1e-24  # rounding alone leaves about 1e-28
_MOST_STEPS = 100_000


def checked_steps(steps: object) -> int:
    return whole_number("steps", steps, 0, _MOST_STEPS)


def checked_weights(method: str, weight: object, spatial: bool) -> tuple[float, ...]:
    """The weight of each level of smearing, outermost first. Spatial HYP has only two levels."""
    usual = SMEARING_WEIGHTS[one_of("method", method, SMEARING_WEIGHTS)]
    levels = min(len(usual), 2) if spatial else len(usual)
    if weight is None:
        return usual[:levels]
    given = np.array(weight, object).ravel().tolist()
    if len(given) not in (levels, len(usual)):
        wanted = "one number" if len(usual) == 1 else f"three numbers, such as {usual}"
        raise InputError(f"the weight of {method} smearing is {wanted}, not {weight!r}")
    weights = tuple(non_negative("weight", each) for each in given)
    if max(weights) > 1:
        raise InputError(f"a weight of {method} smearing must be at most 1, not {max(weights)}")
    return weights[:levels]


def checked_tolerance(tolerance: object) -> float:
    if (number := positive("tolerance", tolerance)) < _LEAST_TOLERANCE:
        raise InputError(
            f"tolerance must be at least {_LEAST_TOLERANCE:g}, as rounding keeps gauge fixing from "
            f"converging to {number:g}"
        )
    return number
