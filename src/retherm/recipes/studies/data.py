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
    """Its tables. A field is known by its `update`."""
    pieces = defaultdict(list)
    for segment in survey.segments():
        for name, columns in read_own(survey.file(segment), survey.physics)[0].items():
            rows = pd.DataFrame(columns)
            pieces[name].append(rows[rows["update"].isin(survey.updates())])
    return {name: pd.concat(each, ignore_index=True) for name, each in pieces.items()}


def by_flow_time(survey: Survey, *columns: str) -> list[pd.DataFrame]:
    """For each column, a row for each field and a column for each t/a²."""
    flow = surveyed(survey)["flow"]
    return [flow.pivot(index="update", columns="t", values=column) for column in columns]


def error_inflation(series: Array) -> float:
    """√(2 τ_int) along the target chain, whose fields are meant to be independent. At least 1."""
    tau = autocorrelation([np.asarray(series, float)]).gamma_value
    return math.sqrt(2 * tau) if tau > 0.5 else 1.0


def inflated(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(estimate.value, factor * estimate.error)


def chain_average(
    samples: Array, statistic: Callable[[Array], float] = float, slowest: Array | None = None
) -> Estimate:
    """A function of the mean over target fields, with the autocorrelation of `slowest`."""
    factor = error_inflation(samples if slowest is None else slowest)
    return inflated(jackknife(statistic, samples, len(samples)), factor)
