"""The run that holds each stream's start: a coarsest field that leads to its sector."""

import math
from pathlib import Path

from retherm.config.sections import RunConfig
from retherm.engine import costs
from retherm.engine.costs import Cost
from retherm.engine.layout import Stream
from retherm.engine.run import SavedField
from retherm.production.levels import START_KIND, CoarsestLevel, LevelRun

_LONGEST_STEP, _LONGEST_HOLD = 16, 64


class StartLevel(CoarsestLevel):
    """Each of its streams branches off the chains of parents, and is steered to its sector."""

    label = "starts"
    levels_above: list[LevelRun]
    """From the coarse end to the target."""

    def __init__(self, chains: CoarsestLevel) -> None:
        super().__init__(
            chains.production, chains.top, chains.ladder, chains.random_key, chains.index
        )
        self.chains = chains

    def _folder(self, config: RunConfig) -> Path:
        return self.top.starts

    def random_stream(self, stream: Stream) -> int:
        return START_KIND << 24 | stream.number

    def fine_streams(self) -> list[Stream]:
        return [Stream("start", number) for number in range(self.production.streams)]

    def parent(self, stream: Stream) -> SavedField:
        return self.chains.field_for(stream.number)

    def saved_updates(self, stream: Stream) -> range:
        return range(1)

    def field_for(self, number: int) -> SavedField:
        return SavedField(self, Stream("start", number), 0)

    def remake(self, stream: Stream, update: int) -> None:
        from retherm.production.search import find_start

        find_start(self, stream)

    @property
    def step(self) -> int:
        """The updates between two looks at Q: a fifth of its τ_int, if that is short."""
        return max(1, min(self.level.updates // 12, _LONGEST_STEP))

    @property
    def hold(self) -> int:
        """The updates within a sector that make a field typical of it."""
        return max(1, min(self.level.updates // 2, _LONGEST_HOLD))

    def trial_length(self, run: LevelRun) -> int:
        """Lumps of the size of the coarse spacing live or die within the target's first updates."""
        return run.level.updates if run.index else max(1, run.level.updates // 32)

    def _chance_of_hit(self, run: LevelRun) -> float:
        """For a candidate on this level, which changes Q by a share 7.5 a²/fm² of its variance."""
        miss = self.ladder.topology.miss
        change = min(0.3, 7.5 * (2 * run.level.spacing_fm) ** 2) * self.typical_q2
        return math.erf((miss + 0.5) / math.sqrt(2 * (change + miss * (miss + 1) / 3)))

    @property
    def expected_candidates(self) -> float:
        return 1 / math.prod(map(self._chance_of_hit, self.levels_above))

    def cost(self) -> Cost:
        """Of an average search."""
        target, stream, tries, ns = self.levels_above[-1], Stream("r-II", 0), 1.0, 0.0
        for run in reversed(self.levels_above):
            tries /= self._chance_of_hit(run)
            updates = self.trial_length(run) * costs.update_ns(run, stream)
            trial = run.speeds.prolong + updates + costs.charge_ns(run)
            ns += tries * trial / 16**run.index
            if run is target:
                step_ns = 2 * trial
        looks = 10 + 2 * self.expected_candidates * self.hold / self.step
        look = self.step * costs.update_ns(self, stream) + costs.charge_ns(self)
        ns += looks * look / 16**self.index
        return costs.on_lattice(
            target.level.lattice, ns, costs.walking_fields(target), True, step_ns
        )

    @property
    def typical_q2(self) -> float:
        """From t0²χ, whatever the box."""
        return 7e-4 * math.prod(self.level.lattice) / (0.167 / self.level.spacing_fm) ** 4
