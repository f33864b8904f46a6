"""The study of the HMC step size: acceptance, Ω, and the steps that a trajectory needs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from retherm.analysis import paper, status
from retherm.analysis.resampling import UNKNOWN, Estimate
from retherm.analysis.scaling import (
    acceptance_probabilities,
    fit_acceptance,
    fit_power_law,
    steps_for,
)
from retherm.base.integrators import ORDERS
from retherm.recipes.studies.data import surveyed
from retherm.recipes.studies.findings import (
    Findings,
    Row,
    has_papers_lattice,
    number,
    place,
    relative_volume,
    scaling_differences,
    table,
    volume_scaling,
)
from retherm.recipes.studies.parts import Part
from retherm.recipes.studies.suite import Suite

_HEADINGS = {"hmc_steps": {"trajectories": "trajectories", "observable": "", "value": ""}}


def _papers(suite: Suite, part: Part) -> dict[str, Estimate]:
    """The paper's Ω^½/t0 and number of steps at this β, scaled to this volume by Ω ∝ V."""
    beta = part.beta
    if suite.config.hmc.integrator != "leapfrog" or beta not in paper.TUNING:
        return {}
    volumes = relative_volume(part)
    factors = {"omega": volumes**0.5}
    if suite.config.analysis.acceptance == paper.ACCEPTANCE:
        factors["steps"] = volumes**0.25
    return {k: Estimate(*(f * x for x in paper.TUNING[beta][k])) for k, f in factors.items()}


def _rows(suite: Suite, part: Part, trajectories: pd.DataFrame) -> Iterator[Row]:
    order, t0 = ORDERS[suite.config.hmc.integrator], part.measurement.t0
    groups = trajectories.groupby("steps").delta_h
    sizes = 1 / groups.size().index.to_numpy(float)
    root = fit_acceptance(sizes, [each.to_numpy() for _, each in groups], order)
    ours = {
        "omega": Estimate(root.value / t0, root.error / t0),
        "steps": steps_for(suite.config.analysis.acceptance, root, order),
    }
    about = {"trajectories": len(trajectories), "omega_root": root.value}
    for name, value in ours.items():
        yield (place(part) | about | {"observable": name}) | number(
            f"hmc_{name}_{part.beta:g}",
            value,
            _papers(suite, part).get(name),
            status.OK if groups.size().min() > 1 else status.TOO_SHORT,
            volume_scaling(part),
        )


def _scaling(suite: Suite, parts: list[Part], tuned: pd.DataFrame) -> Iterator[Row]:
    """The rows for the exponent of the steps in r0/a, and for the mean of Ω^½/t0.

    At a fixed physical volume, the paper finds an exponent of 1 and a constant Ω^½/t0.
    """
    steps, omega = (tuned[tuned.observable == name] for name in ("steps", "omega"))
    law = fit_power_law(*(steps[name].to_numpy() for name in ("r0_over_a", "value", "error")))
    leapfrog = suite.config.hmc.integrator == "leapfrog"
    yield {"amplitude": law.amplitude} | number(
        "hmc_steps_exponent",
        law.exponent,
        paper.STEPS_EXPONENT if leapfrog else None,
        status.OK if law.points > 1 else status.TOO_SHORT,
        scaling_differences(parts),
    )
    known, mean = omega[omega.error > 0], UNKNOWN
    if len(known):
        weights = known.error.to_numpy() ** -2.0
        mean = Estimate(float(np.average(known.value, weights=weights)), weights.sum() ** -0.5)
    comparable = leapfrog and all(map(has_papers_lattice, parts))
    yield number(
        "hmc_omega", mean, paper.MEAN_OMEGA if comparable else None, note=scaling_differences(parts)
    )


def analyse(suite: Suite) -> Findings:
    rows: list[Row] = []
    points, surveys = [], suite.surveys_of("hmc_tuning")
    for survey in surveys:
        trajectories = surveyed(survey)["trajectories"]
        rows += _rows(suite, survey.target, trajectories)
        chances = pd.Series(acceptance_probabilities(trajectories.delta_h.to_numpy()))
        means = chances.groupby(trajectories.steps).agg(value="mean", error="sem").reset_index()
        points.append(means.assign(**place(survey.target)))
    tables = {
        "hmc_steps": table(rows),
        "acceptance": pd.concat(points),
        "hmc_steps_fit": table(_scaling(suite, [s.target for s in surveys], table(rows))),
    }
    return Findings(tables, _HEADINGS)
