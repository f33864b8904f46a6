"""The averages over a production's delivered fields, with errors that know of its sectors."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from retherm.analysis.plateau import plateau
from retherm.analysis.resampling import UNKNOWN, Array, Estimate, jackknife, stratified_jackknife
from retherm.base.boundaries import OPEN
from retherm.recipes.production.production import Production
from retherm.streams.averages import Cases, published_columns, scale_cases
from retherm.streams.measurement import is_at
from retherm.streams.observables import averages_of


def over_streams(
    production: Production, statistic: Callable[[Array], float], samples: ArrayLike
) -> Estimate:
    """A stream is one block, however many fields it gave. Its sector is no source of noise."""
    streams, topology = production.config.streams, production.ladder.topology
    if not np.isfinite(statistic(np.mean(np.asarray(samples, float), axis=0))):
        return UNKNOWN
    if not topology.is_assigned:
        return jackknife(statistic, np.asarray(samples), streams)
    sectors = np.array([production.sector(number) for number in range(streams)])
    design = np.c_[sectors, sectors**2]
    expected = [0, topology.q2] if topology.sectors == "published" else design.mean(axis=0)
    means = np.mean(np.split(np.asarray(samples, float), streams), axis=1)
    return stratified_jackknife(statistic, means, design - np.array(expected))


def _plateau_chi(production: Production, flow: pd.DataFrame, energies: pd.DataFrame) -> Cases:
    """t0²χ, with χ at the nominal t0. It hardly depends on the flow time there."""
    t0, energy = scale_cases(energies)["t0"]
    chi = flow.chi[is_at(flow.t, production.measurement.t0)]
    return {"t0_chi": (lambda mean: t0(mean[:-1]) ** 2 * mean[-1], np.c_[energy, chi])}


def _cases(
    production: Production, rows: pd.DataFrame, flow: pd.DataFrame, energies: pd.DataFrame
) -> Cases:
    """t0 and w0 are scales of zero temperature, so a hot lattice has neither."""
    how = production.measurement
    cases = {} if how.is_hot else scale_cases(energies)
    if how.boundary == OPEN:
        cases |= _plateau_chi(production, flow, energies)
    if production.feels_open_ends:  # these would not be the values of the bulk
        cases = {name: (lambda _: math.nan, samples) for name, (_, samples) in cases.items()}
    for name, average in averages_of(how).items():
        samples = average.samples(rows) if average.samples else rows[name]
        cases[name] = (lambda mean, of=average: of.statistic(mean, how)), samples
    if how.boundary == OPEN:
        del cases["q2"]  # a part of the box has no χV
    return cases


def averages(
    production: Production,
    rows: pd.DataFrame,
    flow: pd.DataFrame,
    energies: pd.DataFrame,
    extra: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """`extra` names the user's own columns."""
    cases = _cases(production, rows, flow, energies) | {name: (float, rows[name]) for name in extra}
    return [
        {
            "quantity": name,
            **over_streams(production, statistic, samples)._asdict(),
            **published_columns(production.delivering(0), production.measurement, name),
        }
        for name, (statistic, samples) in cases.items()
    ]


def slice_averages(production: Production, slices: pd.DataFrame) -> pd.DataFrame:
    """t²E and t²χ at the nominal t0, for each time slice of a box with open ends."""
    t0, count = production.measurement.t0, production.config.lattice[3]
    streams = t0**2 * slices.groupby(["slice", "stream"])[["energy", "chi"]].mean()
    table = streams.groupby("slice").agg(["mean", "sem"])
    table.columns = pd.Index(["t2e", "t2e_error", "t2chi", "t2chi_error"])
    return table.assign(on_plateau=table.index.isin(range(count)[plateau(count, t0)])).reset_index()
