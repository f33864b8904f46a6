"""Integrated autocorrelation times: the paper's jackknife estimator, and the Γ method beside it.

τ_int = 1/2 + Σ ρ_Δ, summed up to the first Δ ≥ 1 with ρ ≤ δρ. The jackknife holds that window
fixed, so its error is too small, by a third to a half on AR(1) series. The Γ method's is not.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from retherm.analysis import reliability, status
from retherm.analysis.estimators import (
    LEAST_BLOCKS,
    gamma_method,
    jackknife_blocks,
    jackknife_error,
    rho_to_window,
)
from retherm.analysis.reliability import Doubt
from retherm.analysis.resampling import Array
from retherm.analysis.time_grids import Grid, grids, on_grid
from retherm.base.errors import InputError, whole_number
from retherm.base.machine import require_memory

_BYTES_PER_SLOT = 200


@dataclass(frozen=True)
class Autocorrelation:
    """The result of `tau_int`. Its times are in measurements, or in updates if they are known.

    Attributes
    ----------
    value, error : float
        τ_int by the paper's estimator, and its jackknife error, which tends to be too small.
    window : int
        The last lag in that estimator's sum.
    status : str
        Trust the numbers only if it is "ok". It is "frozen" for a constant series, or a charge
        that never leaves its sector. It is "too short" under 50 τ_int, four blocks or ten changes.
        It is "unresolved" if the series starts with a warm-up or repeats itself; if ρ is not zero
        beyond the window, as for an anticorrelated series; if one value or one long rest
        dominates; or if the two estimators disagree.
    gamma_value, gamma_error : float
        τ_int by the Γ method, and its error, which is the one to quote.
    gamma_window : int
        The last lag in the Γ method's sum.
    reason : str
        Why the status is not "ok". It is empty if it is.
    skip : int
        The measurements to leave out at the start, if they are a warm-up. Otherwise it is 0.
    """

    value: float
    error: float
    window: int
    status: str
    gamma_value: float = math.nan
    gamma_error: float = math.nan
    gamma_window: int = 0
    reason: str = field(default="", compare=False)
    skip: int = 0
    _spacing: int = field(default=1, repr=False)
    _rho: Array = field(default_factory=lambda: np.ones(1), repr=False, compare=False)
    _rho_error: Array = field(default_factory=lambda: np.zeros(1), repr=False, compare=False)
    _used: int = field(default=0, repr=False, compare=False)

    def _curve(self) -> pd.DataFrame:
        """ρ and its error against the lag, to twice the window."""
        lags = self._spacing * np.arange(len(self._rho))
        return pd.DataFrame({"lag": lags, "rho": self._rho, "error": self._rho_error})


def _unknown(verdict: str, reason: str) -> Autocorrelation:
    return Autocorrelation(math.nan, math.nan, 0, verdict, reason=reason)


def _estimate(
    grid: Grid, states: list[Array], block: int | None, names: Sequence[str]
) -> Autocorrelation:
    if grid.measurements < 2 * LEAST_BLOCKS:
        return _unknown(status.TOO_SHORT, f"it has under {2 * LEAST_BLOCKS} measurements")
    if grid.measurements == len(grid.slots):
        return _unknown(status.TOO_SHORT, "each replica has only one measurement")
    if reliability.never_changes(grid.replicas):
        return _unknown(status.FROZEN, "it never changes")

    gamma, gamma_error, gamma_window = gamma_method(grid.replicas, grid.slots)
    blocks = jackknife_blocks(grid, gamma, block)
    rho, left_out, closed = rho_to_window(grid, blocks, max(32, 2 * gamma_window))
    rho_error, window = jackknife_error(left_out, rho), closed or len(rho) - 1
    value = float(0.5 + rho[1 : window + 1].sum())
    error = float(jackknife_error(0.5 + left_out[:, 1 : window + 1].sum(axis=1), value))

    shortcomings = {
        "ρ does not fall to zero within half its length": not closed,
        f"it has under {LEAST_BLOCKS} blocks": blocks < LEAST_BLOCKS,
        "its replicas are too short for the Γ method": math.isnan(gamma),
    }
    doubt = (
        next((Doubt(status.TOO_SHORT, why) for why, holds in shortcomings.items() if holds), None)
        or reliability.of_length(grid, states, max(value, gamma))
        or reliability.of_rests(states, names, max(value, gamma))
        or reliability.of_outliers(states)
        or reliability.of_window(grid, rho, rho_error, window)
        or reliability.of_agreement(value, math.hypot(error, gamma_error), gamma)
        or Doubt(status.OK, "")
    )
    return Autocorrelation(
        grid.spacing * value,
        grid.spacing * error,
        grid.spacing * window,
        doubt.status,
        grid.spacing * gamma,
        grid.spacing * gamma_error,
        grid.spacing * gamma_window,
        doubt.reason,
        _spacing=grid.spacing,
        _rho=rho[: 2 * window + 4],
        _rho_error=rho_error[: 2 * window + 4],
        _used=grid.measurements,
    )


def _of_moderate_size(replicas: list[Array]) -> list[Array]:
    """Rescale extreme values by a power of two, so that no square overflows or vanishes."""
    _, exponent = math.frexp(max(abs(each).max() for each in replicas))
    return [np.ldexp(each, -exponent) for each in replicas] if abs(exponent) > 300 else replicas


def autocorrelation(
    replicas: list[Array],
    updates: Sequence[Array | range] | None = None,
    block: int | None = None,
    charges: list[Array] | None = None,
    names: Sequence[str] | None = None,
) -> Autocorrelation:
    """τ_int of replicas with finite values and ascending update numbers.

    `block` is the number of measurements in a jackknife block, by default about 4 τ_int. Irregular
    updates are put on the finest grid that has enough pairs at each lag of the window.

    `charges` are those of the same measurements, if the values follow the topological sector. A
    frozen charge still jitters about its integer, which would pass for a short τ_int. `names` are
    what a reason calls the replicas, in place of their numbers.
    """
    names = names or [str(k + 1) for k in range(len(replicas))]
    require_memory(_BYTES_PER_SLOT * sum(map(len, replicas)), "analysing so long a history")
    replicas = _of_moderate_size(replicas)
    times = [
        np.arange(len(each)) if isinstance(each, range) else np.asarray(each, np.int64)
        for each in updates or [range(len(each)) for each in replicas]
    ]
    sectors = None if charges is None else reliability.sectors(charges)
    for grid in grids(replicas, times):
        require_memory(_BYTES_PER_SLOT * grid.extent, "analysing so long a history")
        states = (
            grid.replicas if sectors is None else on_grid(sectors, times, grid.spacing).replicas
        )
        tau = _estimate(grid, states, block, names)
        if sectors is not None and math.isfinite(tau.value) and reliability.never_changes(sectors):
            return _unknown(status.FROZEN, "the charge never leaves its sector")
        if grid.has_pairs_to(max(tau.window, tau.gamma_window) // grid.spacing):
            break
    else:
        if tau.status == status.OK:
            reason = "the updates are so irregular that some lags have few pairs"
            tau = replace(tau, status=status.UNRESOLVED, reason=reason)
    if not math.isfinite(tau.gamma_value) or reliability.hardly_changes(sectors or replicas):
        return tau
    # These causes come first, as they also make a history look too short or its ρ look wrong.
    gap = np.median(np.concatenate([np.diff(each) for each in times]))
    doubt = (
        reliability.of_warm_up(replicas)
        or reliability.of_equal_replicas(replicas, names)
        or reliability.of_independence(replicas, names, max(0.5, tau.gamma_value / gap))
    )
    return replace(tau, status=doubt.status, reason=doubt.reason, skip=doubt.skip) if doubt else tau


def users_autocorrelation(
    replicas: list[Array],
    updates: Sequence[Array | range] | None,
    block: int | None,
    charge_power: int | None,
    names: Sequence[str] | None = None,
) -> Autocorrelation:
    """τ_int of a user's history, which may be that of a topological charge.

    `charge_power` is 1 if the values are Q, 2 if they are Q², and 0 if they are no charge. With
    None, they are taken for Q if they cling to whole numbers.
    """
    if charge_power:
        charges = replicas if charge_power == 1 else [np.sqrt(abs(each)) for each in replicas]
        return autocorrelation(replicas, updates, block, charges, names)
    if charge_power == 0 or not reliability.looks_like_a_charge(replicas):
        return autocorrelation(replicas, updates, block, names=names)
    as_charge = autocorrelation(replicas, updates, block, replicas, names)
    if as_charge.status != status.FROZEN:
        return as_charge
    # It is only a guess, so the numbers stay for a user who knows better.
    reason = "it stays at one whole number, as a frozen charge does"
    as_values = autocorrelation(replicas, updates, block)
    return replace(as_values, status=status.FROZEN, reason=reason, skip=0)


def named_autocorrelations(
    history: pd.DataFrame, names: Iterable[str], block: int | None = None
) -> dict[str, Autocorrelation]:
    """τ_int in updates of each named column of one stream's history.

    The columns q and q2 are Q and Q², and count as frozen if Q never leaves its sector.
    """
    updates, charges = [history["update"].to_numpy()], [history["q"].to_numpy()]
    return {
        name: autocorrelation(
            [history[name].to_numpy()], updates, block, charges if name in ("q", "q2") else None
        )
        for name in names
    }


def tau_int(series: ArrayLike, block: int = 50, *, charge: bool | None = None) -> Autocorrelation:
    """The integrated autocorrelation time of evenly spaced measurements.

    τ_int = 1/2 + Σ ρ_Δ is Eq. (B9) of Endres et al., Phys. Rev. D 92, 114516 (2015). The sum ends
    at the first Δ ≥ 1 with ρ ≤ δρ. That corrects the paper's Eq. (B10), and the jackknife errors
    are its Eqs. (B8) and (B11) with the prefactor (N - N_J)/N.

    Parameters
    ----------
    series : array_like
        A row of finite real numbers. A masked entry is a missing measurement.
    block : int, default 50
        The measurements in a jackknife block, N_J.
    charge : bool, optional
        Whether the series is a topological charge, which is frozen if it stays in one sector. By
        default it is taken for one if it scatters closely about whole numbers other than 0 alone.

    Returns
    -------
    Autocorrelation
        τ_int in measurements by both estimators, and a `status` that says whether to trust it.
        If the series starts with a warm-up, `skip` says how much of it to leave out.

    Raises
    ------
    InputError
        If the series is not a row of finite real numbers, or `block` is not a positive integer.
    """
    try:
        if np.iscomplexobj(series):
            raise TypeError("it is complex")
        data = np.asarray(series, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"series must be real numbers: {error}") from None
    if data.ndim != 1 or not len(data):
        raise InputError(f"series must be a row of numbers, but its shape is {data.shape}")
    masked = isinstance(series, np.ma.MaskedArray) and np.ma.getmaskarray(series)
    places = np.flatnonzero(~np.broadcast_to(masked, data.shape))
    if not len(places):
        raise InputError("series is masked throughout")
    if not (finite := np.isfinite(data[places])).all():
        raise InputError(f"series is not finite at index {places[np.argmin(finite)]}")
    if charge not in (None, True, False):
        raise InputError(f"charge must be True, False or None, not {charge!r}")
    power = None if charge is None else int(charge)
    return users_autocorrelation([data[places]], [places], whole_number("block", block, 1), power)
