"""Whether the bias that streams have left from their starts is under the ensemble's own error.

A drift is the change of an observable's mean from the updates (T/4, T/2] to (T/2, T].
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
    CONSISTENT,
    DRIFT,
    FAIL,
    FALSE_ALARMS,
    FALSE_DRIFT_ALARMS,
    LEAST_STREAMS,
    MEMORY,
    PASS,
    UNKNOWN,
    Check,
    alarm,
)
from retherm.analysis.curves import DISPLACED
from retherm.analysis.resampling import Array, variance_of_mean

_TYPICAL_LENGTH = 14  # in correlation times, of a run that passes


def _change(before: Array, after: Array) -> tuple[float, float]:
    """That of the mean, with its error, from two [stream, update]."""
    changes = after.mean(axis=1) - before.mean(axis=1)
    return float(changes.mean()), float(changes.std(ddof=1)) / math.sqrt(len(changes))


class Drifts:
    """`rows` has the columns stream, update and q, and one for each observable.

    All streams are measured at the same updates. They are judged at the update `end`, and deliver
    their fields at the updates `delivered`.
    """

    def __init__(self, rows: pd.DataFrame, end: int, delivered: Sequence[int]) -> None:
        rows, self._end = rows[rows["update"] > end // 4].sort_values(["stream", "update"]), end
        self._rows, self._streams = rows, rows.stream.nunique()
        self._updates = updates = np.unique(rows["update"])
        self._early, self._late = updates <= end // 2, (end // 2 < updates) & (updates <= end)
        self._windows = updates[self._early], updates[self._late], np.array(delivered)

    @property
    def has_data(self) -> bool:
        return bool(self._streams >= LEAST_STREAMS and self._early.any() and self._late.any())

    def _values(self, name: str) -> Array:
        return self._rows[name].to_numpy(float).reshape(self._streams, len(self._updates))

    def _within_sectors(self, name: str) -> Array:
        """Without the part that follows Q², which may be frozen, and is judged by itself."""
        values, squares = self._values(name), self._values("q") ** 2
        spread = squares - squares.mean(axis=0)
        if not spread.any() or squares.max() < 0.25:  # which is noise within the sector 0
            return values
        slope = (spread * values).sum() / (spread**2).sum()
        return np.asarray(values - slope * (squares - squares.mean()))

    def _times(self, name: str) -> Times:
        return correlation_times(self._updates, self._within_sectors(name))

    def _quantile(self, chance: float) -> float:
        return float(-special.stdtrit(self._streams - 1, chance))

    def _least_time_of_mean(self, values: Array, alarms: float) -> float:
        """Far from equilibrium, the mean may decay more slowly than the fluctuations do."""
        early, late = values[:, self._early], values[:, self._late]
        if late.shape[1] < 2:
            return 0.0
        drift, error = _change(early, late)
        going_on, its_error = _change(*np.array_split(late, 2, axis=1))
        quantile = self._quantile(alarms / 2)
        if (least := going_on * np.sign(drift) - quantile * its_error) <= 0:
            return 0.0
        return time_of_decay(least / (abs(drift) + quantile * error), *self._windows[:2])

    def _check(self, name: str, values: Array, own: Times, slowest: Times, alarms: float) -> Check:
        scale = abs(values[:, self._late].mean())
        scatter = math.sqrt(values[:, ~self._early].var(axis=0, ddof=1).mean())
        if not (scale > 0 and scatter > 0):
            return Check(DRIFT, name)
        drift, error = _change(values[:, self._early], values[:, self._late])
        one_field = scatter / math.sqrt(self._streams)
        limit = one_field * math.sqrt(variance_of_mean(self._windows[2], own.likely))

        low, likely, high = np.maximum(own, self._least_time_of_mean(values, alarms))
        longest = tail_factor(self._streams, abs(drift) / one_field) * max(high, slowest.high)
        most = (abs(drift) + self._quantile(RISK) * error) * left_per_drift(longest, *self._windows)
        least = (abs(drift) - self._quantile(alarms / 2) * error) * left_per_drift(
            low, *self._windows
        )

        relative = np.array([drift, error, limit, most]) / scale
        if most < limit:
            return Check(DRIFT, name, PASS, *relative)
        needed = max(1.5 * self._end, _TYPICAL_LENGTH * min(max(likely, slowest.likely), self._end))
        return Check(DRIFT, name, FAIL if least > limit else UNKNOWN, *relative)._replace(
            needed=needed
        )

    def _memory_check(self, name: str) -> Check:
        """The correlation of (T/4, T/2] with (5T/8, T]. A mode that outlasts those has no bound."""
        values, last = self._within_sectors(name), self._late & (self._updates > 5 * self._end // 8)
        then, now = (
            values[:, w].mean(axis=1) for w in (self._early, last if last.any() else self._late)
        )
        if not then.std() * now.std() > 0:
            return Check(MEMORY, name)
        rho, t = np.corrcoef(then, now)[0, 1], -special.stdtrit(self._streams - 2, RISK)
        limit, error = t / math.sqrt(t**2 + self._streams - 2), (1 - rho**2) / math.sqrt(len(now))
        return Check(MEMORY, name, CONSISTENT if rho <= limit else UNKNOWN, rho, error, limit)

    def observable_checks(self, names: Sequence[str], slowest_name: str) -> list[Check]:
        """All observables share their modes. A noisy one shows them less than the slowest does."""
        if not self.has_data:
            return [*(Check(DRIFT, name) for name in names), Check(MEMORY, slowest_name)]
        memory, slowest = self._memory_check(slowest_name), self._times(slowest_name)
        if memory.result == UNKNOWN:
            slowest = slowest._replace(high=math.inf)
        alarms = FALSE_DRIFT_ALARMS / len(names)
        checks = (
            self._check(name, self._within_sectors(name), self._times(name), slowest, alarms)
            for name in names
        )
        return [*checks, memory]

    def charge_check(self, is_frozen: bool) -> Check:
        """Of Q², which relaxes in half the time of Q."""
        if not self.has_data:
            return Check(DRIFT, "q2")
        charges = self._values("q")
        times = Times(*(tau / 2 for tau in correlation_times(self._updates, charges)))
        if is_frozen:  # whatever moves is noise
            times = Times(0, math.inf, math.inf)
        return self._check("q2", charges**2, times, times, FALSE_ALARMS)

    def displaced_check(self) -> Check:
        """The displaced loops must agree with each other, as prolongation broke that symmetry."""
        if not self.has_data:
            return Check(DRIFT, "displaced")
        corner, centre = (self._values(DISPLACED[k])[:, self._late] for k in (0, -1))
        spread, error = np.divide(_change(centre, corner), abs(centre.mean()))
        limit = self._quantile(FALSE_ALARMS / 2) * error
        return Check(DRIFT, "displaced", alarm(not abs(spread) <= limit), spread, error, limit)
