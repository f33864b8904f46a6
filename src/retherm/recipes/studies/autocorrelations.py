"""The study of conventional streams: τ_int of E, Q and χ, and how it grows with r0/a."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from retherm.analysis import paper, status
from retherm.analysis.autocorrelation import Autocorrelation, named_autocorrelations
from retherm.analysis.resampling import Estimate
from retherm.analysis.scaling import fit_power_law
from retherm.recipes.studies.findings import (
    Findings,
    Row,
    differences,
    has_papers_algorithm,
    number,
    place,
    scaling_differences,
    table,
)
from retherm.recipes.studies.parts import Part
from retherm.recipes.studies.suite import Suite
from retherm.streams.tables import gather

COLUMNS = {"E": "t2e", "Q": "q", "chi": "q2"}
# Measurements that are independent give τ_int = Δτ/2, however short it really is.
_LEAST_RESOLVED = 0.7
_HEADINGS = {
    "tau_int": {
        "measurements": "$N$",
        "every": r"$\Delta\tau$",
        "observable": "",
        "gamma_value": r"$\Gamma$ method",
        "value": r"$\tau_\mathrm{int}$",
    },
    "critical_exponents": {"observable": "", "points": "spacings", "value": r"$z_\mathrm{int}$"},
}


def history_of(part: Part) -> pd.DataFrame:
    flow = gather([part.model])["flow"]
    charge = flow[part.measurement.charge]
    slow = {"t2e": flow.t**2 * flow.energy, "q": charge, "q2": charge**2}
    return pd.DataFrame({"update": flow["update"], **slow})


def times_of(part: Part, history: pd.DataFrame) -> dict[str, Autocorrelation]:
    taus = named_autocorrelations(
        history, COLUMNS.values(), part.spacing.long_streams()[part.algorithm].block
    )
    return {observable: taus[column] for observable, column in COLUMNS.items()}


def estimate(tau: Autocorrelation) -> Estimate:
    """The paper's τ_int, with the larger of its jackknife error and the Γ method's error.

    The jackknife error alone is too small.
    """
    return Estimate(tau.value, float(np.fmax(tau.error, tau.gamma_error)))


def _row(part: Part, observable: str, tau: Autocorrelation) -> Row:
    algorithm, beta, every = (
        part.algorithm,
        part.beta,
        part.spacing.long_streams()[part.algorithm].every,
    )
    theirs = paper.TAU_INT.get((algorithm, beta), {}) if has_papers_algorithm(part) else {}
    blurred = tau.status == status.OK and every > 1 and tau.value < _LEAST_RESOLVED * every
    return {
        **place(part, with_algorithm=True),
        "measurements": part.spacing.long_streams()[part.algorithm].measurements,
        "every": every,
        "observable": observable,
        **number(
            f"tau_int_{algorithm}_{observable}_{beta:g}",
            estimate(tau),
            theirs.get(observable),
            status.UNRESOLVED if blurred else tau.status,
            differences([part], of_charge=observable != "E"),
        ),
        "jackknife_error": tau.error,
        "window": tau.window,
        "gamma_value": tau.gamma_value,
        "gamma_error": tau.gamma_error,
    }


def _exponents(suite: Suite, taus: pd.DataFrame) -> Iterator[Row]:
    for (algorithm, observable), rows in taus.groupby(["algorithm", "observable"], sort=False):
        parts: list[Part] = [part for part in suite.long_streams if part.algorithm == algorithm]
        law = fit_power_law(*(rows[name].to_numpy() for name in ("r0_over_a", "value", "error")))
        theirs = paper.EXPONENTS[str(algorithm)] if has_papers_algorithm(parts[0]) else {}
        doubts = [each for each in rows.status[rows.value > 0] if each != status.OK]
        about = {"algorithm": algorithm, "observable": observable, "points": law.points}
        yield (about | {"amplitude": law.amplitude}) | number(
            f"z_{algorithm}_{observable}",
            law.exponent,
            theirs.get(str(observable)),
            status.TOO_SHORT if law.points < 2 else [*doubts, status.OK][0],
            scaling_differences(parts, of_charge=observable != "E"),
        )


def analyse(suite: Suite) -> Findings:
    rows, histories, curves = [], [], []
    for part in suite.long_streams:
        history, which = history_of(part), {"spacing": part.name, "algorithm": part.algorithm}
        histories.append(history.assign(**which))
        for observable, tau in times_of(part, history).items():
            rows.append(_row(part, observable, tau))
            curves.append(tau._curve().assign(**which, observable=observable))
    taus = table(rows).sort_values("algorithm", kind="stable")
    tables = {
        "tau_int": taus,
        "critical_exponents": table(_exponents(suite, taus)),
        "long_streams": pd.concat(histories),
        "rho": pd.concat(curves),
    }
    return Findings(tables, _HEADINGS)
