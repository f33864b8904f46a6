"""The target's coupling, spacing and t0: from published formulas, or guessed with a note."""

import math
from collections.abc import Callable
from typing import NamedTuple

from retherm.analysis.group_guesses import guessed_wilson_beta
from retherm.analysis.published import (
    FINE_T0_RANGE,
    FINEST_T0_RANGE,
    IWASAKI_RANGE,
    R0_RANGE,
    fine_t0,
    finest_t0,
    iwasaki_spacing_fm,
    nominal_t0,
    spacing_fm,
    two_loop,
)
from retherm.base.action import C1_BY_NAME, action_name
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, group_name
from retherm.recipes.production.config import ProductionConfig

IWASAKI = C1_BY_NAME["iwasaki"]
WILSON_RANGE = R0_RANGE[0], FINEST_T0_RANGE[1]
ROOT_T0_FM = 0.167
_MOST_BETA = 10.0
_GUESSED_FM = 0.005, 0.5
COARSEST_PILOT_FM = 0.22
_LEAST_T0 = 0.3  # even a random field takes about this long to reach t²E = 0.3
_IWASAKI_T0_EXCESS = 0.14  # in t0/a² over Wilson's at the same r0/a, from pilots at 0.16 fm

Formula = Callable[[float], float | None]


class TargetScale(NamedTuple):
    beta: float | None
    """The target's coupling, or None if pilot runs must find it."""
    spacing: float
    t0: float
    notes: tuple[str, ...] = ()
    is_guess: bool = False


def _at(formula: Formula, beta: float) -> float:
    value = formula(beta)
    assert value is not None
    return value


def solve(formula: Formula, value: float, ends: tuple[float, float]) -> float | None:
    """The argument at which the formula has this value, if there is one between the ends."""
    from scipy.optimize import bisect

    def excess(x: float) -> float:
        return _at(formula, x) - value

    return round(bisect(excess, *ends), 4) if excess(ends[0]) * excess(ends[1]) <= 0 else None


def span(formula: Formula, betas: tuple[float, float]) -> str:
    return "{:.3f} to {:.3f} fm".format(*(_at(formula, beta) for beta in reversed(betas)))


def wilson_t0(beta: float) -> float:
    """t0/a² of Wilson's action for β ≥ 5.6, by two-loop scaling beyond the published fits."""
    last = FINEST_T0_RANGE[1]
    known = nominal_t0(beta) or fine_t0(beta) or finest_t0(beta)
    return known or _at(finest_t0, last) * (two_loop(last) / two_loop(beta)) ** 2


def wilson_spacing(beta: float) -> float:
    """The spacing in fm of Wilson's action for β ≥ 5.6: from r0 where known, then ∝ 1/√t0."""
    last = R0_RANGE[1]
    return spacing_fm(beta) or _at(spacing_fm, last) * math.sqrt(wilson_t0(last) / wilson_t0(beta))


def wilson_beta(spacing: float) -> float:
    """Wilson's β for a spacing in fm. Coarser than the formulas, it is a guess linear in ln a."""
    first, last = R0_RANGE[0], _MOST_BETA
    if spacing > wilson_spacing(first):
        return first - 0.45 * math.log(spacing / wilson_spacing(first))
    return (
        solve(spacing_fm, spacing, R0_RANGE)
        or solve(wilson_spacing, spacing, (R0_RANGE[1], last))
        or last
    )


def _t0_at(spacing: float) -> float:
    beta = max(wilson_beta(spacing), R0_RANGE[0])
    return max(_LEAST_T0, wilson_t0(beta) * min(1, wilson_spacing(R0_RANGE[0]) / spacing) ** 2)


def _guessed_su3_beta(c1: float, spacing: float) -> float:
    """Guess the SU(3) coupling for any c1, from those of Wilson's and Iwasaki's actions.

    At 0.15 fm, 1/β is nearly linear in c1. At other spacings, β is taken to lie the same share of
    the way from Wilson's β to Iwasaki's.
    """

    def both(at: float) -> tuple[float, float]:
        return wilson_beta(at), solve(iwasaki_spacing_fm, at, IWASAKI_RANGE) or math.nan

    (wilson, iwasaki), weight = both(0.15), math.pow(c1 / IWASAKI, 0.955)
    share = (wilson - 1 / ((1 - weight) / wilson + weight / iwasaki)) / (wilson - iwasaki)
    wilson, iwasaki = both(min(max(spacing, 0.06), 0.195))
    return wilson_beta(spacing) - share * (wilson - iwasaki)


def guessed_beta(c1: float, spacing: float, nc: int = USUAL_NC) -> float:
    """Guess β at a spacing in fm. Rectangles are taken to rescale it alike for every N."""
    beta = _guessed_su3_beta(c1, spacing)
    if nc == USUAL_NC:
        return beta
    return guessed_wilson_beta(nc, (ROOT_T0_FM / spacing) ** 2) * beta / wilson_beta(spacing)


def _guess(config: ProductionConfig, beta: float) -> TargetScale:
    unknown = f"o published scale covers β = {beta:g} with the action {action_name(config.action)}"
    if (t0 := config.measure.t0) != "auto":
        note = f"N{unknown}, so the spacing follows from measure.t0."
        return TargetScale(beta, ROOT_T0_FM / math.sqrt(t0), t0, (note,), is_guess=True)
    spacing = solve(lambda a: guessed_beta(config.action, a), beta, _GUESSED_FM)
    if spacing is None and beta > guessed_beta(config.action, 0.1):
        raise InputError(f"beta: n{unknown}: give measure.t0, a flow time t/a² to measure at")
    spacing = spacing or _GUESSED_FM[1]
    note = f"N{unknown}. The spacing and t0 are guesses, and the ensemble measures its own t0."
    return TargetScale(beta, spacing, _t0_at(spacing), (note,), is_guess=True)


def _wilson_scale(config: ProductionConfig) -> TargetScale:
    key, value = ("beta", config.beta) if config.beta else ("spacing", config.spacing or 0)
    beta = config.beta or wilson_beta(value)
    is_beyond, is_in_reach = beta > WILSON_RANGE[1], R0_RANGE[0] <= beta < _MOST_BETA
    if not is_in_reach or (is_beyond and not config.extrapolate):
        if config.beta and (not is_in_reach or config.measure.t0 != "auto"):
            return _guess(config, beta)
        known = "β = {} to {}, or ".format(*WILSON_RANGE) + span(wilson_spacing, WILSON_RANGE)
        remedy = (
            "set `extrapolate: true` to go on by two-loop scaling"
            if is_in_reach
            else "give beta instead"
        )
        raise InputError(f"{key}: {value:g} is outside the scale formulas ({known}): {remedy}")
    notes = {
        f"Beyond β = {FINE_T0_RANGE[1]}, the scale rests on the fit of arXiv:1503.05652.": beta
        > FINE_T0_RANGE[1],
        f"Beyond β = {WILSON_RANGE[1]}, it is extrapolated by two-loop scaling.": is_beyond,
    }
    spacing = config.spacing or wilson_spacing(beta)
    return TargetScale(beta, spacing, wilson_t0(beta), tuple(filter(notes.get, notes)))


def _scale_of_other_group(config: ProductionConfig) -> TargetScale:
    """The target's scale for N ≠ 3. √t0 defines the fm, and is a guess until pilots run."""
    beta, nc, t0 = config.beta, config.nc, config.measure.t0
    unknown = f"No scale is published for {group_name(nc)}"
    if config.spacing:
        if not _GUESSED_FM[0] <= config.spacing <= COARSEST_PILOT_FM:
            covered = f"{_GUESSED_FM[0]} to {COARSEST_PILOT_FM} fm"
            raise InputError(f"spacing: pilots cover {covered}, not {config.spacing:g}: give beta")
        note = f"{unknown}. Pilot runs find the coupling at which √t0 is {ROOT_T0_FM} fm."
        t0 = (ROOT_T0_FM / config.spacing) ** 2
        return TargetScale(None, config.spacing, t0, (note,), is_guess=True)
    assert beta is not None
    if t0 != "auto":
        note = f"{unknown}, so the spacing follows from measure.t0, with √t0 = {ROOT_T0_FM} fm."
        return TargetScale(beta, ROOT_T0_FM / math.sqrt(t0), t0, (note,), is_guess=True)
    spacing = solve(lambda a: guessed_beta(config.action, a, nc), beta, _GUESSED_FM)
    if spacing is None:
        usual = guessed_beta(config.action, 0.1, nc)
        raise InputError(
            f"beta: {beta:g} is far from the couplings of {group_name(nc)}, where β = 2N/g² is "
            f"about {usual:.3g} at 0.1 fm: change it, or give measure.t0, a flow time to measure at"
        )
    note = f"{unknown}. A pilot run finds t0, and the spacing has √t0 = {ROOT_T0_FM} fm."
    return TargetScale(beta, spacing, (ROOT_T0_FM / spacing) ** 2, (note,), is_guess=True)


def target_scale(config: ProductionConfig) -> TargetScale:
    if config.nc != USUAL_NC:
        return _scale_of_other_group(config)
    if not config.action:
        return _wilson_scale(config)
    beta, spacing = config.beta, config.spacing
    if config.action == IWASAKI:
        beta = beta or solve(iwasaki_spacing_fm, spacing or 0, IWASAKI_RANGE)
        spacing = spacing or iwasaki_spacing_fm(beta or 0)
        if beta and spacing:
            return TargetScale(beta, spacing, _t0_at(spacing) + _IWASAKI_T0_EXCESS)
    if beta:
        return _guess(config, beta)
    assert spacing is not None
    if not WILSON_RANGE[0] <= wilson_beta(spacing) <= WILSON_RANGE[1]:
        covered = span(wilson_spacing, WILSON_RANGE)
        raise InputError(
            f"spacing: {spacing:g} is outside {covered}, which pilots cover: give beta"
        )
    note = "Pilot runs find the target's coupling, at which t0 is that of Wilson's at this spacing."
    return TargetScale(None, spacing, _t0_at(spacing), (note,))
