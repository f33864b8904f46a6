"""How fast the default update relaxes from a matched prolongated start, as measured once.

It holds for one family of productions, which `recipes/production/family.py` defines. Times are in
units of fm/a updates, in which they do not depend on the spacing a. validation/envelope.py fits
the constants.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from retherm.analysis.resampling import Array, variance_of_mean

FAMILY_FM = 0.04, 0.1
CORRELATION_TIME = 1.1
"""The correlation time of the fluctuations of t²E(t0)."""
FAST_TIME, TAIL_TIME, TAIL_WEIGHT = 1.3, 5.0, 0.13
"""The envelope's two decay times, and the tail's share of the offset.

No slow mode has been seen. The tail has the most weight that the evidence allows it, which
validation/relaxation.md presents.
"""

_OFFSET_PER_FM = 2.7  # t²E(t0) starts low by this share for each fm of the spacing
_SCATTER_FM2 = 0.14  # one field's relative scatter in t²E(t0), times the root of the volume
_PLANNING_ERRORS = 3.3  # 1.65 for the limit on the offset, and as many so that 95% of runs meet it
_CHARGE_TIMES = {0.075: 50, 0.05: 400, 0.04: 1200}  # τ_int of Q in updates, by the spacing in fm


class Envelope(NamedTuple):
    """The largest share of a start's offset from equilibrium that can be left at an update.

    It is the sum of a fast exponential and a slow tail. All its times are in updates.
    """

    start: int
    """The update at which the offset is measured."""
    fast_time: float
    tail_time: float = math.inf
    tail_weight: float = 0.0
    correlation_time: float = 0.0
    """The correlation time of the fluctuations, which sets the error of a stream's mean."""
    usual_offset: float = 0.0
    """A matched start's offset, relative to the equilibrium value. No bound assumes less."""

    def share(self, updates: ArrayLike) -> Array:
        since = np.subtract(updates, self.start)
        fast, tail = np.exp(-since / self.fast_time), np.exp(-since / self.tail_time)
        return np.asarray((1 - self.tail_weight) * fast + self.tail_weight * tail)

    def bias_over_error(self, offset: float, streams: int, fields: Array) -> float:
        """The largest bias of an ensemble's mean, in units of its statistical error.

        Each stream has its fields at the updates `fields`. `offset` is in units of one field's
        scatter.
        """
        variance = variance_of_mean(fields, self.correlation_time or self.fast_time) / streams
        return float(offset * self.share(fields).mean() / math.sqrt(variance))

    def first_field(self, offset: float, streams: int, distances: Array, least: int) -> int:
        """The first update, from `least` on, that puts the bias under the ensemble's error.

        `distances` are those of a stream's fields from its first.
        """
        from scipy.optimize import brentq

        def excess(first: float) -> float:
            return self.bias_over_error(offset, streams, first + distances) - 1

        slowest = self.tail_time if self.tail_weight else self.fast_time
        if excess(least) <= 0:
            return least
        return math.ceil(float(brentq(excess, least, least + 100 * slowest)))


class Envelopes(NamedTuple):
    """What is known beforehand of how t²E(t0) and <Q²> relax."""

    energy: Envelope
    charge: Envelope


def energy_envelope(spacing: float, start: int) -> Envelope:
    """The envelope of t²E(t0) at a spacing in fm. The other judged observables settle sooner."""
    return Envelope(
        start,
        FAST_TIME / spacing,
        TAIL_TIME / spacing,
        TAIL_WEIGHT,
        CORRELATION_TIME / spacing,
        _OFFSET_PER_FM * spacing,
    )


def charge_time(spacing: float) -> float:
    """τ_int of Q in updates. Beyond the measured spacings it goes on as 1/a⁵, as between them."""
    spacings, times = np.transpose(sorted(_CHARGE_TIMES.items()))
    nearest = min(max(spacing, spacings[0]), spacings[-1])
    between = np.interp(math.log(nearest), np.log(spacings), np.log(times))
    return float(math.exp(between) * (nearest / spacing) ** 5)


def charge_envelope(spacing: float, start: int) -> Envelope:
    """The envelope of <Q²>, which relaxes no more slowly than Q itself."""
    time = charge_time(spacing)
    return Envelope(start, time, correlation_time=time / 2)


def offset_to_plan_for(envelope: Envelope, volume_fm4: float, streams: int, size: int) -> float:
    """The upper limit on the offset that a run is likely to find, over one field's scatter.

    It allows for the noise of the measured offset and of the measured scatter, in `streams` streams
    of `size` fields each.
    """
    offset = envelope.usual_offset * math.sqrt(volume_fm4) / _SCATTER_FM2
    variance = (1 + 1 / size) / streams + offset**2 / (2 * size * max(1, streams - 1))
    return offset + _PLANNING_ERRORS * math.sqrt(variance)
