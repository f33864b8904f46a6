"""Statistics of topological charges over an ensemble of independent fields."""

import math

import numpy as np

from retherm.analysis.resampling import Array, Estimate, jackknife

UNIFORM_EPSILON = 1 / math.sqrt(12)
"""ε(Q) of charges that do not prefer integers."""


def distance_from_integers(charges: Array) -> Estimate:
    """ε(Q), the root mean square distance of the charges from their nearest integers."""
    return jackknife(
        lambda mean: np.sqrt(abs(mean)), (charges - charges.round()) ** 2, len(charges)
    )


def _pearson(moments: Array) -> float:
    x, y, xx, yy, xy = moments
    variances = xx - x * x, yy - y * y
    return (xy - x * y) / math.sqrt(math.prod(variances)) if min(variances) > 1e-12 else math.nan


def correlation(x: Array, y: Array) -> Estimate:
    return jackknife(_pearson, np.transpose([x, y, x * x, y * y, x * y]), len(x))


def fraction(count: float, total: int) -> Estimate:
    """count/total with its binomial error.

    The error takes p = (count + 1)/(total + 2), so that it does not vanish for none or all.
    """
    likely = (count + 1) / (total + 2)
    return Estimate(count / total, math.sqrt(likely * (1 - likely) / total))


def confidence_ellipse(x: Array, y: Array, level: float = 0.95) -> Array:
    """[x or y, point]: the curve that holds this share of a Gaussian with their covariance."""
    variances, axes = np.linalg.eigh(np.cov(x, y))
    radii = np.sqrt(-2 * math.log(1 - level) * np.maximum(variances, 0))
    turn = np.linspace(0, 2 * math.pi, 121)
    return np.asarray(axes * radii @ [np.cos(turn), np.sin(turn)] + [[x.mean()], [y.mean()]])
