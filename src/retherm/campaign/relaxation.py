"""The rule that analyses (re)thermalization: mean curves, fits and settling times."""

import math
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis import status
from retherm.analysis.relaxation import EQUILIBRIUM, fit_relaxation
from retherm.analysis.settling import BAND, settling_time
from retherm.campaign.campaign import Campaign
from retherm.campaign.run import REFERENCE
from retherm.campaign.tables import KEYS, read_table, write_table

FITTED = ("t2e_early", "t2e", "wilson_loop", "q2")
DISPLACED = tuple(f"displaced_{d}" for d in range(5))
# Q² is left out: a mean of a few values of it is far from Gaussian.
_JUDGED = ("t2e_early", "t2e", "wilson_loop")


def _curves(study: pd.DataFrame, reference: pd.DataFrame, averages: pd.DataFrame) -> pd.DataFrame:
    """Means over streams. `band` is how far such a mean strays from `equilibrium` by chance."""
    curves = []
    for name in (*FITTED, *DISPLACED):
        grouped = study.groupby(["start", "update"], sort=False)[name]
        curve = grouped.agg(value="mean", error="sem", streams="size").reset_index()
        known_to = averages["error"].get(name, reference[name].sem())
        scatter = np.hypot(reference[name].std() / np.sqrt(curve.streams), known_to)
        curves.append(
            curve.assign(observable=name, equilibrium=reference[name].mean(), band=BAND * scatter)
        )
    return pd.concat(curves).set_index("observable").reset_index()


def _fit(
    campaign: Campaign, name: str, study: pd.DataFrame, reference: pd.DataFrame
) -> list[dict[str, Any]]:
    analysis = campaign.config.analysis
    chosen = study[study["update"].between(analysis.fit_from, analysis.fit_to or math.inf)]
    about = {"observable": name, "first": chosen["update"].min(), "last": chosen["update"].max()}
    if chosen.empty:
        unknown = dict.fromkeys(("start", "value", "error", "chi2", "dof", "correlated"), math.nan)
        return [{**about, "parameter": "tau_1", **unknown, "status": status.TOO_SHORT}]
    table = pd.concat([chosen, reference.assign(start=EQUILIBRIUM)])[[*KEYS, name]]
    fit = fit_relaxation(table.rename(columns={name: "value"}), analysis.exponentials)

    entries = [(f"tau_{n + 1}", "", fit.tau[n], fit.tau_error[n]) for n in range(len(fit.tau))]
    entries.append(("z_0", "", fit.asymptote, fit.asymptote_error))
    for start, z in fit.amplitudes.items():
        entries += [
            (f"z_{n + 1}", start, z[n], fit.amplitude_errors[start][n]) for n in range(len(z))
        ]
    quality = {"chi2": fit.chi2, "dof": fit.dof, "correlated": fit.correlated, "status": fit.status}
    names = ("parameter", "start", "value", "error")
    return [{**about, **dict(zip(names, entry, strict=True)), **quality} for entry in entries]


def _settling(curves: pd.DataFrame) -> list[dict[str, Any]]:
    """For each start, the update by which all judged observables have reached the band."""
    rows = []
    for start, of_start in curves[curves.observable.isin(_JUDGED)].groupby("start", sort=False):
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


def analyse_relaxation(campaign: Campaign) -> None:
    measured, averages = read_table(campaign, "measurements"), read_table(campaign, "observables")
    reference = measured[measured.start == REFERENCE.start]
    study = measured[
        (measured.start != REFERENCE.start) & (measured["update"] <= campaign.config.updates)
    ]
    averages = averages[averages.ensemble == REFERENCE.start].set_index("quantity")

    curves = _curves(study, reference, averages)
    write_table(campaign, "curves", curves)
    write_table(campaign, "settling", _settling(curves))
    fits = [row for name in FITTED for row in _fit(campaign, name, study, reference)]
    write_table(campaign, "fits", fits)
