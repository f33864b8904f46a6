"""When a production's target is judged, where it stops, and at which updates it gives fields."""

import itertools
import math

from retherm.config.values import MOST_UPDATES, unless_auto
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.decisions import read_decision
from retherm.recipes.production.layout import ProductionLayout
from retherm.recipes.production.schedule import Schedule
from retherm.streams.segments import Segment, cut_into_segments

_LEAST_GROWTH = 1.25  # from one round to the next


def _window(end: int, count: int) -> list[int]:
    return [end // 2 + math.ceil((end - end // 2) * k / count) for k in range(1, count + 1)]


def window_updates(end: int, per_window: int) -> list[int]:
    """The updates to measure for a round of T = `end`: evenly in (T/4, T/2] and in (T/2, T].

    A round of twice the length can then reuse the later window.
    """
    return sorted({*_window(end // 2, per_window), *_window(end, per_window)} - {0})


def _round_ends(schedule: Schedule, cap: int) -> list[int]:
    """The updates at which rounds end: the schedule's own, then further ones up to the cap."""
    own, unit = schedule.rounds, schedule.round_unit
    doublings = [unit << k for k in range((cap // unit).bit_length())]
    lengths = (end for each in doublings for end in (each, 3 * each // 2))
    further = (schedule.on_fields(end) for end in lengths if end > _LEAST_GROWTH * own[-1])
    return sorted({end for end in (min(cap, own[0]), *own, *further) if end <= cap})


class Rounds:
    """The rounds of rethermalization, and the stop: the end of the first round that passes.

    A round ends where the ensemble's fields would begin. If none passes, the stop is the end of the
    last. A fixed length is one round with no decision.
    """

    def __init__(
        self, config: ProductionConfig, schedule: Schedule, files: ProductionLayout
    ) -> None:
        ensemble, self._files, self._segment = config.ensemble, files, config.jobs.segment
        self.is_automatic = ensemble.rethermalize == "auto"
        self.judges_fields = schedule.field_step is not None
        self.ends = _round_ends(schedule, unless_auto(ensemble.cap, schedule.cap))
        if ensemble.rethermalize != "auto":
            self.ends = [ensemble.rethermalize]
        self.per_window = unless_auto(config.measure.per_window, schedule.per_window)
        self.measured = self._measured(
            schedule, unless_auto(config.measure.per_window, schedule.first_per_window)
        )

        step = unless_auto(ensemble.separation, schedule.separation)
        first = step if self.is_automatic and not self.judges_fields else 0
        self.offsets = range(first, first + step * ensemble.size, step)
        """The updates of a stream's fields, counted from the stop."""
        self._stop = None if self.is_automatic else self.ends[0]

    def _measured(self, schedule: Schedule, first_per_window: int) -> list[int]:
        """The updates measured for the verdict. A longer round reuses those of a shorter one."""
        length = min(schedule.first_length, self.ends[0])
        doublings = (length << k for k in range(1, (MOST_UPDATES // length).bit_length()))
        later = (update for end in doublings for update in _window(end, self.per_window))
        # A field serves in place of a measurement near it, if no window is left empty by that.
        parts = math.ceil(2 * (schedule.field_step or 0) / length)
        first = *schedule.early_updates, *window_updates(length, first_per_window)
        return sorted({*first, *self.ends, *(schedule.on_fields(u, parts) for u in later)})

    def has_passed(self, end: int) -> bool | None:
        """Whether the round that ends at this update passed, or None if it is not yet judged."""
        decision = read_decision(self._files, end)
        return decision and decision.has_passed

    def is_vetoed_before(self, end: int) -> bool:
        """Whether the data of a round that ended earlier contradicted the known relaxation.

        Such a veto stands even if the config now has other rounds, or a fixed length.
        """
        earlier = (each for each in self._files.decided_rounds() if each < end)
        decisions = (read_decision(self._files, each) for each in earlier)
        return any(decision and decision.is_veto for decision in decisions)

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
        """The update at which rethermalization ends or, while undecided, the earliest it can."""
        stop = self.open_round or self._stop
        assert stop is not None
        return stop

    def fields(self, stop: int) -> range:
        """The updates of a stream's fields, if rethermalization ends at this one."""
        return range(stop + self.offsets.start, stop + self.offsets.stop, self.offsets.step)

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
