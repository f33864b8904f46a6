"""The Runge-Kutta schemes of third order that integrate the Wilson flow, and their steps.

A step ε is a stage Z ← keep Z + ε F(U), U ← exp(drift Z) U for each pair of coefficients. These are
Williamson's low-storage schemes, which keep their order on a Lie group.

At the time t the field changes on the scale of t. Yet Lüscher's step must stay under 0.157, or it
would revive modes that have long died: the stiffest decays as exp(-16 t). With s stages, the stable
step can grow as s². validation/stabilized_schemes.py finds such coefficients.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

FLOW_INTEGRATORS = ("adaptive", "stabilized")


class Scheme(NamedTuple):
    longest_step: float
    """About 5% under the limit of stability on a free field, as other fields can be stiffer."""
    keeps: tuple[float, ...]
    drifts: tuple[float, ...]


LUESCHER = Scheme(0.15, (0.0, -17 / 32, -32 / 27), (1 / 4, 8 / 9, 3 / 4))
SCHEMES = (
    LUESCHER,
    Scheme(
        0.335,
        (0.0, -0.0144, -0.6835, -1.3205),
        (0.187644790445, 0.326788772331, 0.875023994131, 0.35973889682),
    ),
    Scheme(
        0.86,
        (0.0, 0.3509, 0.5505, -0.5853, 1.4713, -0.3482),
        (0.139, 0.1676, 0.113487738084, 0.263862559072, 0.193059967987, 0.384870826449),
    ),
    Scheme(
        1.52,
        (0.0, 0.0002, -0.3477, 1.1281, 0.5346, -0.7231, -0.4391, 0.1254),
        (
            0.0397,
            0.0237,
            0.2317,
            0.3071,
            0.022949241288,
            0.795486432348,
            0.087152535964,
            0.365649624094,
        ),
    ),
)
# At the flow time t, a stabilized step is at most _FIRST_STEP + _GROWTH t. It has no error
# estimate, and is meant for fields near equilibrium. validation/precision.md has its errors.
_FIRST_STEP, _GROWTH = 0.11, 0.3


def equal_steps(span: float, longest: float) -> int:
    """The fewest equal steps that cover `span`, with none over `longest`."""
    return max(1, math.ceil(span / longest - 1e-9))


def stabilized_steps(now: float, then: float) -> Iterator[tuple[float, Scheme]]:
    """Each step between two flow times, with the cheapest scheme that is stable for it."""
    while then - now > 1e-12:
        longest = min(_FIRST_STEP + _GROWTH * now, SCHEMES[-1].longest_step)
        step = (then - now) / equal_steps(then - now, longest)
        yield step, next(each for each in SCHEMES if step <= each.longest_step + 1e-6)
        now += step
