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


class Resampled(NamedTuple):
    """A value with the independent parts of its error: one for each block, and systematic ones.

    Values from the same data share those parts, so their errors can be propagated part by part.
    """

    value: float
    by_block: Array
    systematic: dict[str, float]
    reason: str = ""
    """Why the value is not known, as a clause that can follow "as"."""

    @classmethod
    def unknown(cls, reason: str) -> "Resampled":
        return cls(math.nan, np.array([math.nan]), {}, reason)

    @property
    def error(self) -> float:
        return math.hypot(float(np.linalg.norm(self.by_block)), *self.systematic.values())


def resampled(statistic: Callable[[Array], float], samples: Array, blocks: int) -> Resampled:
    """A function of the mean over axis 0, with the error from leaving out each block in turn."""
    value = float(statistic(samples.mean(axis=0)))
    blocks = min(blocks, len(samples))
    if blocks < 2:
        return Resampled(value, np.array([math.nan]), {})
    total = samples.sum(axis=0)
    others = [
        statistic((total - part.sum(axis=0)) / (len(samples) - len(part)))
        for part in np.array_split(samples, blocks)
    ]
    return Resampled(value, (np.mean(others) - np.array(others)) * math.sqrt(1 - 1 / blocks), {})


def jackknife(statistic: Callable[[Array], float], samples: Array, blocks: int) -> Estimate:
    """A function of the mean over axis 0, with its error from a jackknife over so many blocks."""
    found = resampled(statistic, samples, blocks)
    return Estimate(found.value, found.error)


def block_count(measurements: int, tau: float) -> int:
    """The number of jackknife blocks for measurements with this τ_int.

    Blocks of 8 τ_int miss about 6% of the error. With under 8 blocks, the error is too noisy.
    """
    wanted = measurements / (8 * tau) if math.isfinite(tau) and tau > 0 else 0
    return min(measurements, max(8, min(200, int(wanted))))


def central_spread(samples: Array) -> Array:
    """Half the width of the central 68% along axis 0, which a few runaway fits do not move."""
    low, high = np.percentile(samples, [15.87, 84.13], axis=0)
    return np.asarray((high - low) / 2)


def variance_of_mean(updates: Array, tau: float) -> float:
    """The variance of one stream's mean over these updates, over that of one measurement.

    The correlation is taken as exp(-Δ/τ), whose sum over earlier measurements is a recursion.
    """
    earlier = pairs = 0.0
    for decay in np.exp(-np.diff(updates) / tau):
        earlier = decay * (1 + earlier)
        pairs += earlier
    return (len(updates) + 2 * pairs) / len(updates) ** 2


def stratified_jackknife(
    statistic: Callable[[Array], float], samples: Array, design: Array
) -> Resampled:
    """`resampled` for independent samples along axis 0, which were chosen to balance a `design`.

    Its columns are known functions of that choice, with the expectation 0. What they explain of
    the samples' scatter is no noise, and adds only as much error as they are out of balance.
    """
    count, value = len(samples), float(statistic(samples.mean(axis=0)))
    centred = design - design.mean(axis=0)
    freedom = count - 1 - np.linalg.matrix_rank(centred)
    if freedom < 1:
        return Resampled(value, np.array([math.nan]), {})
    others = (samples.sum(axis=0) - samples) / (count - 1)
    influences = (1 - count) * np.array([statistic(each) for each in others])
    influences -= influences.mean()
    slopes = np.linalg.pinv(centred) @ influences
    noise = (influences - centred @ slopes) / math.sqrt(freedom * count)
    return Resampled(value, noise, {"imbalance": float(design.mean(axis=0) @ slopes)})
