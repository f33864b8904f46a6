"""Fits how ensembles from several starts relax to one equilibrium.

Points of one curve are strongly correlated, so the bootstrap draws whole streams.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from retherm.analysis import status
from retherm.analysis.autocorrelation import autocorrelation
from retherm.analysis.projection import Projection
from retherm.analysis.resampling import Array, block_count, central_spread
from retherm.base.errors import InputError, whole_number

EQUILIBRIUM = "therm"
_COLUMNS = ["start", "stream", "update", "value"]
_BOOTSTRAP_SAMPLES = 200
_STREAMS_PER_POINT = 10  # with fewer, the inverse of a sample covariance is mostly noise
_LEAST_STREAMS = 3


@dataclass(frozen=True)
class RelaxationFit:
    """The result of `fit_relaxation`: the parameters of Eq. (35) of arXiv:1510.04675.

    The curve of a start is f(τ) = asymptote + Σ_n amplitudes[start][n] exp(-τ/tau[n]).

    Attributes
    ----------
    tau, tau_error : numpy.ndarray
        The relaxation times in updates, in descending order, and their bootstrap errors.
    status : str
        "frozen" if no stream ever changes. "too short" with too few points, or with under three
        streams of a start. "unresolved" if the data do not fix every exponential, or the model
        misses them by far. Otherwise "ok".
    asymptote, asymptote_error : float
        The equilibrium value z_0, and its error.
    amplitudes, amplitude_errors : dict of str to numpy.ndarray
        For each start, the amplitudes z_n at τ = 0 in the order of `tau`, and their errors.
    chi2 : float
        The sum of the squared, weighted residuals. It follows a χ² distribution only if
        `correlated` is true.
    dof : int
        The number of fitted points less the number of parameters.
    correlated : bool
        Whether there were enough streams to use the covariance matrix.
    """

    tau: Array
    tau_error: Array
    status: str
    asymptote: float = math.nan
    asymptote_error: float = math.nan
    amplitudes: dict[str, Array] = field(default_factory=dict)
    amplitude_errors: dict[str, Array] = field(default_factory=dict)
    chi2: float = math.nan
    dof: int = 0
    correlated: bool = False


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame with the columns {', '.join(_COLUMNS)}")
    if missing := [column for column in _COLUMNS if column not in table]:
        raise InputError(f"table lacks the column {', '.join(missing)}")
    table = table[_COLUMNS].reset_index(drop=True).astype({"start": str})
    for column in ("update", "value"):
        table[column] = pd.to_numeric(table[column], errors="coerce").astype(float)
    # Equilibrium is at τ = ∞, so its update numbers only order it.
    bad = ~np.isfinite(table["value"]) | ~np.isfinite(table["update"]) & (
        table.start != EQUILIBRIUM
    )
    if bad.any():
        raise InputError(f"row {bad.idxmax()} of the table has no finite update or value")
    curves = table[table.start != EQUILIBRIUM]
    if curves.empty:
        raise InputError(f"table has no start other than {EQUILIBRIUM!r}")
    if (twice := curves.duplicated(_COLUMNS[:3])).any():
        raise InputError(f"row {twice.idxmax()} of the table repeats a start, stream and update")
    return table


def _equilibrium_samples(rows: pd.DataFrame) -> Array:
    """[independent sample, 1]: the means of streams, or of blocks if the streams are few."""
    ordered = rows.sort_values("update", kind="stable").groupby("stream", dropna=False)
    streams = [stream.to_numpy() for _, stream in ordered["value"]]
    if len(streams) < 8:
        blocks = block_count(len(rows), autocorrelation(streams).value)
        streams = np.array_split(np.concatenate(streams), blocks)
    return np.array([[stream.mean()] for stream in streams])


def _means(samples: Array, weights: Array) -> Array:
    """The weighted mean at each point, over the streams that reach it. It is NaN if none does."""
    with np.errstate(invalid="ignore"):
        return np.asarray(weights @ np.nan_to_num(samples) / (weights @ np.isfinite(samples)))


def _covariance(samples: Array) -> Array | None:
    """The covariance matrix of the mean over the streams, or None if it cannot be inverted."""
    streams, points = samples.shape
    if streams < (2 if points == 1 else _STREAMS_PER_POINT * points) or np.isnan(samples).any():
        return None
    covariance = np.atleast_2d(np.cov(samples.T)) / streams
    rounding = 1e-20 * abs(samples).max() ** 2 + 1e-10 * covariance.max()
    return covariance if np.linalg.eigvalsh(covariance)[0] > rounding else None


def _whitening(groups: list[Array]) -> tuple[Array, bool]:
    """W with Wᵀ W the inverse covariance of the means, and whether that is more than diagonal."""
    covariances = [c for c in map(_covariance, groups) if c is not None]
    if len(covariances) == len(groups):
        return block_diag(*(np.linalg.inv(np.linalg.cholesky(c)) for c in covariances)), True

    errors = np.concatenate([pd.DataFrame(g).sem().to_numpy() for g in groups])
    scale = max(float(np.nanmax(np.abs(g))) for g in groups)
    known = errors[errors > 1e-12 * scale]
    if not len(known):
        return np.eye(len(errors)) / scale, False
    # A point without scatter, such as a cold start's first, would otherwise rule the fit.
    typical = float(np.median(known))
    return np.diag(1 / np.maximum(np.nan_to_num(errors, nan=typical), typical / 10)), False


def _resolved(log_tau: Array, log_samples: Array, z: Array, z_error: Array) -> bool:
    """Whether each time is 20% from the next, known to 50%, and has an amplitude of over 3σ."""
    return bool(
        (-np.diff(log_tau) > math.log(1.2)).all()
        and (central_spread(log_samples) < 0.5).all()
        and (abs(z) > 3 * z_error + 1e-7 * abs(z).max()).any(axis=0).all()
    )


def fit_relaxation(table: pd.DataFrame, exponentials: int = 2) -> RelaxationFit:
    """Fit the approach to equilibrium from several starts, with shared relaxation times.

    The model is Eq. (35) of arXiv:1510.04675, and it is fitted by variable projection, as in that
    paper's Appendix C. Errors come from a bootstrap over whole streams.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each measurement, with the columns `start`, `stream`, `update` and `value`. Rows
        whose start is "therm" are measurements in equilibrium, and may be left out.
    exponentials : int, default 2
        The number of exponentials, from 1 to 4.

    Returns
    -------
    RelaxationFit
        The times, the asymptote and the amplitudes, with their errors. Check its `status` first.
    """
    count = whole_number("exponentials", exponentials, 1, 4)
    table = _checked(table)
    curves = {
        str(start): rows.pivot(index="stream", columns="update", values="value")
        for start, rows in table[table.start != EQUILIBRIUM].groupby("start", sort=False)
    }
    updates = [curve.columns.to_numpy(float) for curve in curves.values()]
    groups = [curve.to_numpy() for curve in curves.values()]
    few_streams = min(map(len, groups)) < _LEAST_STREAMS
    frozen = all((np.nanmax(g, axis=1) == np.nanmin(g, axis=1)).all() for g in groups)
    if (table.start == EQUILIBRIUM).any():
        groups.append(_equilibrium_samples(table[table.start == EQUILIBRIUM]))

    unknown = np.full(count, math.nan)
    dof = sum(g.shape[1] for g in groups) - 1 - count * (1 + len(curves))
    if dof < 1 or min(map(len, updates)) < max(count, 2):
        return RelaxationFit(unknown, unknown, status.TOO_SHORT)
    if frozen:
        return RelaxationFit(unknown, unknown, status.FROZEN)

    whitening, correlated = _whitening(groups)
    projection = Projection(updates, whitening, count)
    data = np.concatenate([_means(g, np.ones(len(g))) for g in groups])
    log_tau = projection.search(data)
    z, residuals = projection.solve(log_tau, data)

    random = np.random.default_rng(0)
    log_samples, z_samples = [], []
    for _ in range(_BOOTSTRAP_SAMPLES):
        drawn = [_means(g, random.multinomial(len(g), [1 / len(g)] * len(g))) for g in groups]
        # A bootstrap of N streams understates the variance by (N - 1)/N.
        widen = np.concatenate(
            [[math.sqrt(len(g) / max(len(g) - 1, 1))] * g.shape[1] for g in groups]
        )
        sample = data + widen * np.nan_to_num(np.concatenate(drawn) - data)
        log_samples.append(projection.refine(log_tau, sample))
        z_samples.append(projection.solve(log_samples[-1], sample)[0])
    log_taus, zs = np.array([log_tau, *log_samples]), np.array([z, *z_samples])

    at_first = zs[:, 1:].reshape(len(zs), len(curves), count)
    firsts = np.array([each[0] for each in updates])
    at_zero = at_first * np.exp(np.minimum(firsts[:, None] / np.exp(log_taus)[:, None], 300))
    chi2 = float(residuals @ residuals)
    # A time that ran into a bound of the search has no error: every sample stops there too.
    inside = (abs(log_tau[:, None] - projection.log_bounds) > 0.05).all(axis=1)
    resolved = _resolved(log_tau, log_taus[1:], at_first[0], central_spread(at_first[1:]))
    resolved = resolved and bool(inside.all()) and chi2 < 5 * len(data)
    blank = math.nan if few_streams else 1.0
    return RelaxationFit(
        tau=np.exp(log_tau),
        tau_error=np.where(inside, blank * central_spread(np.exp(log_taus[1:])), math.nan),
        status=status.TOO_SHORT if few_streams else status.OK if resolved else status.UNRESOLVED,
        asymptote=float(z[0]),
        asymptote_error=blank * float(central_spread(zs[1:, 0])),
        amplitudes=dict(zip(curves, at_zero[0], strict=True)),
        amplitude_errors=dict(zip(curves, blank * central_spread(at_zero[1:]), strict=True)),
        chi2=chi2,
        dof=dof,
        correlated=correlated,
    )
