"""The study of (re)thermalization: four starts relax to the target ensemble."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from retherm.analysis import paper, status
from retherm.analysis.autocorrelation import Autocorrelation
from retherm.analysis.curves import DISPLACED, fit_rows, mean_curves, settling_rows
from retherm.analysis.resampling import UNKNOWN, Estimate
from retherm.engine.tables import KEYS, gather
from retherm.studies import autocorrelations
from retherm.studies.data import chain_average, surveyed
from retherm.studies.findings import (
    Findings,
    Row,
    differences,
    has_papers_algorithm,
    number,
    place,
    table,
)
from retherm.studies.runs import ThermalizationRun
from retherm.studies.suite import Suite

_DISPLACED_SHARES = np.array([1, 4, 6, 4, 1]) / 16
_LIFETIMES = 6  # the paper's τ_retherm: exp(-6) is a quarter of a percent
_STUCK = 0.1  # an acceptance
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
    """The time is in units of the nominal t0."""
    return f"{observable}_{time:g}"


def observables(run: ThermalizationRun, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each field: its loops, and t²E and t0² χ at each flow time."""
    config, flow = run.config, tables["flow"].set_index(KEYS)
    rows = tables["loops"].set_index(KEYS)
    rows["displaced_all"] = rows[list(DISPLACED)].to_numpy() @ _DISPLACED_SHARES
    for time, t in zip(sorted(set(config.measure.flow_times)), config.flow_times, strict=True):
        flowed = flow[abs(flow.t - t) < 1e-9]
        charge = flowed[str(config.measure.charges[0])]
        rows[flowed_name("t2e", time)] = t**2 * flowed.energy
        rows[flowed_name("chi", time)] = (config.nominal_t0 * charge) ** 2 / math.prod(
            config.lattice
        )
    return rows.reset_index()


def _fits(
    suite: Suite, run: ThermalizationRun, streams: pd.DataFrame, equilibrium: pd.DataFrame
) -> Iterator[Row]:
    section, count = run.section, suite.config.analysis.exponentials
    chi_from = section.fit_from if section.fit_chi_from is None else section.fit_chi_from
    wanted = [("t2e", time, section.fit_from) for time in sorted(set(run.study.flow_times))]
    for observable, time, first in [*wanted, ("chi", 1, chi_from)]:
        chosen = streams[streams["update"] >= first]
        for row in fit_rows(flowed_name(observable, time), chosen, equilibrium, count):
            yield {"t_over_t0": time, **row}


def _fit_differences(run: ThermalizationRun, observable: str, first: int) -> str:
    theirs = paper.FITTED_FROM.get((run.config.algorithm, run.action.beta), {}).get(observable)
    notes = differences([run], of_charge=observable != "E"), "other range" * (first != theirs)
    return ", ".join(filter(None, notes))


def _times(run: ThermalizationRun, fits: pd.DataFrame, stuck: bool) -> Iterator[Row]:
    algorithm, beta = run.config.algorithm, run.action.beta
    theirs = paper.RELAXATION.get((algorithm, beta), {}) if has_papers_algorithm(run) else {}
    for observable, column in ("E", "t2e"), ("chi", "chi"):
        taus = fits[(fits.observable == flowed_name(column, 1)) & fits.parameter.str.match("tau")]
        for fit in taus.to_dict("records"):
            name = f"{fit['parameter']}_{observable}"
            about = {
                "observable": observable,
                **{k: fit[k] for k in ("first", "last", "parameter")},
            }
            yield (place(run, with_algorithm=True) | about) | number(
                f"{fit['parameter']}_{algorithm}_{observable}_{beta:g}",
                Estimate(fit["value"], fit["error"]),
                theirs.get(name) if len(taus) == 2 else None,
                status.FROZEN if stuck else fit["status"],
                _fit_differences(run, observable, fit["first"]),
            )


def efficiency(tau_int: Estimate, tau_retherm: Estimate) -> Estimate:
    """An unknown error of τ_retherm is left out."""
    ratio = 2 * tau_int.value / tau_retherm.value
    parts = (tau_int.error / tau_int.value, np.nan_to_num(tau_retherm.error / tau_retherm.value))
    return Estimate(ratio, abs(ratio) * math.hypot(*parts))


def _efficiencies(
    suite: Suite, run: ThermalizationRun, times: list[Row], settled: Row
) -> Iterator[Row]:
    """The paper's rule holds if r-II does not overlap the fitted modes. The band needs no fit."""
    algorithm, beta, tau = (
        run.config.algorithm,
        run.action.beta,
        Autocorrelation(*UNKNOWN, 0, status.TOO_SHORT),
    )
    if long_run := suite.long_run_beside(run):
        tau = autocorrelations.times_of(long_run, autocorrelations.history_of(long_run))["Q"]
    tau_int, shortest = (
        autocorrelations.estimate(tau),
        [r for r in times if r["observable"] == "E"][-1],
    )
    inexact = run.config.hmc.warmup if algorithm == "hmc" else 0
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
        comparable = rule == "fit" and has_papers_algorithm(run)
        parts = {"tau_int": tau_int.value, "tau_int_error": tau_int.error}
        parts |= {"tau_retherm": needed.value, "tau_retherm_error": needed.error}
        yield (place(run, with_algorithm=True) | {"rule": rule} | parts) | number(
            f"efficiency_{rule}_{algorithm}_{beta:g}",
            efficiency(tau_int, needed),
            paper.EFFICIENCY.get((algorithm, beta)) if comparable else None,
            verdict if tau.status == status.OK else tau.status,
            differences([run], of_charge=True),
        )


def _is_stuck(run: ThermalizationRun, history: pd.DataFrame) -> bool:
    """Whether an HMC stream hardly ever accepts, so that it does not relax at all."""
    if run.config.algorithm != "hmc":
        return False
    tested = history[history["update"] > run.config.hmc.warmup]
    return bool((tested.groupby(["start", "stream"]).accepted.mean() < _STUCK).any())


def _analyse_run(suite: Suite, run: ThermalizationRun) -> dict[str, pd.DataFrame]:
    target = surveyed(suite.surveys[run.name, "equilibrium"])
    equilibrium = observables(
        run, {k: v.assign(start="target", stream=0) for k, v in target.items()}
    )
    measured = gather(run)
    streams = observables(run, measured)
    names = [name for name in streams.columns if name not in KEYS]
    errors = {name: chain_average(equilibrium[name].to_numpy()).error for name in names}
    curves = mean_curves(streams, equilibrium, names, errors)
    fits = table(_fits(suite, run, streams, equilibrium))
    settling = settling_rows(curves, [name for name in names if name.startswith(("t2e", "loop"))])
    times = list(_times(run, fits, _is_stuck(run, measured["history"])))
    settled = next(row for row in settling if row["start"] == "r-II")
    which = {"spacing": run.name, "algorithm": run.config.algorithm}
    return {
        "relaxation_times": table(times),
        "efficiency": table(_efficiencies(suite, run, times, settled)),
        "relaxation_curves": curves.assign(**which),
        "relaxation_fits": fits.assign(**which),
        "settling": table(settling).assign(**which),
    }


def analyse(suite: Suite) -> Findings:
    found = [_analyse_run(suite, run) for run in suite.relaxing_runs]
    return Findings(
        {name: pd.concat([each[name] for each in found]) for name in found[0]}, _HEADINGS
    )
