"""Couplings from spacings and back, within the formulas' ranges or with a note that says so."""

import math
from collections.abc import Callable

from retherm.analysis.published import (
    FINE_T0_RANGE,
    IWASAKI_RANGE,
    R0_RANGE,
    T0_RANGE,
    fine_t0,
    iwasaki_spacing_fm,
    nominal_t0,
    spacing_fm,
    two_loop,
)
from retherm.base.action import C1_BY_NAME, action_name
from retherm.base.errors import InputError

IWASAKI = C1_BY_NAME["iwasaki"]
_MOST_BETA = 10.0
# Matched in r0, an Iwasaki ensemble of 0.151 fm prolongates to too large a χ. This much finer, it
# does not: see docs/topology.md. The excess is a lattice artefact, so we scale the cure with a².
_CHI_SHRINK, _CHI_CALIBRATED_AT = 0.015, 0.151
_PILOT_SPACINGS = (1.2, 1.1, 1.0, 0.9)  # around the r0 match: t0 asks for a coarser lattice

Formula = Callable[[float], float | None]


def _at(formula: Formula, beta: float) -> float:
    value = formula(beta)
    assert value is not None
    return value


def _solve(formula: Formula, value: float, betas: tuple[float, float]) -> float | None:
    """The coupling at which the formula has this value, if there is one in its range."""
    from scipy.optimize import bisect

    def excess(beta: float) -> float:
        return _at(formula, beta) - value

    return round(bisect(excess, *betas), 4) if excess(betas[0]) * excess(betas[1]) <= 0 else None


def _asymptotic_spacing(beta: float) -> float:
    return _at(spacing_fm, R0_RANGE[1]) * two_loop(beta) / two_loop(R0_RANGE[1])


def _span(formula: Formula, betas: tuple[float, float]) -> str:
    return "{:.3f} to {:.3f} fm".format(*(_at(formula, beta) for beta in reversed(betas)))


def iwasaki_beta(spacing: float, matching: str) -> float | None:
    if matching == "chi":
        size = min(spacing / _CHI_CALIBRATED_AT, 2)  # no huge spacing may shrink into the range
        spacing *= 1 - _CHI_SHRINK * size**2
    return _solve(iwasaki_spacing_fm, spacing, IWASAKI_RANGE)


class TargetScales:
    """The Wilson action's scales. `notes` says which of them went beyond a formula."""

    def __init__(self, extrapolate: bool) -> None:
        self._extrapolate = extrapolate
        self.notes: list[str] = []

    def _leave_range(self, key: str, value: float, within_reach: bool) -> None:
        known = f"β = {R0_RANGE[0]} to {R0_RANGE[1]}, or {_span(spacing_fm, R0_RANGE)}"
        if not (within_reach and self._extrapolate):
            remedy = ": set `extrapolate: true` to go on by two-loop scaling" * within_reach
            raise InputError(f"{key}: {value:g} is outside the formulas for r0 ({known}){remedy}")
        note = f"Spacings beyond β = {R0_RANGE[1]} are extrapolated by two-loop scaling."
        self.notes += [note] * (note not in self.notes)

    def spacing(self, beta: float) -> float:
        if spacing := spacing_fm(beta):
            return spacing
        self._leave_range("beta", beta, R0_RANGE[1] < beta <= _MOST_BETA)
        return _asymptotic_spacing(beta)

    def beta(self, spacing: float) -> float:
        if beta := _solve(spacing_fm, spacing, R0_RANGE):
            return beta
        beyond = _solve(_asymptotic_spacing, spacing, (R0_RANGE[1], _MOST_BETA))
        self._leave_range("spacing", spacing, beyond is not None)
        assert beyond is not None
        return beyond

    def t0(self, beta: float) -> float:
        if t0 := nominal_t0(beta) or fine_t0(beta):
            return t0
        last = FINE_T0_RANGE[1]
        self.notes.append(f"t0 is extrapolated from β = {last}, where its published values end.")
        return _at(fine_t0, last) * (two_loop(last) / two_loop(beta)) ** 2


def chosen_matching(matching: str, c1: float) -> str:
    """For `auto`, the best that the action has."""
    offered = {0.0: ("r0", "t0", "pilot"), IWASAKI: ("chi", "r0", "pilot")}.get(c1, ("pilot",))
    if matching not in ("auto", *offered):
        raise InputError(
            f"coarse.matching: there is no formula for {matching} with the action "
            f"{action_name(c1)}: use {' or '.join(offered)}"
        )
    return offered[0] if matching == "auto" else matching


def formula_beta(c1: float, matching: str, spacing: float, t0: float) -> float:
    """The coupling of the coarsest level, whose spacing and t0 follow from the target's."""
    if c1:
        beta, known = iwasaki_beta(spacing, matching), _span(iwasaki_spacing_fm, IWASAKI_RANGE)
    elif matching == "t0":
        beta, known = _solve(nominal_t0, t0, T0_RANGE), _span(spacing_fm, T0_RANGE)
    else:
        beta, known = _solve(spacing_fm, spacing, R0_RANGE), _span(spacing_fm, R0_RANGE)
    if beta is None:
        raise InputError(
            f"coarse.matching: the coarsest spacing is {spacing:.3f} fm, and the formula for "
            f"{action_name(c1)} covers about {known}: change levels, use pilot, or give coarse.beta"
        )
    return beta


def pilot_betas(c1: float, spacing: float) -> tuple[float, ...]:
    """A guess, which the pilot runs test: 1/β is nearly linear in c1 at a fixed spacing."""
    wilson, iwasaki = _solve(spacing_fm, spacing, R0_RANGE), iwasaki_beta(spacing, "chi")
    if wilson is None or iwasaki is None:
        raise InputError(f"pilot.betas: there is no guess for {spacing:.3f} fm: give the couplings")
    weight = math.pow(c1 / IWASAKI, 0.955)
    shifts = [math.log(factor) for factor in _PILOT_SPACINGS]
    inverses = [(1 - weight) / (wilson - 0.45 * x) + weight / (iwasaki - 0.58 * x) for x in shifts]
    return tuple(round(1 / inverse, 4) for inverse in inverses)
