"""Relaxation curves of named observables, as tables: means, fits and settling times.

`streams` has the columns start, stream and update, and one for each observable. `equilibrium` has
the same, for fields in equilibrium.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis import status
from retherm.analysis.relaxation import EQUILIBRIUM, fit_relaxation
from retherm.analysis.settling import BAND, settling_time

DISPLACED = tuple(f"displaced_{d}" for d in range(5))


def mean_curves(
    streams: pd.DataFrame,
    equilibrium: pd.DataFrame,
    names: Iterable[str],
    errors: Mapping[Any, float],
) -> pd.DataFrame:
    """Each observable's mean over the streams, by start and update.

    The column `band` is how far such a mean may stray from the equilibrium value by chance.

    `errors` are those of the equilibrium means, where the fields are not independent.
    """
    curves = []
    for name in names:
        grouped = streams.groupby(["start", "update"], sort=False)[name]
        curve = grouped.agg(value="mean", error="sem", streams="size").reset_index()
        known_to: Any = errors.get(name, equilibrium[name].sem())
        scatter = np.hypot(equilibrium[name].std() / np.sqrt(curve.streams), known_to)
        level = {"equilibrium": equilibrium[name].mean(), "equilibrium_error": known_to}
        curves.append(curve.assign(observable=name, **level, band=BAND * scatter))
    return pd.concat(curves).set_index("observable").reset_index()


def fit_rows(
    name: str, streams: pd.DataFrame, equilibrium: pd.DataFrame, exponentials: int
) -> list[dict[str, Any]]:
    """Fit one observable's relaxation from all starts, and give a row for each parameter."""
    about = {"observable": name, "first": streams["update"].min(), "last": streams["update"].max()}
    if streams.empty:
        unknown = dict.fromkeys(("start", "value", "error", "chi2", "dof", "correlated"), math.nan)
        return [{**about, "parameter": "tau_1", **unknown, "status": status.TOO_SHORT}]
    both = pd.concat([streams, equilibrium.assign(start=EQUILIBRIUM)])
    fit = fit_relaxation(both.assign(value=both[name].to_numpy()), exponentials)

    entries = [(f"tau_{n + 1}", "", fit.tau[n], fit.tau_error[n]) for n in range(len(fit.tau))]
    entries.append(("z_0", "", fit.asymptote, fit.asymptote_error))
    for start, z in fit.amplitudes.items():
        entries += [
            (f"z_{n + 1}", start, z[n], fit.amplitude_errors[start][n]) for n in range(len(z))
        ]
    quality = {"chi2": fit.chi2, "dof": fit.dof, "correlated": fit.correlated, "status": fit.status}
    names = ("parameter", "start", "value", "error")
    return [{**about, **dict(zip(names, entry, strict=True)), **quality} for entry in entries]


def settling_rows(curves: pd.DataFrame, judged: Collection[str]) -> list[dict[str, Any]]:
    """For each start, the update by which all judged observables have reached the band.

    Q² is not one to judge: a mean of a few values of it is far from Gaussian.
    """
    rows = []
    for start, of_start in curves[curves.observable.isin(judged)].groupby("start", sort=False):
        times = [
            settling_time(
                curve["update"].to_numpy(),
                (BAND * (curve.value - curve.equilibrium) / curve.band).to_numpy(),
            )
            for _, curve in of_start.groupby("observable")
        ]
        update = float(np.max(times))
        verdict = status.OK if math.isfinite(update) else status.TOO_SHORT
        rows.append({"start": start, "update": update, "status": verdict})
    return rows
