"""How much of its starting bias an observable can have left, given its streams' measurements.

A bias under the statistical error cannot be seen directly. But it is a sum of decays a exp(-u/τ)
in the update u, and the streams' fluctuations decay with the same times τ. So those bound the
slowest time, and a measured drift then bounds what is left.
validation/verdict.md shows how often that is right.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from retherm.analysis.resampling import Array

RISK = 0.05
_USUAL_DRIFT = 2  # in statistical errors
_MOST_UPDATES = 64  # a longer history is thinned to this many before it is correlated
_TRIED_TIMES = 2 ** np.arange(3, -12, -1 / 16)  # in units of the last update, descending


class Times(NamedTuple):
    """A correlation time in updates, between its one-sided bounds at 95% confidence."""

    low: float
    likely: float
    high: float


@functools.lru_cache(maxsize=4)
def _hypotheses(updates: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The trial times τ in descending order, their matrices ρ = exp(-lag/τ), and eigenvalues."""
    taus, lags = updates[-1] * _TRIED_TIMES, abs(np.subtract.outer(updates, updates))
    taus = taus[taus > np.diff(updates).min() / 4]  # a shorter one would leave no trace
    rho = np.exp(-lags / taus[:, None, None])
    return taus, rho, np.linalg.eigvalsh(rho)


def _chances_of_less(covariance: Array, freedom: int, rho: Array, eigenvalues: Array) -> Array:
    """For each ρ, the chance that streams which have it would seem less correlated than these.

    The statistic R = Σ ρ_ij y_i y_j/Σ y_i² weighs the lags around τ. With the eigenvalues λ of ρ,
    it is under r if Σ λ (λ - r) χ² < 0. Satterthwaite's rule makes an F ratio of the two signs.
    """
    found = (rho * covariance).sum(axis=(1, 2)) / covariance.trace()
    terms = eigenvalues * (eigenvalues - found[:, None])
    sides = np.maximum([terms, -terms], 1e-100)
    plus, minus = sums = sides.sum(axis=2)
    freedoms = freedom * sums**2 / (sides**2).sum(axis=2)
    return np.asarray(special.fdtr(*freedoms, minus / plus))


def correlation_times(updates: Array, values: Array) -> Times:
    """The correlation time of values[stream, update], with its confidence limits.

    The mean over the streams is subtracted at each update, so a drift does not count as a
    correlation.
    """
    step = math.ceil(len(updates) / _MOST_UPDATES)
    updates, covariance = updates[::step], np.atleast_2d(np.cov(values[:, ::step], rowvar=False))
    if len(updates) < 2 or not covariance.trace() > 0:
        return Times(0, math.inf, math.inf)
    taus, *matrices = _hypotheses(tuple(updates))
    chances = _chances_of_less(covariance, len(values) - 1, *matrices)
    low, likely, high = (float(taus[chances > p].max(initial=0)) for p in (1 - RISK, 0.5, RISK))
    likely, high = (math.inf if tau == taus[0] else max(tau, taus[-1]) for tau in (likely, high))
    return Times(low, likely, high)


def tail_factor(streams: int, drift: float) -> float:
    """The factor by which the slowest mode's time may exceed the measured correlation time.

    A slow mode can hide in the correlations if its weight is small. A weaker mode can exceed the
    error if there are more streams, or if it starts further out, which shows in a larger `drift` in
    units of that error. With a small drift, the factor is 2.5 up to 8 streams and 4.5 for 128.
    validation/simulated_verdicts.py tests it.
    """
    return 1 + math.log2(math.sqrt(max(streams, 8)) * max(1, drift / _USUAL_DRIFT))


def left_per_drift(tau: float, early: Array, late: Array, delivered: Array) -> float:
    """The bias that a mode exp(-u/τ) leaves in the ensemble, divided by its drift.

    The bias is its mean over the updates `delivered`, and the drift is its change from `early` to
    `late`. The ratio grows with τ, so it also bounds a sum of faster modes of the same sign.
    """
    if not 0 < tau < math.inf:
        return tau
    first, second, left = (np.exp((early[0] - u) / tau).mean() for u in (early, late, delivered))
    return float(left / (first - second))


def time_of_decay(ratio: float, early: Array, late: Array) -> float:
    """The τ of a mode whose change between the halves of `late` is `ratio` times its drift."""
    first, second = np.array_split(late, 2)
    for tau in late[-1] * _TRIED_TIMES[_TRIED_TIMES > 2**-7]:
        before, after = (left_per_drift(tau, early, late, half) for half in (first, second))
        if before - after <= ratio:
            return float(tau)
    return 0.0
