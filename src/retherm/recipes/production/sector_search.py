"""What one search for a start in a sector is given, and what it costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from retherm.planning import costs
from retherm.planning.costs import Cost
from retherm.planning.speeds import Speeds
from retherm.recipes.production.ladder import Level
from retherm.streams.stream import Stream

_LONGEST_STEP, _LONGEST_HOLD = 16, 64


@dataclass(frozen=True, kw_only=True)
class Search:
    """A chain branches off a stream's coarsest parent, and is steered to that stream's sector."""

    chain: Stream
    """The steered chain on the coarsest level. Its one saved field is the start that is found."""
    above: Sequence[Stream]
    """The streams that will go on from that start, from the coarse end to the target."""
    levels: Sequence[Level]
    """The levels of the chain and of those streams, in the same order."""
    sector: int
    miss: int
    """By how much a start may miss the sector."""
    target_updates: int
    """The updates of a candidate on the target, in which small lumps of charge survive or die."""
    output: Path

    @property
    def step(self) -> int:
        """The updates between two looks at Q: a fifth of its τ_int, if that is short."""
        return max(1, min(self.levels[0].updates // 12, _LONGEST_STEP))

    @property
    def hold(self) -> int:
        """The updates within a sector that make a field typical of it."""
        return max(1, min(self.levels[0].updates // 2, _LONGEST_HOLD))

    @property
    def trial_lengths(self) -> list[int]:
        """The updates that a candidate makes on each level above, before its charge counts."""
        return [*(level.updates for level in self.levels[1:-1]), self.target_updates]

    @property
    def typical_q2(self) -> float:
        """A rough <Q²> from t0²χ = 7e-4, for any group. It only sets price and patience."""
        return 7e-4 * math.prod(self.levels[0].lattice) / (0.167 / self.levels[0].spacing_fm) ** 4

    def _chance_of_hit(self, level: Level) -> float:
        """The chance that a candidate is still within `miss` of its sector on this level.

        The step up from a spacing a changes Q by a variance of 7.5 (a/fm)² <Q²>, and at most 0.3
        <Q²>.
        """
        change = min(0.3, 7.5 * (2 * level.spacing_fm) ** 2) * self.typical_q2
        variance = change + self.miss * (self.miss + 1) / 3
        return math.erf((self.miss + 0.5) / math.sqrt(2 * variance))

    @property
    def expected_candidates(self) -> float:
        return 1 / math.prod(map(self._chance_of_hit, self.levels[1:]))

    def cost(self, speeds: Speeds) -> Cost:
        """The cost of an average search."""

        def ns(stream: Stream, updates: int) -> float:
            return updates * costs.update_ns(stream, speeds) + costs.charge_ns(
                stream.measurement, speeds
            )

        trials = [
            speeds.on(stream.device).prolong + ns(stream, updates)
            for stream, updates in zip(self.above, self.trial_lengths, strict=True)
        ]
        tries, total = 1.0, 0.0
        for index, (level, trial) in enumerate(zip(self.levels[:0:-1], trials[::-1], strict=True)):
            tries /= self._chance_of_hit(level)
            total += tries * trial / 16**index
        looks = 10 + 2 * self.expected_candidates * self.hold / self.step
        total += looks * ns(self.chain, self.step) / 16 ** len(self.above)
        target = self.above[-1]
        return costs.on_lattice(
            target,
            total,
            costs.measuring_fields(target),
            step_ns=2 * trials[-1],
            device=target.device,
        )
