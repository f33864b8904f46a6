"""The checks on the topological charges of parallel streams.

Each takes one number from each stream. So a frozen stream counts as one sample of Q.
"""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special  # scipy.stats would add a second to every analysis

from retherm.analysis.bias_bound import RISK, correlation_times
from retherm.analysis.checks import (
    BIAS,
    BULK,
    CENTRE,
    FAIL,
    FALSE_ALARMS,
    INDEPENDENCE,
    LEAST_STREAMS,
    PASS,
    SECTORS,
    SLABS,
    TOO_FEW_STREAMS,
    TOPOLOGY,
    UNKNOWN,
    Check,
    alarm,
)
from retherm.analysis.resampling import Array, Estimate, Resampled, jackknife
from retherm.analysis.status import FROZEN
from retherm.base.groups import USUAL_NC

MOBILE, SLOW = "mobile", "slow"
_HARMLESS_KINSHIP, _MOST_KINSHIP = 0.1, 0.5  # correlations of Q between neighbouring parents
_FROZEN_ABOVE = 0.85
_FORGOTTEN_BELOW = 0.1  # a correlation of Q, which leaves 1% of the first <Q²>
_EXPECTATION_SLACK = 0.05  # relative error of <Q²> from the published χ and a nominal t0
_FOURTH_CUMULANT = 0.28  # of the clover charge, over <Q²>
_SLAB_SLACK, _SLAB_SCATTER = 0.15, 1.8  # of χ from slabs: its bias, and one field's noise
_MEASURED_ONCE = "the streams were measured at too few updates"


def then_and_now(rows: pd.DataFrame, name: str, then: int, now: int) -> tuple[Array, Array]:
    """Each stream's latest value of a column up to the update `then`, and up to `now`.

    Both arrays are empty unless those are two different measurements.
    """
    by_update = rows.pivot(index="update", columns="stream", values=name).dropna()
    before, after = by_update.loc[:then], by_update.loc[:now]
    if not 0 < len(before) < len(after):
        return np.empty(0), np.empty(0)
    return before.iloc[-1].to_numpy(), after.iloc[-1].to_numpy()


def independence_check(chains: Iterable[Array], lag: int) -> Check:
    """The correlation of Q between parents of one chain, which lie `lag` measurements apart."""
    pairs = np.concatenate([np.empty((0, 2)), *(np.c_[q[:-lag], q[lag:]] for q in chains)])
    if not len(pairs):  # each parent has its own chain
        return Check(INDEPENDENCE, "q", PASS, 0, 0)
    if len(pairs) < LEAST_STREAMS * lag or not pairs.any():
        return Check(INDEPENDENCE, "q", reason="there are too few parents to compare")
    rho = pairs.prod(axis=1).mean() / (pairs**2).mean()
    # Bartlett's variance, if ρ decays exponentially to _HARMLESS_KINSHIP at this lag.
    decay = _HARMLESS_KINSHIP ** (2 / lag)
    error = math.sqrt((1 + decay) / (1 - decay) / len(pairs))
    bound = rho - special.ndtri(RISK) * error
    check = Check(INDEPENDENCE, "q", PASS, rho, error, _MOST_KINSHIP, bound)
    if rho > _HARMLESS_KINSHIP - special.ndtri(FALSE_ALARMS) * error:
        return check._replace(result=FAIL)
    reason = f"the parents show only that it is under {bound:.2f}, and a pass needs {_MOST_KINSHIP}"
    return check if bound < _MOST_KINSHIP else check._replace(result=UNKNOWN, reason=reason)


def _memory(then: Array, now: Array) -> tuple[str, float, float]:
    """How much streams remember: "frozen", "slow" or "mobile", the correlation, and its error.

    `then` and `now` have a real or complex number for each stream, whose expectation is 0. `now`
    may have several rows of them, over which the correlation is averaged.
    """
    now = np.atleast_2d(now)
    products, squares = (then * now.conj()).real, (abs(then) ** 2 + abs(now) ** 2) / 2
    moments = np.transpose([products.mean(axis=0), squares.mean(axis=0)])
    rho = jackknife(lambda mean: mean[0] / mean[1] if mean[1] else 1, moments, len(then))
    return FROZEN if rho.value > _FROZEN_ABOVE else SLOW if rho.value > 1 / math.e else MOBILE, *rho


def updates_from(rows: pd.DataFrame, end: int) -> Array:
    """The measured updates from `end` on, or else the last one."""
    updates = np.unique(rows["update"])
    return np.asarray(updates[updates >= min(end, updates[-1])])


def topology_check(rows: pd.DataFrame, end: int) -> Check:
    """The correlation of Q between the update `end`/2 and the measurements from `end` on.

    With the last of those alone, each extension of a few streams could look slow by chance.
    """
    pairs = [then_and_now(rows, "q", end // 2, update) for update in updates_from(rows, end)]
    if not len(then := pairs[-1][0]):
        return Check(TOPOLOGY, "q", reason=_MEASURED_ONCE)
    now = np.array([later for _, later in pairs if len(later)])
    if abs(now - then).max() < 0.5:  # where every Q is 0, the correlation is that of its noise
        return Check(TOPOLOGY, "q", FROZEN, 1, 0)
    return Check(TOPOLOGY, "q", *_memory(then, now))


def _squares_check(squares: Estimate, variance: float, below: float, above: float) -> Check:
    """Check the ratio of <Q²> to its expected value, as a scaled χ² variable of this variance.

    `below` and `above` are the relative systematic errors that widen the allowed range.
    """
    low, high = variance * special.gammaincinv(
        1 / variance, [FALSE_ALARMS / 2, 1 - FALSE_ALARMS / 2]
    )
    low, high, ratio = low * (1 - below), high * (1 + above), squares.value
    limit = high - 1 if ratio > 1 else 1 - low
    # The scatter of Q² goes with its mean, so a sample that is low by chance has too small an
    # error of its own. So that is scaled up to the expected <Q²>, but at most to √variance.
    error = math.sqrt(variance)
    if ratio > 0:
        error = max(squares.error, min(squares.error / ratio, error))
    return Check(BIAS, "q2", alarm(not low <= ratio <= high), ratio - 1, error, limit)


def bias_check(rows: pd.DataFrame, expected: float | None, shortfall: float = 0) -> Check:
    """Check <Q²>/`expected` - 1, for streams that inherit their parents' charges.

    Q² may be low by a further share `shortfall`, if Q was measured at an early flow time.
    """
    squares = (rows.q**2).groupby(rows.stream).mean().to_numpy()
    if expected is None:
        return Check(BIAS, "q2", reason="no published χ holds for this lattice and charge")
    if len(squares) < LEAST_STREAMS:
        return Check(BIAS, "q2", reason=TOO_FEW_STREAMS)
    found = jackknife(float, squares / expected, len(squares))
    variance = (2 + _FOURTH_CUMULANT / expected) / len(squares)
    return _squares_check(found, variance, _EXPECTATION_SLACK + shortfall, _EXPECTATION_SLACK)


def input_check(
    rows: pd.DataFrame, q2: float, squares: Estimate | Resampled, uncertainty: float = 0
) -> Check:
    """Check the integer <Q²> of streams against the input `q2`, from which their sectors came.

    If Q keeps the correlation ρ with its assigned sector, the variance of <Q²> is the share 1 - ρ⁴
    of that of freely drawn charges. `uncertainty` is the relative error of the input, if it is
    larger than usual.
    """
    streams = rows.stream.nunique()
    if streams < LEAST_STREAMS:
        return Check(BIAS, "q2", reason=TOO_FEW_STREAMS)
    moved = max(((rows.charge - rows.sector) ** 2).mean(), 1 / streams)
    variance = (1 - max(0, 1 - moved / (2 * q2)) ** 4) * (2 + 1 / q2) / streams
    slack = max(_EXPECTATION_SLACK, 2 * uncertainty) + abs((rows.sector**2).mean() / q2 - 1)
    return _squares_check(Estimate(squares.value / q2, squares.error / q2), variance, slack, slack)


def kept_sectors_check(rows: pd.DataFrame) -> Check:
    """The share of the fields that have left the sectors which the user listed."""
    share = (rows.charge != rows.sector).mean()
    return Check(SECTORS, "q", FAIL if share else PASS, share, 0, 0)


def slab_check(rows: pd.DataFrame, expected: float | None, is_long: bool = True) -> Check:
    """Check χV from the charges of slabs, as its relative deviation from `expected`."""
    found = rows.groupby("stream").slab_q2.mean().to_numpy()
    if not is_long:
        return Check(SLABS, "q2", reason="the box is shorter than 14 √t0, or 2.3 fm")
    if expected is None:
        return Check(SLABS, "q2", reason="no χ is known for this lattice")
    if len(found) < LEAST_STREAMS:
        return Check(SLABS, "q2", reason=TOO_FEW_STREAMS)
    ratio, error = jackknife(float, found / expected, len(found))
    # A few streams that lack the rare large values would have too small an error of their own.
    noise = max(error, _SLAB_SCATTER / math.sqrt(len(rows)))
    limit = _SLAB_SLACK - special.stdtrit(len(found) - 1, FALSE_ALARMS / 2) * noise
    return Check(SLABS, "q2", alarm(abs(ratio - 1) > limit), ratio - 1, noise, limit)


def wave_check(rows: pd.DataFrame, update: int) -> Check:
    """The correlation that the longest wave of the charge keeps from its parent to this update."""
    waves = rows.assign(wave=rows.wave_re + 1j * rows.wave_im)
    then, now = then_and_now(waves, "wave", 0, update)
    if len(then) < LEAST_STREAMS:
        return Check(SLABS, "wave", reason=TOO_FEW_STREAMS)
    return Check(SLABS, "wave", *_memory(then, now))


def bulk_check(first: pd.DataFrame, rows: pd.DataFrame, update: int) -> Check:
    """Check that the bulk between open boundaries has forgotten its first charge by `update`.

    `first` has the charge that each stream began with. A few streams cannot show a small
    correlation directly. So the bound is exp(-update/τ), with the upper limit on the correlation
    time τ in the last three quarters of `rows`. The direct correlation can only fail the check.
    """
    end = rows["update"].max()
    late = rows[rows["update"] > end // 4].pivot(index="stream", columns="update", values="q")
    then, now = first.sort_values("stream").q.to_numpy(), late[end].to_numpy()
    if len(now) < LEAST_STREAMS:
        return Check(BULK, "q", reason=TOO_FEW_STREAMS)
    bound = math.exp(-update / correlation_times(late.columns.to_numpy(), late.to_numpy()).high)
    check = Check(BULK, "q", PASS, limit=_FORGOTTEN_BELOW, bound=bound)
    if bound >= _FORGOTTEN_BELOW:
        reason = f"its correlation time may leave {bound:.0%} of that charge"
        check = check._replace(result=UNKNOWN, reason=reason)
    if not then.std() * now.std() > 0:
        return check
    rho, error = np.corrcoef(then, now)[0, 1], 1 / math.sqrt(len(now) - 3)
    if rho > math.tanh(_FORGOTTEN_BELOW - special.ndtri(FALSE_ALARMS) * error):
        check = check._replace(result=FAIL, reason="")
    return check._replace(value=rho, error=(1 - rho**2) * error)


def centre_check(rows: pd.DataFrame, end: int, nc: int = USUAL_NC) -> Check:
    """The correlation of the Polyakov loop's centre sector from the update `end`/2 to `end`."""
    phases = rows.assign(phase=np.exp(1j * math.tau / nc * rows.centre))
    then, now = then_and_now(phases, "phase", end // 2, end)
    if not len(then):
        return Check(CENTRE, "sector", reason=_MEASURED_ONCE)
    return Check(CENTRE, "sector", *_memory(then, now))
