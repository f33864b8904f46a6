"""The settings with which fields are measured, and the flow times that follow from them."""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from retherm.analysis.potential import Setup
from retherm.base.boundaries import PERIODIC
from retherm.base.devices import CPU
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import Shape
from retherm.config.sections import FlowSection

_LEAST_BLOCKING_TIME = 0.6  # the t/a² from which a field is smooth enough to be restricted
_LEAST_SECTOR_TIME = 2.0  # the t/a² by which the flow has removed dislocations
# The largest ratios of neighbouring flow times, above and below half the nominal t0. With them,
# the spline and the flow's own steps leave under 0.01% in t0 and w0.
_TIME_RATIO, _EARLY_TIME_RATIO = 1.11, 1.27


def is_at(times: Any, time: float) -> Any:
    """Which of an array of flow times are this one, to within rounding."""
    return abs(times - time) < 1e-9


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """How a stream's fields are measured. These settings also decide which observables apply."""

    lattice: Shape
    nc: int = USUAL_NC
    boundary: str = PERIODIC
    t0: float
    """The nominal t0/a², which is the unit of `flow.flow_times`."""
    flow: FlowSection
    device: str = CPU
    loops: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """The sides of the large loops, by column. With none, no unflowed observable is measured."""
    is_hot: bool = False
    has_potential: bool = False
    true_t0: float = 0
    """t0/a² from formulas or pilots, whatever `measure.t0` is. The integer charge needs it."""
    is_blocked: bool = False
    """Whether the later flow times are only estimated, on the blocked lattice."""
    skipped: frozenset[str] = frozenset()
    """The names of observables that are left out, although they apply."""

    @property
    def charge(self) -> str:
        """The column of the charge that the analysis uses."""
        return self.flow.charges[0]

    @property
    def potential_setup(self) -> Setup:
        return Setup.for_t0(self.true_t0 or self.t0, self.lattice)

    @property
    def ratios(self) -> list[float]:
        """The flow times in units of the nominal t0, in ascending order."""
        return sorted(set(self.flow.flow_times))

    @functools.cached_property
    def times(self) -> list[float]:
        """The flow times t/a², in ascending order."""
        return [round(ratio * self.t0, 10) for ratio in self.ratios]

    @functools.cached_property
    def scale_times(self) -> list[float]:
        """The flow times, with as many more as t0 and w0 need up to the last of them."""
        half = round(self.t0 / 2, 10)
        times = sorted({half, *self.times})
        for earlier, later in list(itertools.pairwise(times)):
            ratio = _TIME_RATIO if later > half else _EARLY_TIME_RATIO
            gaps = math.ceil(math.log(later / earlier, ratio))
            times += [round(earlier * (later / earlier) ** (k / gaps), 10) for k in range(1, gaps)]
        return sorted(times)

    @property
    def unblocked_times(self) -> list[float]:
        """The flow times that an estimate measures on the full lattice.

        The last is t_b, the first at which the field is smooth enough to be restricted.
        """
        least = max(self.t0 / 4, _LEAST_BLOCKING_TIME) - 1e-9
        return self.times[: bisect.bisect_left(self.times, least) + 1]

    @property
    def times_to_sector(self) -> list[float]:
        """The flow times up to that of the integer charge, by which dislocations have died.

        That time is t0/4, but at least 2 a² and at most t0. A measured flow time that is up to 30%
        later takes its place.
        """
        least = min(self.true_t0, max(self.true_t0 / 4, _LEAST_SECTOR_TIME))
        time = next((t for t in self.times if 0.99 * least <= t <= 1.3 * least), least)
        return [*(t for t in self.times if t < time), time]
