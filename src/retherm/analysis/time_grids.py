"""Places measurements on a regular grid of updates, on which ρ has pairs at every lag."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from retherm.analysis.autocovariance import pair_sums_in_pieces
from retherm.analysis.resampling import Array
from retherm.base.errors import InputError

_MOST_EMPTY_SLOTS = 100  # for each measurement
_LEAST_SHARE_OF_PAIRS = 1 / 3


class Grid(NamedTuple):
    spacing: int
    replicas: list[Array]
    slots: list[Array]
    """Each measurement's place, from 0 in its replica."""

    @property
    def measurements(self) -> int:
        return sum(map(len, self.slots))

    @property
    def extent(self) -> int:
        return sum(int(each[-1]) + 1 for each in self.slots)

    def has_pairs_to(self, lags: int) -> bool:
        """Whether each lag has a fair share of the pairs that it would have without gaps.

        A lag with few pairs has a noisy ρ, which closes the window, and pyerrors takes a lag with
        none for ρ = 0.
        """
        if self.measurements == self.extent:
            return True
        pairs, fair = np.zeros((2, lags + 1))
        for slots in self.slots:
            present = np.zeros(slots[-1] + 1)
            present[slots] = 1
            pairs += pair_sums_in_pieces(present, present, lags)[2]
            fair += len(slots) * np.clip(1 - np.arange(lags + 1) / len(present), 0, 1)
        return bool((pairs >= _LEAST_SHARE_OF_PAIRS * fair).all())


def on_grid(replicas: list[Array], updates: list[Array], spacing: int) -> Grid:
    """Round the measurements' updates to the slots of a grid with this spacing.

    Of measurements that share a slot the first is kept, as their mean would have another variance.
    """
    grid = Grid(spacing, [], [])
    for values, times in zip(replicas, updates, strict=True):
        slots = (times - times[0] + spacing // 2) // spacing
        kept = np.diff(slots, prepend=-1) > 0
        grid.replicas.append(values if kept.all() else values[kept])
        grid.slots.append(slots if kept.all() else slots[kept])
    return grid


def _spacings(updates: list[Array]) -> list[int]:
    gaps = np.concatenate([np.diff(each) for each in updates])
    if not len(gaps):
        return [1]
    usual = np.quantile(gaps, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99], method="lower")
    if gaps.mean() > _MOST_EMPTY_SLOTS * usual[3]:
        raise InputError(
            f"the gaps between updates range from {gaps.min()} to {gaps.max()}, which is too "
            "irregular: give the separate stretches as replicas"
        )
    return [int(gap) for gap in np.unique(usual) if gaps.mean() <= _MOST_EMPTY_SLOTS * gap]


def grids(replicas: list[Array], updates: list[Array]) -> Iterator[Grid]:
    """The grids to try, from the finest to the coarsest. Evenly spaced updates have only one."""
    *finer, coarsest = _spacings(updates)
    for spacing in finer:
        if (grid := on_grid(replicas, updates, spacing)).has_pairs_to(1):
            yield grid
    yield on_grid(replicas, updates, coarsest)
