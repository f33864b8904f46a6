"""The reasons not to trust a τ_int. Each function gives the first that applies, or None."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from retherm.analysis import independence, stationarity, status
from retherm.analysis.resampling import Array
from retherm.analysis.time_grids import Grid

_LEAST_LENGTH = 50  # in units of τ_int; a shorter history underestimates it
_LEAST_CHANGES = 10
_LONGEST_REST = 20  # in units of τ_int; a chain that moves rests so long with probability e^-10
_SIGMAS = 5
_NEGLIGIBLE_RHO = 0.05
_JITTER = 0.25
_LARGEST_CHARGE = 100


class Doubt(NamedTuple):
    status: str
    reason: str
    skip: int = 0
    """The measurements to leave out at the start of each replica."""


def sectors(charges: list[Array]) -> list[Array]:
    """Each charge's sector, as a whole number that does not change when the charge only jitters.

    A lattice charge falls short of its integer, and near 2.5 plain rounding would show changes.
    """
    rounded = [np.round(each) for each in charges]
    offset = np.angle(np.exp(2j * np.pi * np.concatenate(charges)).mean()) / (2 * np.pi)
    shifted = [np.round(each - offset) for each in charges]
    return min(rounded, shifted, key=_changes)


def _changes(states: list[Array]) -> int:
    return sum(int(np.count_nonzero(np.diff(each))) for each in states)


def never_changes(states: list[Array]) -> bool:
    return all(np.ptp(each) <= 1e-13 * abs(each).max() for each in states)


def looks_like_a_charge(replicas: list[Array]) -> bool:
    """Whether the values scatter closely about whole numbers, as a flowed charge does.

    Zero alone does not count: any small observable would pass.
    """
    data = np.concatenate(replicas)
    whole = np.round(data)
    jitter = data - whole
    return bool(
        0 < abs(whole).max() <= _LARGEST_CHARGE
        and abs(jitter).max() < _JITTER
        and abs(jitter.mean()) < 3 * jitter.std()
    )


def hardly_changes(states: list[Array]) -> bool:
    return _changes(states) < _LEAST_CHANGES


def of_warm_up(replicas: list[Array]) -> Doubt | None:
    """Doubt a history that begins with a warm-up, which passes for a slow mode."""
    if not (skip := stationarity.warm_up(replicas)):
        return None
    each = " of each replica" if len(replicas) > 1 else ""
    reason = f"its start is not in equilibrium: leave out the first {skip} measurements{each}"
    return Doubt(status.UNRESOLVED, reason, skip)


def of_equal_replicas(replicas: list[Array], names: Sequence[str]) -> Doubt | None:
    """Doubt replicas that differ in mean or width, as those of one ensemble do not."""
    if len(replicas) < 2:
        return None
    median = np.median(np.concatenate(replicas))
    for what, series in ("mean", replicas), ("width", [abs(each - median) for each in replicas]):
        match stationarity.odd_replicas(series):
            case [odd]:
                reason = f"replica {names[odd]} has another {what} than the others"
            case [one, other]:
                reason = f"the replicas differ in their {what}s, most of all {names[one]} and "
                reason += names[other]
            case _:
                continue
        return Doubt(status.UNRESOLVED, reason)
    return None


def of_independence(replicas: list[Array], names: Sequence[str], tau: float) -> Doubt | None:
    """Doubt repeated or correlated measurements, which make a history seem longer than it is.

    `tau` is τ_int in measurements.
    """
    if pair := independence.overlap(replicas):
        replica, source = (f"replica {names[k]}" if len(names) > 1 else "it" for k in pair)
        source = "its own" if replica == source else f"those of {source}"
        return Doubt(status.UNRESOLVED, f"{replica} has many measurements that repeat {source}")
    if found := independence.in_step(replicas, tau):
        one, other, correlation = found
        return Doubt(
            status.UNRESOLVED,
            f"replicas {names[one]} and {names[other]} are not independent, as they correlate by "
            f"{correlation:.2f}: use one of them",
        )
    return None


def of_length(grid: Grid, states: list[Array], tau: float) -> Doubt | None:
    """Doubt a history that covers under 50 τ_int, or that changes under ten times.

    `states` are the values or their sectors, and `tau` is τ_int in slots of the grid.
    """
    if hardly_changes(states):
        return Doubt(status.TOO_SHORT, f"it changes only {_changes(states)} times")
    # A hole in the history, or a replica that never moves, adds nothing to what is known.
    moving = (slots for slots, each in zip(grid.slots, states, strict=True) if np.ptp(each))
    length = sum(1 + np.minimum(np.diff(slots), max(1, 2 * tau)).sum() for slots in moving)
    if length < _LEAST_LENGTH * tau:
        return Doubt(status.TOO_SHORT, f"it covers under {_LEAST_LENGTH} τ_int")
    return None


def of_rests(states: list[Array], names: Sequence[str], tau: float) -> Doubt | None:
    """Doubt a replica that is stuck for half its length, whose long τ_int the others hide."""
    for name, each in zip(names, states, strict=True):
        rest = np.diff(np.flatnonzero(np.diff(each)), prepend=-1, append=len(each) - 1).max()
        if 2 * rest >= len(each) and rest >= _LONGEST_REST * max(1, tau):
            which = f"replica {name}" if len(states) > 1 else "it"
            return Doubt(
                status.UNRESOLVED, f"{which} is stuck for {rest} of its {len(each)} measurements"
            )
    return None


def of_outliers(states: list[Array]) -> Doubt | None:
    """Doubt a history in which one value makes over half of the variance.

    Such a value, as of a count or a total that was taken for data, gives τ_int = 1/2.

    Q² has a long tail by nature, and so is judged by the sectors of Q.
    """
    data = np.concatenate(states)
    squares = (data - data.mean()) ** 2
    if 2 * squares.max() <= squares.sum():
        return None
    return Doubt(
        status.UNRESOLVED, f"measurement {squares.argmax() + 1} makes over half of the variance"
    )


def of_window(grid: Grid, rho: Array, rho_error: Array, window: int) -> Doubt | None:
    """Doubt a ρ that does not stay at zero beyond the window, or whose sum is not positive."""
    lags = np.arange(window, len(rho))
    lengths, counts = np.unique([len(each) for each in grid.slots], return_counts=True)
    pairs = sum(n * np.maximum(length - lags, 0) for length, n in zip(lengths, counts, strict=True))
    # Bartlett's formula, since a jackknife of few blocks can give a small error by chance.
    expected = np.sqrt((1 + 2 * (rho[1:window] ** 2).sum()) / np.maximum(pairs, 1))
    allowed = np.maximum(_SIGMAS * np.maximum(expected, rho_error[window:]), _NEGLIGIBLE_RHO)
    if len(beyond := lags[abs(rho[window:]) > allowed]):
        return Doubt(
            status.UNRESOLVED,
            f"ρ is {rho[beyond[0]]:.2f} at lag {grid.spacing * beyond[0]}, where the window takes "
            "it for zero: the history oscillates, or interleaves replicas",
        )
    if 0.5 + rho[1 : window + 1].sum() <= 0:
        return Doubt(status.UNRESOLVED, "the estimate is not positive")
    return None


def of_agreement(value: float, error: float, gamma: float) -> Doubt | None:
    """Doubt a τ_int on which the paper's estimator and the Γ method disagree.

    pyerrors subtracts each replica's own mean, and so misses what sets replicas apart.
    """
    if abs(value - gamma) > max(_SIGMAS * error, 0.5 * gamma, 0.5):
        return Doubt(status.UNRESOLVED, "the two estimators disagree")
    return None
