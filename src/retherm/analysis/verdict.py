"""Whether an ensemble of parallel streams can be trusted: the checks, and their sum.

Each check takes one number from each stream. So none needs an autocorrelation time, and a frozen
stream counts as one sample of Q.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from retherm.analysis.curves import DISPLACED
from retherm.analysis.resampling import Array, jackknife
from retherm.analysis.status import FROZEN

PASS, FAIL, UNKNOWN = "pass", "fail", "unknown"
MOBILE, SLOW = "mobile", "slow"
DRIFT, MEMORY, INDEPENDENCE, TOPOLOGY, BIAS = "drift", "memory", "independence", "topology", "chi"
LEAST_STREAMS = 4

# The chances of a false alarm: for all drifts together, and for each other check.
_DRIFT_ALARMS, _OTHER_ALARMS = 0.02, 0.005
_MOST_MEMORY, _MOST_KINSHIP = 0.5, 0.1  # correlations that still pass
_FROZEN_ABOVE = 0.85
_EXPECTATION_SLACK = 0.05  # the published χ, through a nominal t0
_FOURTH_CUMULANT = 0.28  # of Q, over <Q²>: b2 = -0.023


class Check(NamedTuple):
    kind: str
    name: str
    result: str = UNKNOWN
    value: float = math.nan
    error: float = math.nan
    limit: float = math.nan
    """The size of `value` beyond which the check fails. For a drift, that is its precision."""


def _outcome(passed: bool) -> str:
    return PASS if passed else FAIL


def _zero_mean(name: str, samples: "pd.Series[float]", scale: float, alarms: float) -> Check:
    """Student's test, in units of `scale`."""
    value, error = samples.mean() / scale, samples.std() / scale / math.sqrt(len(samples))
    limit = error * stats.t.isf(alarms / 2, len(samples) - 1)
    return Check(DRIFT, name, _outcome(abs(value) <= limit), value, error, limit)


def _window(rows: pd.DataFrame, end: int) -> pd.DataFrame:
    return rows[rows["update"].between(end // 2 + 1, end)]


def drift_checks(rows: pd.DataFrame, names: Sequence[str], end: int) -> list[Check]:
    """The relative change of each observable from the updates (T/4, T/2] to (T/2, T].

    The displaced loops must also agree with each other, as prolongation broke that symmetry.
    """
    early, late = (
        _window(rows, t).groupby("stream").mean(numeric_only=True) for t in (end // 2, end)
    )
    if min(len(early), len(late)) < LEAST_STREAMS:
        return [Check(DRIFT, name) for name in (*names, "displaced")]
    alarms = _DRIFT_ALARMS / (len(names) + 1)
    checks = [_zero_mean(n, late[n] - early[n], abs(late[n].mean()), alarms) for n in names]
    corner, centre = late[DISPLACED[0]], late[DISPLACED[-1]]
    return [*checks, _zero_mean("displaced", corner - centre, abs(centre.mean()), alarms)]


def _then_and_now(rows: pd.DataFrame, name: str, then: int, now: int) -> tuple[Array, Array]:
    """Each stream's last values up to two updates, or none if those are the same measurement."""
    by_update = rows.pivot(index="update", columns="stream", values=name).dropna()
    before, after = by_update.loc[:then], by_update.loc[:now]
    if not 0 < len(before) < len(after):
        return np.empty(0), np.empty(0)
    return before.iloc[-1].to_numpy(), after.iloc[-1].to_numpy()


def memory_check(rows: pd.DataFrame, name: str, end: int) -> Check:
    """A run that is much shorter than its relaxation shows no drift, but remembers update T/2."""
    then, now = _then_and_now(rows, name, end // 2, end)
    if len(then) < LEAST_STREAMS or not then.std() * now.std():
        return Check(MEMORY, name)
    rho, spread = np.corrcoef(then, now)[0, 1], 1 / math.sqrt(len(then) - 3)  # of Fisher's z
    limit = math.tanh(math.atanh(_MOST_MEMORY) + stats.norm.isf(_OTHER_ALARMS) * spread)
    return Check(MEMORY, name, _outcome(rho <= limit), rho, (1 - rho**2) * spread, limit)


def independence_check(chains: Iterable[Array], lag: int) -> Check:
    """The correlation of Q between parents of one chain, which lie `lag` measurements apart."""
    pairs = np.concatenate([np.empty((0, 2)), *(np.c_[q[:-lag], q[lag:]] for q in chains)])
    if not len(pairs):
        return Check(INDEPENDENCE, "q", PASS, 0, 0)
    if len(pairs) < LEAST_STREAMS * lag or not pairs.any():
        return Check(INDEPENDENCE, "q")
    rho = pairs.prod(axis=1).mean() / (pairs**2).mean()
    # Bartlett's variance, for an exponential decay that just passes.
    decay = _MOST_KINSHIP ** (2 / lag)
    error = math.sqrt((1 + decay) / (1 - decay) / len(pairs))
    limit = _MOST_KINSHIP + stats.norm.isf(_OTHER_ALARMS) * error
    return Check(INDEPENDENCE, "q", _outcome(rho <= limit), rho, error, limit)


def topology_check(rows: pd.DataFrame, end: int) -> Check:
    """The correlation that Q keeps from the update T/2 to the last measurement."""
    then, now = _then_and_now(rows, "q", end // 2, rows["update"].max())
    if not len(then):
        return Check(TOPOLOGY, "q")
    if abs(now - then).max() < 0.5:  # where every Q is 0, the correlation is that of its noise
        return Check(TOPOLOGY, "q", FROZEN, 1, 0)
    moments = np.transpose([then * now, (then**2 + now**2) / 2])
    rho = jackknife(lambda mean: mean[0] / mean[1] if mean[1] else 1, moments, len(then))
    result = FROZEN if rho.value > _FROZEN_ABOVE else SLOW if rho.value > 1 / math.e else MOBILE
    return Check(TOPOLOGY, "q", result, *rho)


def bias_check(rows: pd.DataFrame, expected: float | None, shortfall: float = 0) -> Check:
    """χ over its published value, less 1. A sum of a few Q² is far from Gaussian: it is a χ².

    The way in which Q was measured may leave Q² low by the share `shortfall`.
    """
    squares = (rows.q**2).groupby(rows.stream).mean()
    if expected is None or len(squares) < LEAST_STREAMS:
        return Check(BIAS, "q2")
    ratio, variance = squares.mean() / expected, (2 + _FOURTH_CUMULANT / expected) / len(squares)
    low, high = stats.gamma.interval(1 - _OTHER_ALARMS, 1 / variance, scale=variance)
    low, high = low * (1 - _EXPECTATION_SLACK - shortfall), high * (1 + _EXPECTATION_SLACK)
    error = squares.std() / expected / math.sqrt(len(squares))
    limit = high - 1 if ratio > 1 else 1 - low
    return Check(BIAS, "q2", _outcome(low <= ratio <= high), ratio - 1, error, limit)


def overall(checks: Iterable[Check]) -> str:
    """Frozen topology is no fault, and neither is a χ that nobody has published."""
    results = [(check.kind, check.result) for check in checks]
    if any(result == FAIL for _, result in results):
        return FAIL
    return UNKNOWN if (DRIFT, UNKNOWN) in results else PASS


def worth_continuing(checks: Sequence[Check]) -> bool:
    """Whether a check failed that more updates can mend. A frozen charge keeps its faults."""
    frozen = any(check.result == FROZEN for check in checks)
    curable = (DRIFT, MEMORY) if frozen else (DRIFT, MEMORY, BIAS)
    return overall(check for check in checks if check.kind in curable) != PASS
