"""The study of (re)thermalization: four starts relax to the target ensemble."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from retherm.analysis import paper, status
from retherm.analysis.autocorrelation import Autocorrelation
from retherm.analysis.checks import LEAST_ACCEPTANCE
from retherm.analysis.curves import DISPLACED, fit_rows, mean_curves, settling_rows
from retherm.analysis.resampling import UNKNOWN, Estimate
from retherm.recipes.studies import autocorrelations
from retherm.recipes.studies.data import chain_average, surveyed
from retherm.recipes.studies.findings import (
    Findings,
    Row,
    differences,
    has_papers_algorithm,
    number,
    place,
    table,
)
from retherm.recipes.studies.parts import Part
from retherm.recipes.studies.suite import Suite
from retherm.streams.measurement import is_at
from retherm.streams.tables import KEYS, gather

_DISPLACED_SHARES = np.array([1, 4, 6, 4, 1]) / 16
_LIFETIMES = 6  # the paper's τ_retherm: exp(-6) is a quarter of a percent
_HEADINGS = {
    "relaxation_times": {
        "observable": "",
        "first": "from",
        "last": "to",
        "parameter": "",
        "value": "updates",
    },
    "efficiency": {
        "rule": "rule",
        "tau_int": r"$\tau_\mathrm{int}(Q)$",
        "tau_retherm": r"$\tau_\mathrm{retherm}$",
        "value": r"$2\tau_\mathrm{int}/\tau_\mathrm{retherm}$",
    },
}


def flowed_name(observable: str, time: float) -> str:
    """The column of an observable at a flow time, which is in units of the nominal t0."""
    return f"{observable}_{time:g}"


def observables(part: Part, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each field: its loops, and t²E and t0² χ at each flow time."""
    how, flow = part.measurement, tables["flow"].set_index(KEYS)
    rows = tables["loops"].set_index(KEYS)
    rows["displaced_all"] = rows[list(DISPLACED)].to_numpy() @ _DISPLACED_SHARES
    for time, t in zip(how.ratios, how.times, strict=True):
        flowed = flow[is_at(flow.t, t)]
        charge = flowed[how.charge]
        rows[flowed_name("t2e", time)] = t**2 * flowed.energy
        rows[flowed_name("chi", time)] = (how.t0 * charge) ** 2 / math.prod(how.lattice)
    return rows.reset_index()


def _fits(
    suite: Suite, part: Part, streams: pd.DataFrame, equilibrium: pd.DataFrame
) -> Iterator[Row]:
    section, count = (
        part.spacing.relaxing_streams()[part.algorithm],
        suite.config.analysis.exponentials,
    )
    chi_from = section.fit_from if section.fit_chi_from is None else section.fit_chi_from
    wanted = [("t2e", time, section.fit_from) for time in part.measurement.ratios]
    for observable, time, first in [*wanted, ("chi", 1, chi_from)]:
        chosen = streams[streams["update"] >= first]
        for row in fit_rows(flowed_name(observable, time), chosen, equilibrium, count):
            yield {"t_over_t0": time, **row}


def _fit_differences(part: Part, observable: str, first: int) -> str:
    theirs = paper.FITTED_FROM.get((part.algorithm, part.beta), {}).get(observable)
    notes = differences([part], of_charge=observable != "E"), "other range" * (first != theirs)
    return ", ".join(filter(None, notes))


def _times(part: Part, fits: pd.DataFrame, stuck: bool) -> Iterator[Row]:
    algorithm, beta = part.algorithm, part.beta
    theirs = paper.RELAXATION.get((algorithm, beta), {}) if has_papers_algorithm(part) else {}
    for observable, column in ("E", "t2e"), ("chi", "chi"):
        taus = fits[(fits.observable == flowed_name(column, 1)) & fits.parameter.str.match("tau")]
        for fit in taus.to_dict("records"):
            name = f"{fit['parameter']}_{observable}"
            about = {
                "observable": observable,
                **{k: fit[k] for k in ("first", "last", "parameter")},
            }
            yield (place(part, with_algorithm=True) | about) | number(
                f"{fit['parameter']}_{algorithm}_{observable}_{beta:g}",
                Estimate(fit["value"], fit["error"]),
                theirs.get(name) if len(taus) == 2 else None,
                status.FROZEN if stuck else fit["status"],
                _fit_differences(part, observable, fit["first"]),
            )


def efficiency(tau_int: Estimate, tau_retherm: Estimate) -> Estimate:
    """The gain 2 τ_int/τ_retherm. If the error of τ_retherm is unknown, it is left out."""
    ratio = 2 * tau_int.value / tau_retherm.value
    parts = (tau_int.error / tau_int.value, np.nan_to_num(tau_retherm.error / tau_retherm.value))
    return Estimate(ratio, abs(ratio) * math.hypot(*parts))


def _efficiencies(suite: Suite, part: Part, times: list[Row], settled: Row) -> Iterator[Row]:
    """The rows for the gain 2 τ_int/τ_retherm, with two rules for τ_retherm.

    "fit" is the paper's: six times the shortest fitted lifetime of E. It holds if r-II does not
    overlap the fitted modes. "band" is the update at which r-II reaches the equilibrium band.
    """
    algorithm, beta, tau = (
        part.algorithm,
        part.beta,
        Autocorrelation(*UNKNOWN, 0, status.TOO_SHORT),
    )
    if conventional := suite.long_stream_beside(part):
        tau = autocorrelations.times_of(conventional, autocorrelations.history_of(conventional))[
            "Q"
        ]
    tau_int, shortest = (
        autocorrelations.estimate(tau),
        [r for r in times if r["observable"] == "E"][-1],
    )
    inexact = part.suite.hmc.warmup if algorithm == "hmc" else 0
    rules = {
        "fit": (
            Estimate(*(_LIFETIMES * shortest[k] for k in ("value", "error"))),
            shortest["status"],
        ),
        "band": (
            Estimate(np.maximum(settled["update"], inexact or 1), math.nan),
            settled["status"],
        ),
    }
    for rule, (needed, verdict) in rules.items():
        comparable = rule == "fit" and has_papers_algorithm(part)
        parts = {"tau_int": tau_int.value, "tau_int_error": tau_int.error}
        parts |= {"tau_retherm": needed.value, "tau_retherm_error": needed.error}
        yield (place(part, with_algorithm=True) | {"rule": rule} | parts) | number(
            f"efficiency_{rule}_{algorithm}_{beta:g}",
            efficiency(tau_int, needed),
            paper.EFFICIENCY.get((algorithm, beta)) if comparable else None,
            verdict if tau.status == status.OK else tau.status,
            differences([part], of_charge=True),
        )


def _is_stuck(part: Part, history: pd.DataFrame) -> bool:
    """Whether an HMC stream hardly ever accepts, so that it does not relax at all."""
    if part.algorithm != "hmc":
        return False
    tested = history[history["update"] > part.suite.hmc.warmup]
    return bool((tested.groupby(["start", "stream"]).accepted.mean() < LEAST_ACCEPTANCE).any())


def _analyse_run(suite: Suite, part: Part) -> dict[str, pd.DataFrame]:
    target = surveyed(suite.surveys[part.name, "equilibrium"])
    equilibrium = observables(
        part, {k: v.assign(start="target", stream=0) for k, v in target.items()}
    )
    measured = gather(list(part.streams.values()))
    streams = observables(part, measured)
    names = [name for name in streams.columns if name not in KEYS]
    errors = {name: chain_average(equilibrium[name].to_numpy()).error for name in names}
    curves = mean_curves(streams, equilibrium, names, errors)
    fits = table(_fits(suite, part, streams, equilibrium))
    settling = settling_rows(curves, [name for name in names if name.startswith(("t2e", "loop"))])
    times = list(_times(part, fits, _is_stuck(part, measured["history"])))
    settled = next(row for row in settling if row["start"] == "r-II")
    which = {"spacing": part.name, "algorithm": part.algorithm}
    return {
        "relaxation_times": table(times),
        "efficiency": table(_efficiencies(suite, part, times, settled)),
        "relaxation_curves": curves.assign(**which),
        "relaxation_fits": fits.assign(**which),
        "settling": table(settling).assign(**which),
    }


def analyse(suite: Suite) -> Findings:
    found = [_analyse_run(suite, part) for part in suite.relaxing_parts]
    return Findings(
        {name: pd.concat([each[name] for each in found]) for name in found[0]}, _HEADINGS
    )
