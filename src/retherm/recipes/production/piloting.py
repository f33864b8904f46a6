"""The job that finds the coarsest or the target's coupling from the pilot runs, by matching t0."""

import math

import numpy as np

from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import Array, Estimate, jackknife
from retherm.base.errors import InputError
from retherm.recipes.production.data import whole_streams
from retherm.recipes.production.decisions import write_matching
from retherm.recipes.production.production import Production

_TARGET, _BLOCKS, _NEAREST = 0.3, 8, 3


def matched_coupling(betas: Array, t2e: Array) -> Estimate:
    """Where t²E, given as [measurement, coupling], is 0.3. Its logarithm is nearly linear in β."""
    means = t2e.mean(axis=0)
    if not means.min() <= _TARGET <= means.max():
        found = ", ".join(f"{mean:.3f} at {b:g}" for b, mean in zip(betas, means, strict=True))
        side = "higher" if means.min() > _TARGET else "lower"
        raise InputError(
            f"pilot.betas: t²E should pass through {_TARGET}, but is {found}: give {side} couplings"
        )
    near = np.argsort(abs(np.log(means / _TARGET)))[:_NEAREST]

    def root(averages: Array) -> float:
        slope, intercept = np.polyfit(betas[near], np.log(averages[near]), 1)
        return float((math.log(_TARGET) - intercept) / slope)

    beta = jackknife(root, t2e, _BLOCKS)
    if not betas.min() <= beta.value <= betas.max():
        raise InputError(
            f"pilot.betas: the match, {quoted(*beta)}, lies outside them: "
            "widen their range, or raise pilot.measurements"
        )
    return beta


def match(production: Production) -> None:
    betas = production.ladder.pilot_betas
    if not betas:
        raise InputError("match: this production has no pilots: set coarse.matching to pilot")
    pilots = list(map(production.levels.pilot, range(len(betas))))
    t2e = whole_streams(production, pilots).pivot(index="update", columns="stream", values="t2e_1")
    beta, error = matched_coupling(np.array(betas), t2e.to_numpy())
    found = {"beta": round(beta, 4), "error": error, "betas": betas, "t2e": t2e.mean().tolist()}
    write_matching(production.files, found)
