"""The continuum limit: a straight line in a²/t0 through independent ensembles."""

import math
from typing import NamedTuple

import numpy as np

from retherm.analysis.resampling import Array


class Line(NamedTuple):
    """A fitted line's value at a = 0, and its slope. They are NaN with under two points."""

    value: float = math.nan
    error: float = math.nan
    slope: float = math.nan
    slope_error: float = math.nan
    covariance: float = math.nan
    chi2: float = math.nan
    dof: int = 0

    def at(self, x: Array) -> tuple[Array, Array]:
        """The line's values at these a²/t0, and their errors."""
        variance = self.error**2 + 2 * x * self.covariance + (x * self.slope_error) ** 2
        return self.value + self.slope * x, np.sqrt(variance)


def fit_line(x: Array, y: Array, errors: Array) -> Line:
    """Fit a line to y against x = a²/t0, by weighted least squares.

    The errors of x are ignored, since times the slope they are far smaller than those of y.
    """
    if len(set(x)) < 2:
        return Line()
    (slope, value), covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
    (slope_error, error), dof = np.sqrt(np.diag(covariance)), len(x) - 2
    chi2 = float((((value + slope * x - y) / errors) ** 2).sum()) if dof else math.nan
    return Line(value, error, slope, slope_error, covariance[0, 1], chi2, dof)
