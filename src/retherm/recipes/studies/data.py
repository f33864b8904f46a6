"""Reads a suite's measurement files as data frames."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from retherm.analysis.autocorrelation import autocorrelation
from retherm.analysis.resampling import Array, Estimate, jackknife
from retherm.folder.inputs import read_own
from retherm.recipes.studies.survey import Survey


def surveyed(survey: Survey) -> dict[str, pd.DataFrame]:
    """The tables of a survey's measurements, in which `update` identifies the field."""
    pieces = defaultdict(list)
    for segment in survey.segments():
        for name, columns in read_own(survey.file(segment), survey.physics)[0].items():
            rows = pd.DataFrame(columns)
            pieces[name].append(rows[rows["update"].isin(survey.updates())])
    return {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def by_flow_time(survey: Survey, *columns: str) -> list[pd.DataFrame]:
    """For each of these flow observables, a table of fields (rows) by t/a² (columns)."""
    flow = surveyed(survey)["flow"]
    return [flow.pivot(index="update", columns="t", values=column) for column in columns]


def error_inflation(series: Array) -> float:
    """The factor √(2 τ_int), at least 1, by which the target chain's correlation raises errors."""
    tau = autocorrelation([np.asarray(series, float)]).gamma_value
    return math.sqrt(2 * tau) if tau > 0.5 else 1.0


def inflated(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value, factor * estimate.error)


def chain_average(
    samples: Array, statistic: Callable[[Array], float] = float, slowest: Array | None = None
) -> Estimate:
    """A function of the mean over target fields, with its jackknife error.

    The error is inflated by the autocorrelation of `slowest`, or by default of `samples`.
    """
    factor = error_inflation(samples if slowest is None else slowest)
    return inflated(jackknife(statistic, samples, len(samples)), factor)
