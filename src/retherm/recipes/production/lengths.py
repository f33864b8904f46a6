"""The numbers of updates that `auto` chooses, from rough models of the autocorrelation times.

They decide only the cost. The verdict tests whether they were enough. The times of Q are SU(3)'s,
and serve for no other group.
"""

import math

from retherm.analysis import envelope
from retherm.base.groups import USUAL_NC

FIRST_ROUND = 6  # the length of the first round, in units of `settling_length`
MOBILE_FM = 0.1  # the finest spacing at which Q still moves in a chain with rectangles
_MOST_UPDATES_FOR_Q = 10_000
_TIMES_TO_PASS = 14
_LONGEST_CHARGE_TIME = 1000
_HMC_CHARGE_FACTOR = 7  # τ_int of Q in trajectories over `charge_time`, from the paper's values


def usual_overrelax(spacing: float) -> int:
    """The overrelaxation sweeps of the default update."""
    return max(1, round(1 / (3 * spacing)))


def settling_length(spacing: float, is_hmc: bool = False) -> int:
    """About two autocorrelation times of t²E(t0), in updates.

    With a number of overrelaxation sweeps ∝ 1/a, these times grow as 1/a. The paper finds about 1
    fm²/a² unit trajectories of HMC for one such time.
    """
    return 8 * max(2, round(0.25 / spacing**2 if is_hmc else 0.3 / spacing))


def charge_time(spacing: float, c1: float) -> float:
    """A model of τ_int of Q, in updates with one overrelaxation sweep each.

    Rectangles make it rise steeply at fine spacings. It follows chains at 0.15 and 0.10 fm, and
    with Wilson's action also at 0.07 and 0.05 fm.
    """
    fineness = 0.15 / min(max(spacing, MOBILE_FM), 0.2)
    freezing = 0.46 * max(0, 1 / spacing - 1 / MOBILE_FM) - 1.6 * c1 * math.pow(
        0.15 / min(spacing, 0.2), 4.2
    )
    return 12 * math.pow(fineness, 1.5) * math.exp(min(freezing, 50))


def is_frozen(spacing: float, c1: float, nc: int) -> bool:
    if nc != USUAL_NC:
        return nc > USUAL_NC and spacing < MOBILE_FM
    return charge_time(spacing, c1) > _LONGEST_CHARGE_TIME


def parent_separation(spacing: float, c1: float, nc: int = USUAL_NC) -> int:
    if nc != USUAL_NC:
        return FIRST_ROUND * settling_length(spacing)
    return min(_MOST_UPDATES_FOR_Q, 4 * round(2.5 * charge_time(spacing, c1) / 4))


def parent_thermalization(separation: int) -> int:
    return 100 + 2 * separation


def middle_length(spacing: float) -> int:
    return 2 * settling_length(spacing)


def _modelled_charge_time(
    spacing: float, c1: float, overrelax: int, is_open: bool, is_hmc: bool
) -> float:
    """The model's τ_int of Q for this update. Open ends cap it, as the charge diffuses out."""
    tau = charge_time(spacing, c1)
    tau = tau * _HMC_CHARGE_FACTOR if is_hmc else tau / (1 + overrelax)
    return min(tau, settling_length(spacing, is_hmc) * MOBILE_FM / spacing) if is_open else tau


def target_charge_time(
    spacing: float, c1: float, overrelax: int, is_open: bool, is_hmc: bool
) -> float:
    """τ_int of Q in updates, as measured for Wilson's action, and otherwise from the model."""
    if c1 or is_open or is_hmc:
        return _modelled_charge_time(spacing, c1, overrelax, is_open, is_hmc)
    return envelope.charge_time(spacing) * (1 + usual_overrelax(spacing)) / (1 + overrelax)


def length_to_forget_q(
    spacing: float, c1: float, overrelax: int, is_open: bool, is_hmc: bool
) -> int:
    """The updates of a first round that is long enough for <Q²> to relax too."""
    unit = settling_length(spacing, is_hmc)
    tau = _modelled_charge_time(spacing, c1, overrelax, is_open, is_hmc)
    rounds = math.ceil(_TIMES_TO_PASS * tau / (FIRST_ROUND * unit))
    return min(_MOST_UPDATES_FOR_Q, rounds * FIRST_ROUND * unit)
