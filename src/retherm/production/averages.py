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
from retherm.engine.averages import Cases, published_columns, scale_cases
from retherm.production.production import Production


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
    chi = flow.chi[abs(flow.t - production.target.config.nominal_t0) < 1e-9]
    return {"t0_chi": (lambda mean: t0(mean[:-1]) ** 2 * mean[-1], np.c_[energy, chi])}


def _polyakov_cases(production: Production, modulus: pd.Series) -> Cases:
    space = math.prod(production.config.lattice[:3])
    return {
        "polyakov": (float, modulus),
        "polyakov_chi": (lambda mean: space * (mean[1] - mean[0] ** 2), np.c_[modulus, modulus**2]),
    }


def _cases(
    production: Production, rows: pd.DataFrame, flow: pd.DataFrame, energies: pd.DataFrame
) -> Cases:
    """t0 and w0 are scales of zero temperature, and a hot lattice has the Polyakov loop instead."""
    target = production.target
    is_hot = target.measures_polyakov
    cases = _polyakov_cases(production, rows.polyakov) if is_hot else scale_cases(energies)
    plain = {"q": rows.q, "q2": rows.q**2, "plaquette": rows.plaquette}
    if target.boundary == OPEN:
        cases |= _plateau_chi(production, flow, energies)
        del plain["q2"]  # a part of the box has no χV
    if target.feels_open_ends:  # these would not be the values of the bulk
        cases = {name: (lambda _: math.nan, samples) for name, (_, samples) in cases.items()}
    if target.measures_slabs:
        plain["charge2"] = rows.charge**2
        plain |= {name: rows[name] for name in ("slab_variance", "slab_q2")}
    return cases | {name: (float, samples) for name, samples in plain.items()}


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
            **published_columns(production.target, name),
        }
        for name, (statistic, samples) in cases.items()
    ]


def slice_averages(production: Production, slices: pd.DataFrame) -> pd.DataFrame:
    """t²E and t²χ at the nominal t0, for each time slice of a box with open ends."""
    t0, count = production.target.config.nominal_t0, production.config.lattice[3]
    streams = t0**2 * slices.groupby(["slice", "stream"])[["energy", "chi"]].mean()
    table = streams.groupby("slice").agg(["mean", "sem"])
    table.columns = pd.Index(["t2e", "t2e_error", "t2chi", "t2chi_error"])
    return table.assign(on_plateau=table.index.isin(range(count)[plateau(count, t0)])).reset_index()
