"""Whether the bias that streams have left from their starts is under the ensemble's own error.

A drift is the change of an observable's mean from the updates (T/4, T/2] to all later ones, up to
the ensemble's last field. T is the update at which rethermalization ends. The upper limit on the
drift is extrapolated to the delivered fields with the slowest time that the streams' own
correlations allow, which bounds the bias. An observable fails only if its bias exceeds the error
even with the least drift and the shortest time that the data allow.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from retherm.analysis.bias_bound import (
    RISK,
    Times,
    correlation_times,
    left_per_drift,
    tail_factor,
    time_of_decay,
)
from retherm.analysis.checks import (
    BY_OWN_DATA,
    CONSISTENT,
    DRIFT,
    FAIL,
    FALSE_ALARMS,
    FALSE_DRIFT_ALARMS,
    LEAST_STREAMS,
    MEMORY,
    PASS,
    TOO_FEW_STREAMS,
    UNKNOWN,
    Check,
    alarm,
)
from retherm.analysis.curves import DISPLACED
from retherm.analysis.resampling import Array, variance_of_mean

_TYPICAL_LENGTH = 14  # in correlation times, of a run that passes


def change_of_mean(before: Array, after: Array) -> tuple[float, float]:
    """The change of the mean between two arrays [stream, update], and its error."""
    changes = after.mean(axis=1) - before.mean(axis=1)
    return float(changes.mean()), float(changes.std(ddof=1)) / math.sqrt(len(changes))


def within_sectors(values: Array, squares: Array, fitted: Array | slice = slice(None)) -> Array:
    """Subtract from values[stream, update] the part that is linear in Q², given as `squares`.

    Q may be frozen, and is judged separately. The slope is fitted at the updates `fitted`.
    """
    spread = (squares - squares.mean(axis=0))[:, fitted]
    if not spread.any() or squares.max() < 0.25:  # then every Q is 0, up to noise
        return values
    slope = (spread * values[:, fitted]).sum() / (spread**2).sum()
    return np.asarray(values - slope * (squares - squares.mean()))


class Drifts:
    """The checks of how parallel streams drift, from their own data alone.

    `rows` has the columns stream, update and q, and one for each observable.

    All streams are measured at the same updates. They rethermalize up to the update `end`, and
    deliver their fields at the updates `delivered`.
    """

    def __init__(self, rows: pd.DataFrame, end: int, delivered: Sequence[int]) -> None:
        is_evidence = rows["update"].between(end // 4 + 1, max(end, delivered[-1]))
        rows, self._end = rows[is_evidence].sort_values(["stream", "update"]), end
        self._rows, self._streams = rows, rows.stream.nunique()
        self._updates = updates = np.unique(rows["update"])
        self._early, self._late = updates <= end // 2, updates > end // 2
        self._windows = updates[self._early], updates[self._late], np.array(delivered)

    @property
    def has_data(self) -> bool:
        return bool(self._streams >= LEAST_STREAMS and self._early.any() and self._late.any())

    def _no_data(self, kind: str, name: str) -> Check:
        if self._streams < LEAST_STREAMS:
            return Check(kind, name, reason=TOO_FEW_STREAMS)
        return Check(kind, name, reason="the streams were measured at too few updates")

    def _values(self, name: str) -> Array:
        return self._rows[name].to_numpy(float).reshape(self._streams, len(self._updates))

    def _within_sectors(self, name: str) -> Array:
        return within_sectors(self._values(name), self._values("q") ** 2)

    def _times(self, name: str) -> Times:
        return correlation_times(self._updates, self._within_sectors(name))

    def _quantile(self, chance: float) -> float:
        return float(-special.stdtrit(self._streams - 1, chance))

    def _least_time_of_mean(self, values: Array, alarms: float) -> float:
        """A lower limit on the time with which the mean decays, or 0 if it shows no decay.

        Far from equilibrium, the mean may decay more slowly than the fluctuations do.
        """
        early, late = values[:, self._early], values[:, self._late]
        if late.shape[1] < 2:
            return 0.0
        drift, error = change_of_mean(early, late)
        going_on, its_error = change_of_mean(*np.array_split(late, 2, axis=1))
        quantile = self._quantile(alarms / 2)
        if (least := going_on * np.sign(drift) - quantile * its_error) <= 0:
            return 0.0
        return time_of_decay(least / (abs(drift) + quantile * error), *self._windows[:2])

    def _check(self, name: str, values: Array, own: Times, slowest: Times, alarms: float) -> Check:
        scale = abs(values[:, self._late].mean())
        scatter = math.sqrt(values[:, self._late].var(axis=0, ddof=1).mean())
        if not (scale > 0 and scatter > 0):
            return Check(DRIFT, name, reason="it is the same in all streams")
        drift, error = change_of_mean(values[:, self._early], values[:, self._late])
        one_field = scatter / math.sqrt(self._streams)
        limit = one_field * math.sqrt(variance_of_mean(self._windows[2], own.likely))

        low, likely, high = np.maximum(own, self._least_time_of_mean(values, alarms))
        longest = tail_factor(self._streams, abs(drift) / one_field) * max(high, slowest.high)
        most = (abs(drift) + self._quantile(RISK) * error) * left_per_drift(longest, *self._windows)
        least = (abs(drift) - self._quantile(alarms / 2) * error) * left_per_drift(
            low, *self._windows
        )

        relative = np.array([drift, error, limit, most]) / scale
        check = Check(DRIFT, name, PASS, *relative)._replace(basis=BY_OWN_DATA)
        if most < limit:
            return check
        needed = max(1.5 * self._end, _TYPICAL_LENGTH * min(max(likely, slowest.likely), self._end))
        if least > limit:
            return check._replace(result=FAIL, needed=needed)
        reason = "the streams are too short to bound their correlation time"
        if math.isfinite(most):
            reason = f"the drift leaves up to {most / limit:.2f} times the statistical error"
        return check._replace(result=UNKNOWN, needed=needed, reason=reason)

    def _memory_check(self, name: str) -> Check:
        """Check the correlation of the streams' means over (T/4, T/2] and their last 3/8.

        If it is significant, some mode outlasts the run, and its bias has no bound.
        """
        values, last = self._within_sectors(name), self._updates > 5 * self._updates[-1] // 8
        last &= self._late
        then, now = (values[:, window].mean(axis=1) for window in (self._early, last))
        if not then.std() * now.std() > 0:
            return Check(MEMORY, name, reason="it is the same in all streams")
        rho, t = np.corrcoef(then, now)[0, 1], -special.stdtrit(self._streams - 2, RISK)
        limit, error = t / math.sqrt(t**2 + self._streams - 2), (1 - rho**2) / math.sqrt(len(now))
        check = Check(MEMORY, name, CONSISTENT, rho, error, limit)
        reason = "the streams still remember their early updates"
        return check if rho <= limit else check._replace(result=UNKNOWN, reason=reason)

    def observable_checks(self, names: Sequence[str], slowest_name: str) -> list[Check]:
        """A bound on the bias of each observable, and then the memory check of the slowest.

        All observables share the same modes, but a noisy one shows them less clearly. So none takes
        a shorter correlation time than that of `slowest_name`.
        """
        if not self.has_data:
            return [*(self._no_data(DRIFT, n) for n in names), self._no_data(MEMORY, slowest_name)]
        memory, slowest = self._memory_check(slowest_name), self._times(slowest_name)
        if memory.result == UNKNOWN:
            slowest = slowest._replace(high=math.inf)
        alarms = FALSE_DRIFT_ALARMS / len(names)
        checks = (
            self._check(name, self._within_sectors(name), self._times(name), slowest, alarms)
            for name in names
        )
        return [*checks, memory]

    def charge_check(self, is_frozen: bool, slowest_name: str) -> Check:
        """Bound the bias of <Q²>.

        It relaxes in half the time of Q, but is taken to be no faster than `slowest_name`.
        """
        if not self.has_data:
            return self._no_data(DRIFT, "q2")
        charges = self._values("q")
        times = Times(*(tau / 2 for tau in correlation_times(self._updates, charges)))
        if is_frozen:  # whatever moves is noise
            times = Times(0, math.inf, math.inf)
        return self._check("q2", charges**2, times, self._times(slowest_name), FALSE_ALARMS)

    def displaced_check(self) -> Check:
        """Check that the 2×2 loops at the corners and centres of the coarse cells agree.

        Prolongation breaks that translation symmetry, and rethermalization must restore it.
        """
        if not self.has_data:
            return self._no_data(DRIFT, "displaced")
        corner, centre = (self._values(DISPLACED[k])[:, self._late] for k in (0, -1))
        spread, error = np.divide(change_of_mean(centre, corner), abs(centre.mean()))
        limit = self._quantile(FALSE_ALARMS / 2) * error
        return Check(DRIFT, "displaced", alarm(not abs(spread) <= limit), spread, error, limit)
