"""The couplings of the levels below the target, from their spacings."""

from retherm.analysis.group_guesses import least_weak_beta
from retherm.analysis.published import (
    IWASAKI_RANGE,
    R0_RANGE,
    T0_RANGE,
    iwasaki_spacing_fm,
    nominal_t0,
    spacing_fm,
)
from retherm.base.action import action_name
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, group_name
from retherm.recipes.production.scales import (
    COARSEST_PILOT_FM,
    IWASAKI,
    WILSON_RANGE,
    guessed_beta,
    solve,
    span,
    wilson_spacing,
)

# Matched in r0, Iwasaki parents of 0.151 fm give too large a χ, and parents 1.5% finer do not:
# see validation/inherited_charges.md. The excess is a lattice artefact, so the shift goes as a².
_CHI_SHRINK, _CHI_CALIBRATED_AT = 0.015, 0.151
_COARSE_PILOT_SPACINGS = (1.2, 1.1, 1.0, 0.9)  # around the r0 match: t0 asks for a coarser lattice
_TARGET_PILOT_SPACINGS = (1.15, 1.05, 0.95, 0.85)
_GROUP_PILOT_SPACINGS = 1.2, 0.8  # a wider range, as the target's spacing is a guess too


def iwasaki_beta(spacing: float, matching: str) -> float | None:
    if matching == "chi":
        size = min(spacing / _CHI_CALIBRATED_AT, 2)  # no huge spacing may shrink into the range
        spacing *= 1 - _CHI_SHRINK * size**2
    return solve(iwasaki_spacing_fm, spacing, IWASAKI_RANGE)


def chosen_matching(matching: str, c1: float, is_cold: bool, nc: int) -> str:
    """The matching to use: the user's if the action allows it, or for `auto` the best one.

    `auto` skips `chi` on a hot lattice, as that rests on the χ of zero temperature.
    """
    if nc != USUAL_NC:
        if matching not in ("auto", "pilot"):
            raise InputError(
                f"coarse.matching: there is no formula for {group_name(nc)}: use pilot"
            )
        return "pilot"
    offered = {0.0: ("r0", "t0", "pilot"), IWASAKI: ("chi", "r0", "pilot")}.get(c1, ("pilot",))
    if matching not in ("auto", *offered):
        raise InputError(
            f"coarse.matching: there is no formula for {matching} with the action "
            f"{action_name(c1)}: use {' or '.join(offered)}"
        )
    best = next(each for each in offered if is_cold or each != "chi")
    return best if matching == "auto" else matching


def is_too_coarse(c1: float, matching: str, spacing: float) -> bool:
    """Whether the spacing lies beyond the coarse end of what the matching covers."""
    if c1 and matching != "pilot":
        return spacing > _CHI_CALIBRATED_AT and iwasaki_beta(spacing, matching) is None
    return spacing > (spacing_fm(R0_RANGE[0]) or 0)


def formula_beta(c1: float, matching: str, spacing: float, t0: float) -> float:
    """The coupling of the coarsest level, whose spacing and t0 follow from the target's."""
    if c1:
        beta, known = iwasaki_beta(spacing, matching), span(iwasaki_spacing_fm, IWASAKI_RANGE)
    elif matching == "t0":
        beta, known = solve(nominal_t0, t0, T0_RANGE), span(spacing_fm, T0_RANGE)
    else:
        beta, known = (
            solve(wilson_spacing, spacing, WILSON_RANGE),
            span(wilson_spacing, WILSON_RANGE),
        )
    if beta is None:
        raise InputError(
            f"coarse.matching: the coarsest spacing is {spacing:.3f} fm, and the formula for "
            f"{action_name(c1)} covers about {known}: change levels, use pilot, or give coarse.beta"
        )
    return beta


def pilot_betas(
    c1: float, spacing: float, is_target: bool, nc: int = USUAL_NC
) -> tuple[float, ...]:
    """Four trial couplings for the pilot runs, around the guess for this spacing."""
    if spacing > COARSEST_PILOT_FM:
        raise InputError(f"pilot.betas: there is no guess for {spacing:.3f} fm: give the couplings")
    factors = _TARGET_PILOT_SPACINGS if is_target else _COARSE_PILOT_SPACINGS
    if nc == USUAL_NC:
        return tuple(round(guessed_beta(c1, spacing * factor), 4) for factor in factors)
    low, high = (guessed_beta(c1, spacing * factor, nc) for factor in _GROUP_PILOT_SPACINGS)
    # A pilot in the strong-coupling phase would say nothing of t0 in the weak one.
    low = max(low, 0 if c1 else least_weak_beta(nc))
    high = max(high, 1.005 * low)
    return tuple(round(low + (high - low) * k / 3, 4) for k in range(4))
