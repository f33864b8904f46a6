"""The two estimators of τ_int, in slots of a grid: the Γ method, and the paper's window."""

import importlib
import math
import warnings
from typing import Any

import numpy as np

from retherm.analysis.autocovariance import jackknife_rho
from retherm.analysis.resampling import Array
from retherm.analysis.time_grids import Grid

LEAST_BLOCKS = 4


def _numbers_from_one(slots: Array) -> range | list[int]:
    """The slots counted from 1, as a range if possible: a list takes five times the memory."""
    return range(1, len(slots) + 1) if slots[-1] == len(slots) - 1 else (slots + 1).tolist()


def import_pyerrors() -> Any:
    """Import pyerrors. That takes a second, and so is done only where it is needed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about a part that we do not use
        return importlib.import_module("pyerrors")


def gamma_method(replicas: list[Array], slots: list[Array]) -> tuple[float, float, int]:
    """Give τ_int, its error and its window by Wolff's Γ method, or NaN if there is too little."""
    pyerrors = import_pyerrors()
    # pyerrors takes replicas of five or more, on a grid of their smallest gap.
    usable = [k for k, each in enumerate(replicas) if len(each) >= 5]
    if not usable:
        return math.nan, math.nan, 0
    scale = np.concatenate(replicas).std()
    try:
        series = pyerrors.Obs(
            [replicas[k] / scale for k in usable],
            [f"history|r{k}" for k in usable],
            idl=[_numbers_from_one(slots[k]) for k in usable],
        )
        # These are pyerrors' defaults. Left out, each would come from a user's global setting.
        series.gamma_method(S=2.0, tau_exp=0.0, N_sigma=1.0)
        gap = min(int(np.diff(slots[k]).min()) for k in usable)
    except (ValueError, IndexError):
        return math.nan, math.nan, 0
    value, error = float(series.e_tauint["history"]), float(series.e_dtauint["history"])
    return gap * value, gap * error, gap * int(series.e_windowsize["history"])


def jackknife_error(left_out: Array, whole: Array | float) -> Array:
    return np.asarray(np.sqrt((len(left_out) - 1) * np.mean((left_out - whole) ** 2, axis=0)))


def jackknife_blocks(grid: Grid, gamma: float, block: int | None) -> int:
    """The number of blocks of `block` measurements, or by default of about 4 τ_int each."""
    if block is None:
        block = math.ceil(
            4 * (gamma if math.isfinite(gamma) else 1) * grid.measurements / grid.extent
        )
        block = min(max(block, grid.measurements // 500), grid.measurements // (2 * LEAST_BLOCKS))
    return max(2, grid.measurements // block)


def rho_to_window(grid: Grid, blocks: int, lags: int) -> tuple[Array, Array, int | None]:
    """ρ, ρ with each block left out, and the first lag with ρ ≤ δρ if there is one."""
    most_lags = max(1, max(int(each[-1]) for each in grid.slots) // 2)
    while True:
        lags = min(lags, most_lags)
        rho, left_out = jackknife_rho(grid.replicas, grid.slots, blocks, lags)
        closed = np.flatnonzero(rho[1:] <= jackknife_error(left_out, rho)[1:])
        if len(closed) or lags == most_lags:
            return rho, left_out, int(closed[0]) + 1 if len(closed) else None
        lags *= 2
