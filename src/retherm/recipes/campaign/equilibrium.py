"""The job on equilibrium: autocorrelation times, and averages beside published values."""

import math
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis import status
from retherm.analysis.autocorrelation import Autocorrelation, named_autocorrelations
from retherm.analysis.resampling import (
    Resampled,
    block_count,
    jackknife,
    resampled,
    variance_of_mean,
)
from retherm.folder.tables import read_table, write_table
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.collection import energy_table
from retherm.streams.averages import Cases, published_columns, scale_cases
from retherm.streams.stream import REFERENCE
from retherm.streams.tables import gather

OBSERVABLES = ("t2e_early", "t2e", "wilson_loop", "plaquette", "q", "q2")
_FOLLOWS = {"t0": "t2e", "w0": "t2e"}  # each scale takes the τ_int of this observable
_LEAST_STREAMS = 4

Row = dict[str, Any]


def _cases(rows: pd.DataFrame, energy: pd.DataFrame, nc: int) -> Cases:
    cases = scale_cases(energy.merge(rows[["start", "stream", "update"]]), nc)
    return cases | {name: (float, rows[name]) for name in OBSERVABLES}


def _rethermalized(campaign: Campaign, measured: pd.DataFrame) -> pd.DataFrame:
    is_late = measured["update"] >= campaign.config.ensemble.rethermalize
    return measured[(measured.start == "r-II") & is_late]


def _averages(
    campaign: Campaign, rows: pd.DataFrame, energy: pd.DataFrame, taus: dict[str, Autocorrelation]
) -> list[Row]:
    """The rows of observables.csv for the reference stream or for the r-II streams.

    The jackknife cuts the reference stream into blocks, and takes each r-II stream as one block.
    """
    config, start, streams = campaign.config, rows.start.iloc[0], rows.stream.nunique()
    averages = []
    for name, (statistic, samples) in _cases(rows, energy, config.nc).items():
        if start == REFERENCE:
            tau = taus[_FOLLOWS.get(name, name)]
            blocks = block_count(len(rows), tau.gamma_value / config.reference.every)
            verdict = tau.status
        else:
            blocks, verdict = streams, status.OK if streams >= _LEAST_STREAMS else status.TOO_SHORT
        value, error = jackknife(statistic, np.asarray(samples), blocks)
        if verdict == status.OK and not math.isfinite(value + error):
            verdict = status.UNRESOLVED  # a scale lies outside the flow times
        averages.append(
            {
                "quantity": name,
                "ensemble": start,
                "value": value,
                "error": error,
                "status": verdict,
                **published_columns(campaign.reference, campaign.measurement, name),
            }
        )
    return averages


def _raise_small_errors(
    averages: list[Row],
    yardsticks: list[Row],
    ours: pd.DataFrame,
    reference: pd.DataFrame,
    taus: dict[str, Autocorrelation],
) -> None:
    """Raise each r-II error to at least what the reference stream implies for as many fields.

    A few streams can agree by chance, above all in Q². The floor comes from the reference stream's
    variance and τ_int.
    """
    for row, yardstick in zip(averages, yardsticks, strict=True):
        name: str = row["quantity"]
        tau = taus[_FOLLOWS.get(name, name)].gamma_value
        if math.isfinite(tau):
            variances = [variance_of_mean(np.unique(t["update"]), tau) for t in (ours, reference)]
            implied = yardstick["error"] * math.sqrt(
                variances[0] / variances[1] / ours.stream.nunique()
            )
            row["error"] = max(row["error"], implied)


def analyse_equilibrium(campaign: Campaign) -> None:
    measured, energy = (
        read_table(campaign.files, "measurements"),
        read_table(campaign.files, "energy"),
    )
    reference = measured[measured.start == REFERENCE]
    taus = named_autocorrelations(reference, OBSERVABLES)

    columns = ("value", "error", "window", "gamma_value", "gamma_error", "gamma_window", "status")
    rows = [
        {"observable": name, **{c: getattr(tau, c) for c in columns}} for name, tau in taus.items()
    ]
    write_table(campaign.files, "autocorrelation", rows)
    curves = [tau._curve().assign(observable=name) for name, tau in taus.items()]
    write_table(campaign.files, "rho", pd.concat(curves)[["observable", "lag", "rho", "error"]])
    ours = _rethermalized(campaign, measured)
    conventional, multiscale = (
        _averages(campaign, each, energy, taus) for each in (reference, ours)
    )
    _raise_small_errors(multiscale, conventional, ours, reference, taus)
    write_table(campaign.files, "observables", conventional + multiscale)


def ensemble_averages(campaign: Campaign) -> dict[str, Resampled]:
    """The r-II averages with their jackknife blocks, rescaled to the errors in the table."""
    measured, table = (read_table(campaign.files, name) for name in ("measurements", "observables"))
    # From the streams' own files, as a folder that is not yet upgraded has no energy.csv.
    energy = energy_table(campaign, gather(campaign.delivering_streams()))
    errors, averages = table[table.ensemble == "r-II"].set_index("quantity").error, {}
    cases = _cases(_rethermalized(campaign, measured), energy, campaign.config.nc)
    for name, (statistic, samples) in cases.items():
        found = resampled(statistic, np.asarray(samples), campaign.config.streams)
        factor = errors[name] / found.error if found.error else 1
        averages[name] = found._replace(by_block=factor * found.by_block)
    return averages
