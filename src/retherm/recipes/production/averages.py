"""The averages over a production's delivered fields, and the ratios of its scales."""

import math
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis.plateau import NO_PLATEAU, plateau
from retherm.analysis.resampling import Resampled
from retherm.base.boundaries import OPEN
from retherm.recipes.production.errors import over_streams
from retherm.recipes.production.measured import Measured
from retherm.recipes.production.potential import potential_scales
from retherm.recipes.production.production import Production
from retherm.streams.averages import Cases, published_columns, scale_cases
from retherm.streams.measurement import is_at
from retherm.streams.observables import FLOWED, SMEARED, averages_of


def _flow_cases(production: Production, measured: Measured) -> Cases:
    """The statistic and samples for t0, w0, t0²χ and w0/√t0.

    χ is taken at the nominal t0, where it hardly depends on the flow time.
    """
    how, flow = production.measurement, measured.own[FLOWED]
    cases = scale_cases(measured.energies, how.nc)
    (t0, energy), (w0, _) = cases["t0"], cases["w0"]
    chi = measured.fields.q**2 / math.prod(how.lattice)
    if how.boundary == OPEN:
        chi = flow.chi[is_at(flow.t, how.t0)]
    return cases | {
        "t0_chi": (lambda mean: t0(mean[:-1]) ** 2 * mean[-1], np.c_[energy, chi]),
        "w0_over_sqrt_t0": (lambda mean: w0(mean) / math.sqrt(t0(mean)), energy),
    }


def _scales(production: Production, measured: Measured) -> dict[str, Resampled]:
    """The scales from the flow and the potential. A hot lattice has no t0 or w0."""
    scales, cases = {}, {} if production.measurement.is_hot else _flow_cases(production, measured)
    for name, case in cases.items():
        scales[name] = over_streams(production, *case)
        if production.feels_open_ends:  # it would not be the value of the bulk
            scales[name] = Resampled.unknown(NO_PLATEAU)
        elif math.isnan(scales[name].value):
            scales[name] = Resampled.unknown(
                "the flow reaches no such scale within measure.flow_times"
            )
    if production.measurement.has_potential:
        scales |= potential_scales(production, measured.own[SMEARED], measured.energies)
    return scales


def averages(production: Production, measured: Measured) -> dict[str, Resampled]:
    """The rows of observables.csv, by name."""
    how, rows, cases = production.measurement, measured.fields, Cases()
    for name, average in averages_of(how).items():
        samples = average.samples(rows) if average.samples else rows[name]
        cases[name] = (lambda mean, of=average: of.statistic(mean, how)), samples
    if how.boundary == OPEN:
        del cases["q2"]  # a part of the box has no χV
    cases |= {name: (float, rows[name]) for name in measured.extra}
    found = {name: over_streams(production, *case) for name, case in cases.items()}
    if "slab_q2" in found and not production.slabs_give_chi:
        found["slab_q2"] = Resampled.unknown("the box is shorter than 14 √t0, or 2.3 fm")
    return _scales(production, measured) | found


def average_rows(production: Production, measured: Measured) -> list[dict[str, Any]]:
    return [
        {
            "quantity": name,
            "value": found.value,
            "error": found.error,
            **published_columns(production.delivering(0), production.measurement, name),
            "reason": found.reason,
        }
        for name, found in averages(production, measured).items()
    ]


def slice_averages(production: Production, slices: pd.DataFrame) -> pd.DataFrame:
    """t²E and t²χ at the nominal t0, for each time slice of a box with open ends."""
    t0, count = production.measurement.t0, production.config.lattice[3]
    streams = t0**2 * slices.groupby(["slice", "stream"])[["energy", "chi"]].mean()
    table = streams.groupby("slice").agg(["mean", "sem"])
    table.columns = pd.Index(["t2e", "t2e_error", "t2chi", "t2chi_error"])
    return table.assign(on_plateau=table.index.isin(range(count)[plateau(count, t0)])).reset_index()
