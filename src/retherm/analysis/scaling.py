"""Fits of how costs scale: power laws, and the HMC acceptance against the step size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, erfcinv

from retherm.analysis.resampling import UNKNOWN, Array, Estimate, central_spread

_BOOTSTRAP_SAMPLES = 400


class PowerLaw(NamedTuple):
    """y = amplitude x^exponent."""

    exponent: Estimate
    amplitude: float
    points: int


def fit_power_law(x: Array, y: Array, error: Array) -> PowerLaw:
    """A weighted line through log y against log x, of the points that are positive and known."""
    x, y, error = (np.asarray(each, float) for each in (x, y, error))
    used = (x > 0) & (y > 0) & (error > 0)
    if used.sum() < 2:
        return PowerLaw(UNKNOWN, math.nan, int(used.sum()))
    line, covariance = np.polyfit(
        np.log(x[used]), np.log(y[used]), 1, w=y[used] / error[used], cov="unscaled"
    )
    return PowerLaw(Estimate(line[0], covariance[0, 0] ** 0.5), math.exp(line[1]), int(used.sum()))


def acceptance_curve(omega_root: Array | float, step_size: Array, order: int) -> Array:
    return np.asarray(erfc(omega_root * step_size**order / 2))


def acceptance_probabilities(delta_h: Array) -> Array:
    """min(1, exp(-ΔH)), whose mean is the acceptance, with less noise than counting gives."""
    return np.asarray(np.exp(-np.maximum(np.nan_to_num(delta_h, nan=np.inf), 0)))


def fit_acceptance(step_sizes: Array, delta_h: Sequence[Array], order: int) -> Estimate:
    """Ω^½ of P = erfc(Ω^½ δτ^order / 2), from each step size's trajectories.

    One trajectory's probability has nearly the same variance from 20% to 80% acceptance, so each
    counts alike. Weights from a few samples' own scatter would bias the fit.
    """
    samples = [acceptance_probabilities(each) for each in delta_h]
    counts, random = np.array([len(each) for each in samples]), np.random.default_rng(0)
    draws = [random.choice(each, (_BOOTSTRAP_SAMPLES, len(each))).mean(axis=1) for each in samples]
    means = np.vstack([[each.mean() for each in samples], np.transpose(draws)])

    # A grid in steps of 0.2% serves all samples at once, and cannot fail to converge.
    grid = np.geomspace(0.01, 100, 4600) / np.median(step_sizes) ** order
    model = acceptance_curve(grid[:, None], step_sizes, order)
    best = np.argmin((model**2) @ counts - 2 * (means * counts) @ model.T, axis=1)
    if best[0] in (0, len(grid) - 1) or not 0.01 < means[0] @ counts / counts.sum() < 0.99:
        return UNKNOWN
    error = float(central_spread(grid[best[1:]])) if counts.min() > 1 else math.nan
    return Estimate(float(grid[best[0]]), error)


def steps_for(acceptance: float, omega_root: Estimate, order: int) -> Estimate:
    """1/δτ at which the fitted curve gives this acceptance."""
    steps = float(omega_root.value / (2 * erfcinv(acceptance))) ** (1 / order)
    return Estimate(steps, steps * omega_root.error / (order * omega_root.value))
