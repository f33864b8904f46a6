"""The study of the target ensembles: their flow scale, and the accuracy of the adaptive flow."""

import functools
import math

import pandas as pd

from retherm.analysis import flow_scales, paper
from retherm.analysis.autocorrelation import autocorrelation
from retherm.analysis.published import large_volume_t0, published_t0
from retherm.analysis.resampling import UNKNOWN, Estimate
from retherm.recipes.studies.data import by_flow_time, chain_average, error_inflation
from retherm.recipes.studies.findings import Findings, Row, differences, number, place, table
from retherm.recipes.studies.suite import Suite
from retherm.recipes.studies.survey import Survey

_COMPARED_UP_TO = 5  # nominal t0, as in the paper
_HEADINGS = {
    "target_ensembles": {"a_fm": "$a$ [fm]", "size": "$N$", "value": "$t_0/a^2$"},
    "flow_steps": {
        "fields": "fields",
        "step": "step",
        "charge_difference": r"$\max|\Delta Q|$",
        "value": r"$\max|\Delta E/E|$",
    },
}


def _scale(survey: Survey) -> tuple[Row, pd.DataFrame]:
    part, (energy,) = survey.target, by_flow_time(survey, "energy")
    beta, nominal, times = part.beta, part.measurement.t0, energy.columns.to_numpy(float)
    near_t0 = energy.iloc[:, int(abs(times - nominal).argmin())].to_numpy()
    t0 = chain_average(energy.to_numpy(), functools.partial(flow_scales.t0, times), near_t0)
    theirs = published_t0(beta, paper.LATTICES[beta]) if beta in paper.LATTICES else None
    luscher = large_volume_t0(beta) or UNKNOWN
    row = {**place(part), "size": len(energy), "nominal_t0": nominal} | number(
        f"t0_{beta:g}",
        t0,
        theirs and Estimate(theirs.value, theirs.error),
        autocorrelation([near_t0]).status,
        differences([part]),
    )
    curve = {
        "t": times,
        "t_over_t0": times / (t0.value if math.isfinite(t0.value) else nominal),
        "value": times**2 * energy.mean().to_numpy(),
        "error": times**2 * energy.sem().to_numpy() * error_inflation(near_t0),
    }
    return row | {"luscher": luscher[0], "luscher_error": luscher[1]}, pd.DataFrame(
        place(part) | curve
    )


def _steps(fixed: Survey, adaptive: Survey) -> tuple[Row, pd.DataFrame]:
    """Compare the adaptive flow with that at a fixed step, as a quoted number and a curve.

    Both flowed the same fields, so nearly all of the statistical noise cancels.
    """
    part = fixed.target
    beta, columns = part.beta, ("energy", part.measurement.charge)
    energy, charge = by_flow_time(fixed, *columns)
    other_energy, other_charge = (
        each.loc[energy.index, energy.columns] for each in by_flow_time(adaptive, *columns)
    )
    relative = (other_energy - energy) / energy.mean()
    curve = pd.DataFrame(
        {
            **place(part),
            "t_over_t0": energy.columns.to_numpy(float) / part.measurement.t0,
            "value": relative.mean().to_numpy(),
            "error": relative.sem().to_numpy(),
            "charge_difference": (other_charge - charge).abs().max().to_numpy(),
        }
    ).iloc[1:]
    compared = curve[curve.t_over_t0 <= _COMPARED_UP_TO + 1e-9]
    worst = compared.iloc[int(compared.value.abs().argmax())]
    bound = paper.STEP_DEVIATION.get(beta)
    row = number(
        f"flow_step_deviation_{beta:g}",
        Estimate(abs(worst["value"]), worst["error"]),
        Estimate(bound, math.nan) if bound else None,
        note="the paper's is a bound",
    )
    about = {"fields": len(energy), "step": fixed.step}
    return place(part) | about | row | {"charge_difference": curve.charge_difference.max()}, curve


def analyse(suite: Suite) -> Findings:
    scales = [_scale(suite.surveys[name, "flow"]) for name in suite.targets]
    steps = [
        _steps(survey, suite.surveys[name, "flow"])
        for (name, kind), survey in suite.surveys.items()
        if kind == "fixed_step"
    ]
    tables = {
        "target_ensembles": table(row for row, _ in scales),
        "energy": pd.concat([curve for _, curve in scales]),
        "flow_steps": table(row for row, _ in steps),
        "flow_step_curves": pd.concat([curve for _, curve in steps] or [table([])]),
    }
    return Findings(tables, _HEADINGS)
