"""When a production's target is judged, where it stops, and at which updates it gives fields."""

import itertools
import math

from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.decisions import read_decision
from retherm.recipes.production.ladder import Ladder, unless_auto
from retherm.recipes.production.layout import ProductionLayout
from retherm.streams.segments import Segment, cut_into_segments


def window_updates(end: int, per_window: int) -> list[int]:
    """Evenly over (T/4, T/2] and over (T/2, T]. So a round shares a window with the one before."""
    steps = range(1, per_window + 1)
    ends = end // 2, end
    return sorted({t // 2 + math.ceil((t - t // 2) * k / per_window) for t in ends for k in steps})


def _round_ends(ladder: Ladder, cap: int) -> list[int]:
    """The ladder's own rounds, and then 1.5, 2, 3, 4, 6, ... first rounds, up to the cap."""
    first = min(cap, ladder.rounds[0])
    doublings = [first << k for k in range((cap // first).bit_length())]
    further = (
        end for each in doublings for end in (each, 3 * each // 2) if end > ladder.rounds[-1]
    )
    return sorted({end for end in (first, *ladder.rounds, *further) if end <= cap})


class Rounds:
    """A length that the config fixes is one round, which needs no decision."""

    def __init__(self, config: ProductionConfig, ladder: Ladder, files: ProductionLayout) -> None:
        ensemble, self._files, self._segment = config.ensemble, files, config.jobs.segment
        self.is_automatic = ensemble.rethermalize == "auto"
        self.ends = _round_ends(ladder, unless_auto(ensemble.cap, ladder.cap))
        if ensemble.rethermalize != "auto":
            self.ends = [ensemble.rethermalize]
        self.per_window = unless_auto(config.measure.per_window, ladder.per_window)
        doublings = (self.ends[0] << k for k in range(len(self.ends)))
        windows = (u for end in doublings for u in window_updates(end, self.per_window))
        early = (self.ends[0] // divisor for divisor in ladder.early_divisors)
        self.measured = sorted({*self.ends, *windows, *early} - {0})

        # The fields' distances from the stop. The field that decided the stop is not among them.
        step = unless_auto(ensemble.separation, ladder.separation)
        first = step if self.is_automatic else 0
        self.offsets = range(first, first + step * ensemble.size, step)
        self._stop = None if self.is_automatic else self.ends[0]

    def has_passed(self, end: int) -> bool | None:
        """Whether the round to this update was found to be enough, or None if that is open."""
        return read_decision(self._files, end)

    @property
    def open_round(self) -> int | None:
        """The end of the round that must be decided next, or None if the stop is known."""
        for end in () if self._stop else self.ends:
            if (passed := self.has_passed(end)) is None:
                return end
            if passed or end == self.ends[-1]:
                self._stop = end
                break
        return None

    @property
    def stop(self) -> int:
        """The update at which rethermalization ends. While that is open, the earliest it can be."""
        stop = self.open_round or self._stop
        assert stop is not None
        return stop

    def segments(self, end: int) -> list[Segment]:
        """The segments of all rounds up to this update."""
        bounds = [0, *(each for each in self.ends if each <= end)]
        rounds = itertools.pairwise(bounds)
        return [
            s for first, last in rounds for s in cut_into_segments(last, self._segment, {}, first)
        ]

    def round_of(self, segment: Segment) -> int:
        return next(end for end in self.ends if end >= segment.last)

    def generation_segments(self) -> list[Segment]:
        """The segments in which the fields are made. They count from the stop."""
        return cut_into_segments(self.offsets[-1], self._segment, {}) or [Segment(0, 0)]
