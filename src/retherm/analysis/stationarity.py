"""Tests whether a history is in equilibrium: it has no warm-up, and its replicas agree.

Both tests compare means, with errors from the Γ method. They work on normal scores, which are the
ranks of the values mapped to a Gaussian, so that the long tail of Q² raises no false alarm.
Measurements count as evenly spaced here.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

from retherm.analysis.estimators import gamma_method
from retherm.analysis.resampling import Array

_WARM_UP_CHANCE = 1e-4  # it is small, as the cut is the worst of many
_DISAGREEMENT_CHANCE = 1e-3
_LEAST_LENGTH = 25  # in units of τ_int, for what is left after a warm-up
_LEAST_MEASUREMENTS = 20
_MOST_MEASUREMENTS = 2**18  # longer histories are binned, which keeps their means and saves time
_NEGLIGIBLE = 0.1  # as a share of the variance, or of the squared error of the mean


def normal_scores(replicas: list[Array]) -> list[Array]:
    """Replace each value by the quantile of a Gaussian that its rank among all values has."""
    ranks = pd.Series(np.concatenate(replicas)).rank().to_numpy()
    scores = special.ndtri((ranks - 0.5) / len(ranks))
    return np.split(scores, np.cumsum([len(each) for each in replicas])[:-1])


def _binned(replicas: list[Array]) -> tuple[list[Array], int]:
    """Give the means of bins, and the size of a bin. No replica gets too short to be tested."""
    size = math.ceil(sum(map(len, replicas)) / _MOST_MEASUREMENTS)
    size = max(1, min(size, min(map(len, replicas)) // (10 * _LEAST_MEASUREMENTS)))
    return [each[: len(each) // size * size].reshape(-1, size).mean(1) for each in replicas], size


class _Scatter:
    """The scatter of replicas about their own means. A mean of n has the variance `noise` / n."""

    def __init__(self, replicas: list[Array]) -> None:
        count = sum(map(len, replicas))
        variance = sum(len(each) * float(each.var()) for each in replicas) / count
        tau, window = math.nan, 0
        if variance > 0:
            tau, _, window = gamma_method(replicas, [np.arange(len(each)) for each in replicas])
        # Each replica's own mean takes a share from the sum of ρ, and pyerrors restores only one.
        lost = (len(replicas) - 1) * (2 * window + 1) / count
        self.is_known = count >= _LEAST_LENGTH * tau and lost < 0.5
        self.variance, self.noise = variance, 2 * tau * variance / max(1 - lost, 0.5)
        self.freedom = count / (2 * window + 1)

    def chance(self, deviation: float) -> float:
        """The two-sided p-value of a mean of n values that is off by `deviation`/√n."""
        return float(2 * special.stdtr(self.freedom, -abs(deviation) / math.sqrt(self.noise)))


def _far_start(replicas: list[Array]) -> int:
    """Count the measurements that a start far outside the later range takes to reach the median."""
    late = np.concatenate([each[len(each) // 2 :] for each in replicas])
    median = np.median(late)
    reach = 2 * abs(late - median).max()
    sides = [np.sign(each - median) for each in replicas if abs(each[0] - median) > reach]
    return max((int(np.argmax(each != each[0])) or len(each) for each in sides), default=0)


def _worst_start(scores: list[Array]) -> tuple[int, float, float]:
    """Find the cut at which the mean before differs most from the mean after.

    It returns the cut, and the difference there of all replicas together and of the worst one.
    """
    lengths = np.array([len(each) for each in scores])
    sums = np.cumsum(np.concatenate([[0], *(each - each.mean() for each in scores)]))
    cuts = np.unique(np.geomspace(1, lengths.max() // 2, 60).round().astype(int))
    heads = np.minimum(cuts[:, None], lengths // 2)
    # About a replica's own mean, the sum of its first d of n has a variance ∝ d (n - d) / n.
    excess, weights = sums[np.cumsum(lengths) - lengths + heads], heads * (1 - heads / lengths)
    together = abs(excess.sum(axis=1)) / np.sqrt(weights.sum(axis=1))
    alone = (abs(excess) / np.sqrt(weights)).max(axis=1)
    best = np.argmax(np.maximum(together**2, alone**2 - 2 * math.log(len(scores))))
    return int(cuts[best]), float(together[best]), float(alone[best])


def _after(replicas: list[Array], cut: int) -> list[Array]:
    return [each[min(cut, len(each) // 2) :] for each in replicas]


def warm_up(replicas: list[Array]) -> int:
    """Give the number of measurements to leave out at the start of each replica, or 0 for none.

    A warm-up is ignored if it moves the mean by under a third of its error, and raises the variance
    by under a tenth.
    """
    replicas = [each for each in replicas if len(each) >= _LEAST_MEASUREMENTS]
    if not replicas:
        return 0
    replicas, size = _binned(replicas)
    far, scores = _far_start(replicas), normal_scores(replicas)
    cut, together, alone = _worst_start(scores)
    # Twice the part that stands out also removes the tail that hides in the noise.
    later = _Scatter(_after(scores, 2 * max(cut, far)))
    if not later.is_known:
        return 0
    is_off = min(later.chance(together), len(scores) * later.chance(alone)) < _WARM_UP_CHANCE
    skip = 2 * max(cut if is_off else 0, far)

    rests = _after(replicas, skip)
    whole, rest = np.concatenate(replicas), np.concatenate(rests)
    squared_error = rest.var() * later.noise / later.variance / len(rest)
    shifts = [each.mean() - kept.mean() for each, kept in zip(replicas, rests, strict=True)]
    matters = np.mean(np.square(shifts)) > _NEGLIGIBLE * squared_error * len(shifts)
    matters |= (whole.mean() - rest.mean()) ** 2 > _NEGLIGIBLE * squared_error
    matters |= whole.var() > (1 + _NEGLIGIBLE) * rest.var()
    return size * min(skip, 3 * max(map(len, replicas)) // 4) if matters else 0


def odd_replicas(replicas: list[Array]) -> list[int]:
    """Find the replicas whose means disagree, by their places from 0.

    It gives one if the others agree without it, and otherwise the lowest and the highest.
    """
    scores = normal_scores(_binned(replicas)[0])
    scatter = _Scatter(scores)
    if not scatter.is_known:
        return []
    lengths, means = np.array([(len(each), each.mean()) for each in scores]).T

    def worst_of(places: Array) -> int | None:
        if len(places) < 2:
            return None
        n, dof = lengths[places], len(places) - 1
        offsets = means[places] - np.average(means[places], weights=n)
        deviations = abs(offsets) * np.sqrt(n / (1 - n / n.sum()))
        ratio = (n * offsets**2).sum() / scatter.noise / dof  # χ² for each degree of freedom
        # Among very many replicas, a small fault in τ_int would be significant.
        all_off = special.fdtrc(dof, scatter.freedom, ratio) if ratio > 2 else 1
        chance = min(all_off, len(places) * scatter.chance(deviations.max()))
        return int(places[deviations.argmax()]) if chance < _DISAGREEMENT_CHANCE else None

    everyone = np.arange(len(replicas))
    if (worst := worst_of(everyone)) is None:
        return []
    if len(replicas) > 2 and worst_of(np.delete(everyone, worst)) is None:
        return [worst]
    return sorted([int(means.argmin()), int(means.argmax())])
