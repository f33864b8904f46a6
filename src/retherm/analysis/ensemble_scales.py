"""t0 and w0 of a set of fields, with errors that allow for autocorrelation.

A scale is a function of the mean E(t). Leaving out one field at a time shows each field's influence
on it. The error of the scale is that of the mean influence, which is found like any other mean's.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from retherm.analysis import flow_scales
from retherm.analysis.estimators import gamma_method
from retherm.analysis.resampling import Array
from retherm.analysis.status import OK
from retherm.base.groups import USUAL_NC

ROUGH, ONE_FIELD, NOT_REACHED = "rough", "one field", "not reached"
SCALES = {"t0": flow_scales.t0, "w0": flow_scales.w0}

_FIRST_TIME, _GROWTH = 0.01, 1.02
LEAST_FIELDS = 8  # for any estimate of τ_int
# Either of these leaves an error that is itself uncertain by about 30%.
_LEAST_STREAMS, _LEAST_TAUS = 8, 50


class Scale(NamedTuple):
    """t0/a² or w0/a, and what is known of its error."""

    value: float
    error: float
    status: str
    tau_int: float = math.nan
    """In fields: the error is √(2 τ_int) times that of as many independent fields."""


def dense_times(last: float) -> Array:
    """Flow times 2% apart that end at `last`, on which the fields' E(t) can be averaged."""
    if last <= _FIRST_TIME:
        return np.empty(0)
    count = math.ceil(math.log(last / _FIRST_TIME, _GROWTH))
    return np.geomspace(_FIRST_TIME, last, count + 1)


def on_dense_times(times: Sequence[float], energies: Sequence[float]) -> Array:
    """Interpolate one field's E to `dense_times`, from t = 0 and the end of each flow step."""
    dense = dense_times(times[-1])
    if not len(dense):
        return np.empty(0)
    # Points that lie very close together would pass their rounding on to the slope.
    kept = [len(times) - 1]
    for k in reversed(range(len(times) - 1)):
        if times[k] < times[kept[-1]] / _GROWTH:
            kept.append(k)
    t, energy = np.array([times, energies])[:, kept[::-1]]
    # w0 needs the slope, even within the last of the long steps, so the spline is a quintic.
    return np.asarray(make_interp_spline(t, energy, k=min(5, len(t) - 1))(dense))


def _error_of_mean(values: Array, lengths: Array) -> tuple[float, bool]:
    """The error of a mean over successive streams of these lengths, and whether it is reliable.

    The Γ method takes the streams as one series. Pairs from different streams are uncorrelated, and
    dilute ρ by just what the streams' ends take from the variance. The scatter of the streams needs
    no τ_int at all. Whichever of the two is the more precise is used.

    If neither is reliable, the larger error is taken. It is never under that of independent fields.
    """
    count, deviations = len(values), values - values.mean()
    independent = math.sqrt((deviations**2).sum() / (count * (count - 1)))
    # Each entry is the relative variance of an error, that error, and whether it is reliable.
    # The variance is (W + 1/2)/N for the Γ method, and 1/(2 (streams - 1)) for the scatter.
    found: list[tuple[float, float, bool]] = []
    if count >= LEAST_FIELDS and independent > 0:
        tau, _, window = gamma_method([deviations], [np.arange(count)])
        if math.isfinite(tau):
            error = independent * math.sqrt(2 * tau)
            found.append(((window + 0.5) / count, error, count >= _LEAST_TAUS * tau))
    if len(lengths) > 1:
        streams = count**2 / (lengths**2).sum()  # as many of equal length would be worth the same
        sums = np.add.reduceat(deviations, np.cumsum(lengths) - lengths)
        error = math.sqrt((sums**2).sum() * streams / (streams - 1)) / count
        found.append((0.5 / (streams - 1), error, streams >= _LEAST_STREAMS))

    if reliable := [(variance, error) for variance, error, enough in found if enough]:
        return max(independent, min(reliable)[1]), True
    return max([independent, *(error for _, error, _ in found)]), False


def _scale(function: Callable[[Array], float], energy: Array, lengths: Array) -> Scale:
    count, total = len(energy), energy.sum(axis=0)
    value = function(total / count)
    if math.isnan(value):
        return Scale(math.nan, math.nan, NOT_REACHED)
    if count == 1:
        return Scale(value, math.nan, ONE_FIELD)
    influences = (1 - count) * np.array([function((total - own) / (count - 1)) for own in energy])
    if np.isnan(influences).any():
        return Scale(value, math.nan, NOT_REACHED)
    error, reliable = _error_of_mean(influences, lengths)
    variance = influences.var(ddof=1) / count
    tau = error**2 / (2 * variance) if variance > 0 else math.nan
    return Scale(value, error, OK if reliable else ROUGH, float(tau))


def ensemble_scales(
    last: float, streams: Sequence[Sequence[Array]], nc: int = USUAL_NC
) -> dict[str, Scale]:
    """t0 and w0, from each stream's fields in order, whose E is given at `dense_times(last)`."""
    times = dense_times(last)
    energy = np.array([field for stream in streams for field in stream])
    lengths = np.array([len(stream) for stream in streams])
    return {
        name: _scale(functools.partial(function, times, nc=nc), energy, lengths)
        for name, function in SCALES.items()
    }
