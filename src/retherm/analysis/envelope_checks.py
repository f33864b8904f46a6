"""Bounds the bias of streams by an envelope that is known beforehand, unless they contradict it.

The streams supply only the offset that they begin with, and the scatter of their fields.

The bound is the upper limit on that offset times the envelope, averaged over the delivered fields.
The streams can veto a start that is grossly different, but not a somewhat heavier tail.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from retherm.analysis.bias_bound import RISK
from retherm.analysis.checks import (
    BY_ENVELOPE,
    CONSISTENT,
    ENVELOPE,
    FAIL,
    FALSE_ALARMS,
    LEAST_STREAMS,
    PASS,
    UNKNOWN,
    VETO,
    Check,
)
from retherm.analysis.drift_checks import change_of_mean, within_sectors
from retherm.analysis.envelope import Envelope
from retherm.analysis.resampling import Array, variance_of_mean

_USUAL_OFFSETS = 0.3, 1.5  # the offsets that count as matched, in units of the usual one


class Relaxation:
    """Compares one observable with its envelope, in streams that rethermalize up to `end`.

    `rows` has the columns stream, update and q, and one for each observable. The name q2 is Q².
    """

    def __init__(
        self, rows: pd.DataFrame, name: str, end: int, delivered: Sequence[int], envelope: Envelope
    ) -> None:
        self._rows = rows[rows["update"] >= envelope.start].sort_values(["stream", "update"])
        self._name, self._end, self._envelope = name, end, envelope
        self._streams, self._delivered = rows.stream.nunique(), np.array(delivered)
        self._updates = np.unique(self._rows["update"])
        self._settled = self._updates > max(end // 2, envelope.start)

    @property
    def has_data(self) -> bool:
        has_start = self._envelope.start in self._updates
        return bool(self._streams >= LEAST_STREAMS and has_start and self._settled.any())

    def _column(self, name: str) -> Array:
        return self._rows[name].to_numpy(float).reshape(self._streams, -1)

    def _values(self, name: str) -> Array:
        squares = self._column("q") ** 2
        if name == "q2":
            return squares
        return within_sectors(self._column(name), squares, self._settled)

    def _quantile(self, chance: float) -> float:
        return float(-special.stdtrit(self._streams - 1, chance))

    def _scatter(self, name: str) -> float:
        """The standard deviation of one settled field, relative to the mean."""
        settled = self._values(name)[:, self._settled]
        return float(math.sqrt(settled.var(axis=0, ddof=1).mean()) / abs(settled.mean()))

    def _offset(self) -> tuple[float, float]:
        """The relative amount by which the start was low, with its error.

        It is the change that was seen, scaled up for what the envelope says may still be left.
        """
        values = self._values(self._name)
        settled = values[:, self._settled]
        gone = 1 - self._envelope.share(self._updates[self._settled]).mean()
        offset, error = np.divide(change_of_mean(values[:, :1], settled), gone * settled.mean())
        return offset, abs(error)

    def _most_offset(self) -> float:
        """The upper limit on the offset at 95% confidence, in units of one field's scatter.

        It includes the error of that scatter.
        """
        (offset, error), scatter = self._offset(), self._scatter(self._name)
        offset, time = (
            max(abs(offset), self._envelope.usual_offset),
            self._envelope.correlation_time,
        )
        # Squares of the fluctuations decorrelate in half the time.
        freedom = (self._streams - 1) / variance_of_mean(self._updates[self._settled], time / 2)
        error = math.hypot(error, offset / math.sqrt(2 * freedom))
        return (offset + self._quantile(RISK) * error) / scatter

    def offset_check(self) -> Check:
        """Whether the streams began as far from equilibrium as a matched start does."""
        (offset, error), usual = self._offset(), self._envelope.usual_offset
        least, most = np.multiply(_USUAL_OFFSETS, usual)
        slack = self._quantile(FALSE_ALARMS / 2) * error
        check = Check(ENVELOPE, "offset", CONSISTENT, offset, error, most + slack)
        if least - slack <= offset <= most + slack:
            return check
        side = "low" if offset > 0 else "high"
        reason = f"they began {abs(offset):.0%} {side}, and a matched start is {usual:.0%} low"
        return check._replace(result=VETO, reason=reason)

    def decay_check(self) -> Check:
        """Check that the mean is never further from equilibrium than the envelope allows.

        The value is the change still to come, as a share of the offset, at the worst update.
        """
        values, updates, share = self._values(self._name), self._updates, self._envelope.share
        offset = max(abs(self._offset()[0]), self._envelope.usual_offset)
        size = offset * abs(values[:, self._settled].mean())
        # Earlier, the short-distance modes are still filling in, and the envelope need not hold.
        is_tested = updates >= self._envelope.start + self._envelope.fast_time
        tested = updates[is_tested & (updates <= self._end) & (updates < updates[-1])]
        checks = []
        for update in tested:
            later = self._settled & (updates > update)
            change, error = change_of_mean(values[:, updates == update], values[:, later])
            limit = share(update) + self._quantile(FALSE_ALARMS / len(tested)) * error / size
            check = Check(ENVELOPE, "decay", CONSISTENT, change / size, error / size, float(limit))
            if abs(check.value) > limit:
                reason = (
                    f"at the update {update} they had {abs(check.value):.0%} of their offset "
                    f"left, and the envelope allows {share(update):.0%}"
                )
                check = check._replace(result=VETO, reason=reason)
            checks.append(check)
        return max(
            checks,
            key=lambda c: abs(c.value) / c.limit,
            default=Check(ENVELOPE, "decay", CONSISTENT),
        )

    def bounded(self, own: Check) -> Check:
        """Replace the bound in an observable's check `own` by that from the envelope.

        In units of its scatter, no observable has more bias left than the envelope's. A failure on
        its own data stands. A pass does not, as a fast mode and a tail of the other sign can cancel
        in its drift.
        """
        envelope, fields = self._envelope, self._delivered
        if own.result == FAIL or not math.isfinite(own.value):
            return own
        offset = self._most_offset()
        ratio = envelope.bias_over_error(offset, self._streams, fields)
        variance = variance_of_mean(fields, envelope.correlation_time) / self._streams
        limit = self._scatter(own.name) * math.sqrt(variance)
        check = own._replace(limit=limit, bound=ratio * limit, basis=BY_ENVELOPE, reason="")
        if ratio < 1:
            return check._replace(result=PASS, needed=math.nan)
        needed = envelope.first_field(1.2 * offset, self._streams, fields - fields[0], self._end)
        reason = f"the envelope leaves up to {ratio:.2f} times the statistical error"
        return check._replace(result=UNKNOWN, needed=needed, reason=reason)


def with_envelope(
    relaxation: Relaxation, own: Sequence[Check], memory: Check
) -> tuple[list[Check], list[Check]]:
    """The bounds on some observables' biases, and the checks of what those bounds assume.

    `own` are the bounds from the streams' own data, and `memory` checks their assumption. They are
    returned unchanged if the streams veto the envelope, or have too few data to test it.
    """
    if not relaxation.has_data:
        return list(own), [memory]
    tests = [relaxation.offset_check(), relaxation.decay_check()]
    if any(each.result == VETO for each in tests):
        return list(own), [*tests, memory]
    return list(map(relaxation.bounded, own)), tests
