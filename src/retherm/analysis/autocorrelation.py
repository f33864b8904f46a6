"""Integrated autocorrelation times: the paper's jackknife estimator, and the Γ method beside it.

τ_int = 1/2 + Σ ρ_Δ, summed up to the first Δ ≥ 1 with ρ ≤ δρ. The jackknife holds that window
fixed, so its error is too small, by a third to a half on AR(1) series. The Γ method's is not.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from retherm.analysis import status
from retherm.analysis.autocovariance import jackknife_rho
from retherm.analysis.resampling import Array
from retherm.base.errors import InputError, whole_number

_LEAST_BLOCKS = 4
_LEAST_LENGTH = 50  # in units of τ_int; a shorter history underestimates it
_MOST_EMPTY_SLOTS = 100  # for each measurement


@dataclass(frozen=True)
class Autocorrelation:
    """Times are in measurements, or in the unit of the update numbers if any were given."""

    value: float
    error: float
    window: int
    status: str
    gamma_value: float = math.nan
    gamma_error: float = math.nan
    gamma_window: int = 0
    _spacing: int = field(default=1, repr=False)
    _rho: Array = field(default_factory=lambda: np.ones(1), repr=False, compare=False)
    _rho_error: Array = field(default_factory=lambda: np.zeros(1), repr=False, compare=False)

    def _curve(self) -> pd.DataFrame:
        """ρ and its error against the lag, to twice the window."""
        lags = self._spacing * np.arange(len(self._rho))
        return pd.DataFrame({"lag": lags, "rho": self._rho, "error": self._rho_error})


def _grid(updates: list[Array]) -> tuple[int, list[Array]]:
    """The spacing of a grid that holds every measurement, and each one's slot."""
    gaps = np.concatenate([np.diff(each) for each in updates])
    if not len(gaps):
        return 1, [np.zeros(1, int) for _ in updates]
    spacing = int(np.gcd.reduce(gaps))
    if gaps.min() > 4 * spacing:
        # Jittered measurements would leave a few pairs at each of many lags, so they are rounded.
        spacing = int(gaps.min())
    if gaps.mean() > _MOST_EMPTY_SLOTS * spacing:
        raise InputError(
            f"the gaps between updates range from {gaps.min()} to {gaps.max()}, which is too "
            "irregular: give the separate stretches as replicas"
        )
    return spacing, [(each - each[0] + spacing // 2) // spacing for each in updates]


def _gamma_method(replicas: list[Array], slots: list[Array]) -> tuple[float, float, int]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about a part that we do not use
        import pyerrors

    # pyerrors takes replicas of five or more, on a grid of their smallest gap.
    usable = [k for k, each in enumerate(replicas) if len(each) >= 5]
    scale = np.concatenate(replicas).std()
    try:
        series = pyerrors.Obs(
            [replicas[k] / scale for k in usable],
            [f"history|r{k}" for k in usable],
            idl=[(slots[k] + 1).tolist() for k in usable],
        )
        series.gamma_method()
        gap = min(int(np.diff(slots[k]).min()) for k in usable)
    except (ValueError, IndexError):
        return math.nan, math.nan, 0
    value, error = float(series.e_tauint["history"]), float(series.e_dtauint["history"])
    return gap * value, gap * error, gap * int(series.e_windowsize["history"])


def _jackknife_error(left_out: Array, whole: Array) -> Array:
    return np.asarray(np.sqrt((len(left_out) - 1) * np.mean((left_out - whole) ** 2, axis=0)))


def autocorrelation(
    replicas: list[Array], updates: list[Array] | None = None, block: int | None = None
) -> Autocorrelation:
    """τ_int of finite replicas with ascending update numbers. No `block` means about 4 τ_int."""
    data = np.concatenate(replicas)
    spacing, slots = _grid(updates or [np.arange(len(each)) for each in replicas])
    if len(data) < 2 * _LEAST_BLOCKS:
        return Autocorrelation(math.nan, math.nan, 0, status.TOO_SHORT)
    if all(np.ptp(each) <= 1e-13 * abs(each).max() for each in replicas if len(each) > 1):
        return Autocorrelation(math.nan, math.nan, 0, status.FROZEN)

    gamma, gamma_error, gamma_window = _gamma_method(replicas, slots)
    extent = sum(int(each[-1]) + 1 for each in slots)
    if block is None:
        block = math.ceil(4 * (gamma if math.isfinite(gamma) else 1) * len(data) / extent)
        block = min(max(block, len(data) // 500), len(data) // (2 * _LEAST_BLOCKS))
    blocks = max(2, len(data) // block)

    most_lags, lags = max(1, max(int(each[-1]) for each in slots) // 2), max(32, 2 * gamma_window)
    while True:
        lags = min(lags, most_lags)
        rho, left_out = jackknife_rho(replicas, slots, blocks, lags)
        rho_error = _jackknife_error(left_out, rho)
        closed = np.flatnonzero(rho[1:] <= rho_error[1:])
        if len(closed) or lags == most_lags:
            break
        lags *= 2
    window = int(closed[0]) + 1 if len(closed) else lags
    value = 0.5 + rho[1 : window + 1].sum()
    error = _jackknife_error(0.5 + left_out[:, 1 : window + 1].sum(axis=1), value)

    long_enough = extent >= _LEAST_LENGTH * max(value, gamma) and blocks >= _LEAST_BLOCKS
    return Autocorrelation(
        spacing * float(value),
        spacing * float(error),
        spacing * window,
        status.OK if len(closed) and long_enough else status.TOO_SHORT,
        spacing * gamma,
        spacing * gamma_error,
        spacing * gamma_window,
        spacing,
        rho[: 2 * window + 4],
        rho_error[: 2 * window + 4],
    )


def _is_frozen(charges: ArrayLike) -> bool:
    """A frozen charge still jitters about its integer, which would pass for a short τ_int."""
    return len(np.unique(np.round(np.asarray(charges)) + 0.0)) == 1


def named_autocorrelations(
    history: pd.DataFrame, names: Iterable[str], block: int | None = None
) -> dict[str, Autocorrelation]:
    """Of the columns of one stream's history, in updates. They include q and q2, for Q and Q²."""
    updates = [history["update"].to_numpy()]
    taus = {name: autocorrelation([history[name].to_numpy()], updates, block) for name in names}
    if math.isfinite(taus["q"].value) and _is_frozen(history["q"]):
        taus["q"] = taus["q2"] = Autocorrelation(math.nan, math.nan, 0, status.FROZEN)
    return taus


def tau_int(series: ArrayLike, block: int = 50) -> Autocorrelation:
    """τ_int of evenly spaced measurements, with jackknife blocks of `block` of them.

    The result has `value`, `error`, `window` and `status`, and the Γ method's `gamma_value`,
    `gamma_error` and `gamma_window`. The status is "frozen" for a constant series, and "too short"
    for one of under 50 τ_int or under four blocks.
    """
    try:
        if np.iscomplexobj(series):
            raise TypeError("it is complex")
        data = np.asarray(series, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"series must be real numbers: {error}") from None
    if data.ndim != 1 or not len(data):
        raise InputError(f"series must be a row of numbers, but its shape is {data.shape}")
    if not np.isfinite(data).all():
        raise InputError(f"series is not finite at index {np.argmin(np.isfinite(data))}")
    return autocorrelation([data], block=whole_number("block", block, 1))
