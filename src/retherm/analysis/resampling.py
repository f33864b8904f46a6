"""Errors of correlated data, from blocks that are long enough to be independent."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Estimate(NamedTuple):
    value: float
    error: float


UNKNOWN = Estimate(math.nan, math.nan)


def jackknife(statistic: Callable[[Array], float], samples: Array, blocks: int) -> Estimate:
    """A function of the mean over axis 0, with the error from leaving out each block in turn."""
    value = float(statistic(samples.mean(axis=0)))
    blocks = min(blocks, len(samples))
    if blocks < 2:
        return Estimate(value, math.nan)
    total = samples.sum(axis=0)
    others = [
        statistic((total - part.sum(axis=0)) / (len(samples) - len(part)))
        for part in np.array_split(samples, blocks)
    ]
    return Estimate(value, float(np.std(others) * math.sqrt(blocks - 1)))


def block_count(measurements: int, tau: float) -> int:
    """Blocks of 8 τ_int miss about 6% of the error. Under 8 blocks would give a wild one."""
    wanted = measurements / (8 * tau) if math.isfinite(tau) and tau > 0 else 0
    return min(measurements, max(8, min(200, int(wanted))))


def central_spread(samples: Array) -> Array:
    """Half the width of the central 68% along axis 0, which a few runaway fits do not move."""
    low, high = np.percentile(samples, [15.87, 84.13], axis=0)
    return np.asarray((high - low) / 2)


def variance_of_mean(updates: Array, tau: float) -> float:
    """That of one stream's mean over these updates, as a share of one measurement's.

    The correlation is taken as exp(-Δ/τ), whose sum over earlier measurements is a recursion.
    """
    earlier = pairs = 0.0
    for decay in np.exp(-np.diff(updates) / tau):
        earlier = decay * (1 + earlier)
        pairs += earlier
    return (len(updates) + 2 * pairs) / len(updates) ** 2
