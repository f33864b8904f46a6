"""The job that settles the couplings: it matches t0 by the pilot runs, and checks the phase."""

import math
from typing import Any

import numpy as np

from retherm.analysis import flow_scales
from retherm.analysis.group_guesses import least_weak_beta
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import Array, Estimate, jackknife
from retherm.base.action import Action
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, flow_reference, group_name
from retherm.recipes.production.data import whole_streams
from retherm.recipes.production.decisions import write_matching
from retherm.recipes.production.ladder import PilotSet
from retherm.recipes.production.production import Production
from retherm.streams.checks import energy_names

_BLOCKS, _NEAREST = 8, 3
_FEWER_LEVELS = "use fewer levels, or a finer target"


def matched_coupling(betas: Array, t2e: Array, nc: int = USUAL_NC) -> Estimate:
    """The β at which t²E has the value that defines t0, from a fit of ln t²E linear in β.

    `t2e` is indexed as [measurement, coupling].
    """
    means, reference = t2e.mean(axis=0), flow_reference(nc)
    if not means.min() <= reference <= means.max():
        found = ", ".join(f"{mean:.3f} at {b:g}" for b, mean in zip(betas, means, strict=True))
        side = "higher" if means.min() > reference else "lower"
        raise InputError(
            f"pilot.betas: t²E should pass through {reference:.3g}, but is {found}: "
            f"give {side} couplings"
        )
    near = np.argsort(abs(np.log(means / reference)))[:_NEAREST]

    def root(averages: Array) -> float:
        slope, intercept = np.polyfit(betas[near], np.log(averages[near]), 1)
        return float((math.log(reference) - intercept) / slope)

    beta = jackknife(root, t2e, _BLOCKS)
    if not betas.min() <= beta.value <= betas.max():
        raise InputError(
            f"pilot.betas: the match, {quoted(*beta)}, lies outside them: "
            "widen their range, or raise pilot.measurements"
        )
    return beta


def _energies(production: Production, pilots: PilotSet) -> tuple[Array, Array]:
    """The flow times of a set of pilots, and their E as [measurement, coupling, time]."""
    runs = enumerate(production.ladder.pilot_runs)
    streams = [production.levels.pilot(number) for number, (of, _) in runs if of == pilots]
    how, rows = streams[0].measurement, whole_streams(production, streams)
    t2e = [rows.pivot(index="update", columns="stream", values=x) for x in energy_names(how)]
    return np.array(how.times), np.stack(t2e, axis=-1) / np.square(how.times)


def _measured_t0(production: Production, pilots: PilotSet) -> Estimate:
    times, energies = _energies(production, pilots)
    t0 = jackknife(lambda mean: flow_scales.t0(times, mean, production.nc), energies[:, 0], _BLOCKS)
    if math.isnan(t0.value):
        raise InputError(
            f"measure.t0: the pilot found no t0/a² between {times[0]:.3g} and {times[-1]:.3g}: "
            "give it, or check beta"
        )
    return t0


def _matched(production: Production, pilots: PilotSet, t0: float) -> dict[str, Any]:
    """Find the coupling at which the level has this t0/a², as its entry in matching.json."""
    times, energies = _energies(production, pilots)
    if len(times) > 1:  # the pilots flowed around a guessed t0, so interpolate to the true one
        if not times[0] <= t0 <= times[-1]:
            found = t0 * 4**pilots.level
            raise InputError(f"measure.t0: the pilots are far from t0/a² = {found:.3g}: give that")
        between = np.apply_along_axis(
            lambda energy: flow_scales.energy_between(times, energy, np.array([t0])), -1, energies
        )
        times, energies = np.array([t0]), between
    t2e = times[0] ** 2 * energies[..., 0]
    # If even the lowest β allowed by the bulk transition is too fine, no coupling can match.
    is_too_fine = t2e[:, 0].mean() < flow_reference(production.nc)
    if is_too_fine and pilots.betas[0] == least_weak_beta(production.nc):
        raise InputError(
            f"levels: t0/a² = {t0:.3g} on the level {pilots.level} needs a coupling under "
            f"{pilots.betas[0]:g}, at or beyond the bulk transition of "
            f"{group_name(production.nc)}: {_FEWER_LEVELS}"
        )
    try:
        beta, error = matched_coupling(np.array(pilots.betas), t2e, production.nc)
    except InputError:
        if pilots == production.ladder.pilot_sets[-1]:
            raise
        # pilot.betas reaches only the coarsest level.
        remedy = "use fewer levels" if pilots.level else "give beta in place of spacing"
        found = ", ".join(map("{:.3f} at {:g}".format, t2e.mean(axis=0), pilots.betas))
        raise InputError(
            f"the pilots of the level {pilots.level} miss its t0, as t²E should pass through "
            f"{flow_reference(production.nc):.3g}, but is {found}: {remedy}"
        ) from None
    return {
        "beta": round(beta, 4),
        "error": error,
        "betas": pilots.betas,
        "t2e": t2e.mean(0).tolist(),
    }


def _checked_phase(production: Production, index: int, beta: float) -> dict[str, float]:
    from retherm.streams.bulk_transition import checked_plaquettes  # SU(3) need not load Numba

    config, level = production.config, production.ladder.levels[index]
    key, remedy = ("beta", "raise it") if config.beta else ("spacing", "lower it")
    if index:
        key, remedy = ("coarse.beta", "raise it") if level.beta else ("levels", _FEWER_LEVELS)
    action = Action(beta, level.c1)
    return checked_plaquettes(key, action, config.nc, level.lattice, production.random_key, remedy)


def _settled_for_group(production: Production) -> dict[str, Any]:
    """The content of matching.json for N ≠ 3: each level's coupling, and any measured t0.

    Given couplings are checked first, as one beyond the bulk transition has no t0 to match.
    """
    ladder, settled = production.ladder, dict[str, Any]()
    levels: dict[int, dict[str, Any]] = {
        index: {"beta": level.beta, **_checked_phase(production, index, level.beta)}
        for index, level in enumerate(ladder.levels)
        if level.beta
    }
    t0 = ladder.topology.t0
    for pilots in ladder.pilot_sets:  # from the target down
        if len(pilots.betas) == 1:
            t0, error = _measured_t0(production, pilots)
            settled |= {"t0": round(t0, 4), "t0_error": error}
        else:
            found = _matched(production, pilots, t0 / 4**pilots.level)
            levels[pilots.level] = found | _checked_phase(production, pilots.level, found["beta"])
    return settled | {"levels": dict(sorted(levels.items()))}


def match(production: Production) -> None:
    """Find and check the couplings, and write them to matching.json.

    Nothing is written if a coupling is refused, so that the config can still be changed.
    """
    if not production.has_couplings_to_settle:
        raise InputError("match: this production has no pilots: set coarse.matching to pilot")
    if production.nc != USUAL_NC:
        write_matching(production.files, _settled_for_group(production))
        return
    [pilots] = production.ladder.pilot_sets
    level = pilots.box or production.ladder.levels[pilots.level]
    write_matching(production.files, _matched(production, pilots, level.t0))
