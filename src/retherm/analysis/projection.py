"""Least squares for f^α(τ) = z0 + Σ_n z^α_n exp(-τ/τ_n), by variable projection.

The constraints are eliminated: all starts α share one constant column, each has a column of its own
for every exponential, and equilibrium has the row (1, 0, ..., 0). For given τ_n the amplitudes
follow from a linear solve of the whitened system, so the search runs over log τ_n alone.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from retherm.analysis.resampling import Array


class Projection:
    """The fit at given updates. Its data are the curves in turn, then any equilibrium value."""

    def __init__(self, updates: Sequence[Array], whitening: Array, exponentials: int) -> None:
        self._updates, self._whitening, self._count = updates, whitening, exponentials
        distinct = np.unique(np.concatenate(updates))
        # Outside these, an exponential is one point or a straight line.
        self.log_bounds = np.log([np.diff(distinct).min() / 4, 10 * np.ptp(distinct)])

    def _design(self, log_tau: Array) -> Array:
        """The whitened design matrix.

        Each exponential is 1 at its curve's first update, which keeps the columns in scale.
        """
        design = np.zeros((len(self._whitening), 1 + self._count * len(self._updates)))
        design[:, 0], row = 1, 0
        for curve, updates in enumerate(self._updates):
            columns = slice(1 + curve * self._count, 1 + (curve + 1) * self._count)
            decays = np.exp(-np.outer(updates - updates[0], np.exp(-log_tau)))
            design[row : row + len(updates), columns] = decays
            row += len(updates)
        return np.asarray(self._whitening @ design)

    def solve(self, log_tau: Array, data: Array) -> tuple[Array, Array]:
        """The best amplitudes for these times, and the whitened residuals."""
        design, target = self._design(log_tau), self._whitening @ data
        amplitudes = np.linalg.lstsq(design, target)[0]
        return amplitudes, design @ amplitudes - target

    def refine(self, log_tau: Array, data: Array) -> Array:
        """The log τ_n of the minimum of χ² that is nearest to `log_tau`, in descending order."""
        found = least_squares(
            lambda trial: self.solve(trial, data)[1], log_tau, bounds=self.log_bounds, ftol=1e-7
        )
        return np.sort(found.x)[::-1]

    def search(self, data: Array) -> Array:
        """The log τ_n with the least χ², from refining the five best points of a grid."""

        def misfit(log_tau: Array) -> float:
            return float(np.sum(self.solve(log_tau, data)[1] ** 2))

        grid = np.linspace(self.log_bounds[0], self.log_bounds[1], 16)[-2:0:-1]
        points = sorted(map(np.array, itertools.combinations(grid, self._count)), key=misfit)
        return min((self.refine(point, data) for point in points[:5]), key=misfit)
