"""The target level: rounds of rethermalization, and then the fields of the ensemble.

The DAG holds every round up to the cap. Once a round has passed, the jobs of later ones do nothing.
"""

import itertools
from pathlib import Path

from retherm.analysis.plateau import has_plateau
from retherm.analysis.slabs import has_thick_slabs
from retherm.base.boundaries import OPEN
from retherm.engine.layout import Span, Stream
from retherm.engine.spans import cut_into_spans, updates_in
from retherm.production.decisions import read_stop
from retherm.production.ladder import unless_auto
from retherm.production.lengths import FIRST_ROUND
from retherm.production.levels import RefinedLevel, window_updates


class TargetLevel(RefinedLevel):
    delivers_fields = True

    @property
    def measures_slabs(self) -> bool:
        return self.ladder.bounds_bias and self.boundary != OPEN

    @property
    def slabs_give_chi(self) -> bool:
        """Whether the box is long enough for the charges of its slabs to give χ."""
        return has_thick_slabs(self.config.lattice, self.ladder.topology.t0)

    @property
    def feels_open_ends(self) -> bool:
        """Whether it is an open box that is too short to have a plateau."""
        slices, t0 = self.config.lattice[3], self.config.nominal_t0
        return self.boundary == OPEN and not has_plateau(slices, t0)

    def gives_scales(self, stream: Stream, update: int) -> bool:
        """Any field that gets the full flow may be delivered, once the lengths are changed."""
        return not self.measures_polyakov

    @property
    def automatic(self) -> bool:
        return self.production.ensemble.rethermalize == "auto"

    @property
    def round_flow(self) -> str:
        return unless_auto(self.production.measure.rounds, self.ladder.round_flow)

    @property
    def estimates_rounds(self) -> bool:
        """Whether any flow time of the rounds is left to the blocked lattice."""
        config = self.config
        can_block = not any(extent % 4 for extent in config.lattice)
        is_worth_it = config.unblocked_times != config.flow_times
        return self.round_flow == "blocked" and can_block and is_worth_it

    @property
    def separation(self) -> int:
        automatic = self.level.updates // (FIRST_ROUND if self.ladder.bounds_bias else 2)
        return unless_auto(self.production.ensemble.separation, automatic)

    @property
    def rounds(self) -> list[int]:
        """The updates at which the streams are judged: 1, 1.5, 2, 3, 4, 6, ... first rounds.

        Those that only look for a fault are short, and each is twice the one before.
        """
        ensemble, bounds = self.production.ensemble, self.ladder.bounds_bias
        if ensemble.rethermalize != "auto":
            return [ensemble.rethermalize]
        cap = unless_auto(ensemble.cap, (6 if bounds else 8) * self.level.updates)
        first = min(cap, self.level.updates)
        doublings = [first << k for k in range((cap // first).bit_length())]
        return sorted(
            doublings + [3 * end // 2 for end in doublings if bounds and 3 * end // 2 <= cap]
        )

    def round_spans(self, end: int) -> list[Span]:
        begin = max([0, *(each for each in self.rounds if each < end)])
        return cut_into_spans(end, self.config.jobs.segment, {}, begin)

    def rethermalization_spans(self) -> list[Span]:
        return [span for end in self.rounds for span in self.round_spans(end)]

    def round_files(self, number: int, end: int) -> list[Path]:
        return [self.top.rethermalized(number, span) for span in self.round_spans(end)]

    def round_of(self, span: Span) -> int:
        return next(end for end in self.rounds if end >= span.last)

    def round_before(self, update: int) -> int | None:
        """The last round that ends at this update or earlier."""
        return max((end for end in self.rounds if end <= update), default=None)

    def stopped_by(self, end: int | None) -> int | None:
        """Where rethermalization stopped, if it did so in this round or an earlier one."""
        stop = None if end is None else read_stop(self.top.decision(end))
        return stop if stop in self.rounds else None  # the file may be left from other lengths

    def kept_decision(self, end: int) -> Path:
        return self.top.kept_decision([each for each in self.rounds if each <= end])

    def is_needed(self, span: Span) -> bool | None:
        """Whether all rounds before this span have failed. None until that is decided."""
        for end in self.rounds:
            if end <= span.first:
                if not self.top.decision(end).exists():
                    return None
                if self.stopped_by(end):
                    return False
        return True

    def stopped_at(self) -> int:
        """Once the last round is decided."""
        return self.stopped_by(self.rounds[-1]) or self.rounds[-1]

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        """While it rethermalizes."""
        first, *later = self.rounds
        ends = (first << k for k in range(len(later) + 1))
        wanted = [*later, *itertools.chain(*(window_updates(end, self.per_window) for end in ends))]
        if self.ladder.bounds_bias:  # these show the approach to equilibrium, and are not judged
            wanted += [first // 12, first // 6]
        return sorted({u for u in wanted if span.first < u <= span.last})

    @property
    def all_offsets(self) -> range:
        """Of the ensemble's fields from the stop. The field that decided it is not among them."""
        step, first = self.separation, self.separation * self.automatic
        return range(first, first + step * self.production.ensemble.size, step)

    def offsets(self, span: Span) -> list[int]:
        every = self.all_offsets
        return [x for x in updates_in(span, every.start, every.step) if x in every]

    def generation_spans(self) -> list[Span]:
        return cut_into_spans(self.all_offsets[-1], self.config.jobs.segment, {}) or [Span(0, 0)]

    def generation_files(self, number: int) -> list[Path]:
        return [self.top.generated(number, span) for span in self.generation_spans()]

    def saved_updates(self, stream: Stream) -> range:
        if not self.top.decision(self.rounds[-1]).exists():
            return range(0)
        stop, offsets = self.stopped_at(), self.all_offsets
        return range(stop + offsets[0], stop + offsets[-1] + 1, self.separation)

    def length(self, stream: Stream) -> int:
        return self.stopped_at() + self.all_offsets[-1]
