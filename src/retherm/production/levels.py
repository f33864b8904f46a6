"""The runs of a production: one for each level, and the pilot runs on the coarsest."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

from retherm.base.action import Action
from retherm.base.boundaries import OPEN, PERIODIC
from retherm.config.sections import HeatBathSection, MeasureSection, RunConfig
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Loops, Run, SavedField
from retherm.engine.spans import updates_in
from retherm.production.config import ProductionConfig
from retherm.production.decisions import read_matched_beta
from retherm.production.ladder import Ladder, Level, unless_auto
from retherm.production.layout import ProductionLayout
from retherm.production.lengths import FIRST_ROUND
from retherm.production.temperature import starts_cold

# The kinds of random numbers, which must not change. Level k has the first and k more.
START_KIND, _PILOT_KIND, _FIRST_KIND = 30, 31, 32
_MEASUREMENTS_PER_PARENT = 4
_LEAST_SECTOR_TIME = 2.0


def window_updates(end: int, per_window: int) -> list[int]:
    """Evenly over (T/4, T/2] and over (T/2, T]. So a round shares a window with the one before."""
    steps = range(1, per_window + 1)
    ends = end // 2, end
    return sorted({t // 2 + math.ceil((t - t // 2) * k / per_window) for t in ends for k in steps})


class LevelRun(Run):
    keeps_history = False

    def __init__(
        self,
        config: ProductionConfig,
        files: ProductionLayout,
        ladder: Ladder,
        random_key: int,
        index: int,
    ) -> None:
        self.production, self.ladder, self.index = config, ladder, index
        self.random_key = random_key
        self.level = level = self._level()
        self.top, self.boundary = files, config.boundary
        flow = config.measure.model_dump(
            include={"flow_times", "tolerance", "precision", "charges"}
        )
        flow["integrator"] = config.measure.chosen_integrator(ladder.flow_integrator)
        precision = unless_auto(config.heatbath.precision, ladder.precision)
        own = RunConfig(
            seed=config.seed,
            lattice=level.lattice,
            beta=level.beta,
            prolongation=config.prolongation,
            heatbath=HeatBathSection(overrelax=level.overrelax, precision=precision),
            measure=MeasureSection(t0=level.t0, loop=level.loop, **flow | self._flow_changes()),
            jobs=config.jobs,
        )
        super().__init__(own, self._folder(own), random_key)
        self.speeds_file = files.speeds
        self.label = self.label or f"level {index}"

    @property
    def action(self) -> Action:
        return Action(self.level.beta or read_matched_beta(self.top), self.level.c1)

    def _level(self) -> Level:
        return self.ladder.levels[self.index]

    def starts_cold(self, stream: Stream) -> bool:
        return starts_cold(self.ladder.temperature, stream.number)

    def has_rectangles(self, stream: Stream) -> bool:
        return self.level.c1 != 0

    def _folder(self, config: RunConfig) -> Path:
        return self.top.level(self.index) if self.index else self.top.folder

    def _flow_changes(self) -> dict[str, Any]:
        return {}

    def physics(self) -> dict[str, Any]:
        own = self.config.dotted(without=("jobs", "hmc", "measure.every"))
        own |= {"boundary": OPEN} if self.boundary == OPEN else {}
        return own | {"level": self.index, "c1": self.level.c1}

    def random_stream(self, stream: Stream) -> int:
        return _FIRST_KIND + self.index << 24 | stream.number

    def parent_name(self, stream: Stream) -> str | None:
        parent = self.parent(stream)
        if not isinstance(parent, SavedField):
            return None
        return str(parent.path.relative_to(self.top.folder))

    def times_to_sector(self) -> list[float]:
        """Dislocations have died by then. It follows the true t0, whatever the user measures at."""
        t0, measured = self.ladder.topology.t0 / 4**self.index, self.config.flow_times
        least = min(t0, max(t0 / 4, _LEAST_SECTOR_TIME))
        time = next((t for t in measured if 0.99 * least <= t <= 1.3 * least), least)
        return [*(t for t in measured if t < time), time]

    def all_measured(self, stream: Stream) -> list[int]:
        return self.measured_updates(stream, Span(0, self.length(stream)))

    def whole_stream(self, stream: Stream) -> Path:
        return self.top.whole_stream(self.index, stream)


class CoarsestLevel(LevelRun):
    """Ordinary chains. Their charges show whether the parents are independent."""

    def _flow_changes(self) -> dict[str, Any]:
        return {"flow_times": (1,)}

    @property
    def lag(self) -> int:
        """Measurements from one parent to the next."""
        return min(_MEASUREMENTS_PER_PARENT, self.level.updates)

    def fine_streams(self) -> list[Stream]:
        chains = math.ceil(self.production.streams / self.production.coarse.per_chain)
        return [Stream("coarse", number) for number in range(chains)]

    def length(self, stream: Stream) -> int:
        return self.ladder.thermalize + self.production.coarse.per_chain * self.level.updates

    def saved_updates(self, stream: Stream) -> range:
        step = self.level.updates
        return range(self.ladder.thermalize + step, self.length(stream) + 1, step)

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        steps = range(self.lag, self.lag * self.production.coarse.per_chain + 1)
        return [self.ladder.thermalize + k * self.level.updates // self.lag for k in steps]

    def field_for(self, number: int) -> SavedField:
        chain, position = divmod(number, self.production.coarse.per_chain)
        stream = Stream("coarse", chain)
        return SavedField(self, stream, self.saved_updates(stream)[position])


class PilotRun(LevelRun):
    """A short chain at each trial coupling, on the coarsest lattice or in a box for the target."""

    label = "pilot runs"

    def __init__(
        self, config: ProductionConfig, files: ProductionLayout, ladder: Ladder, random_key: int
    ) -> None:
        index = 0 if ladder.target_pilot else len(ladder.levels) - 1
        super().__init__(config, files, ladder, random_key, index)
        self._thermalize = ladder.thermalize
        if ladder.target_pilot:
            self.boundary, self._thermalize = PERIODIC, FIRST_ROUND * self.level.updates

    def _level(self) -> Level:
        return self.ladder.target_pilot or super()._level()

    def starts_cold(self, stream: Stream) -> bool:
        """At the target's spacing, the large charge of a hot start could stay."""
        return bool(self.ladder.target_pilot) or super().starts_cold(stream)

    def _flow_changes(self) -> dict[str, Any]:
        return {"flow_times": (1,)}

    def _folder(self, config: RunConfig) -> Path:
        """Pilots that find no match are tried again with other keys, and must not be reused."""
        ladder, measure = self.ladder, config.measure
        deciding: list[Any] = [self.random_key, ladder.pilot_betas, ladder.thermalize]
        deciding += dict(self.level).values()
        deciding += [self.production.pilot.measurements, measure.tolerance, measure.precision]
        deciding += ["single"] * (config.heatbath.precision == "single")
        deciding += ["stabilized"] * (measure.integrator == "stabilized")
        deciding += [OPEN] * (self.boundary == OPEN)
        return self.top.pilots(hashlib.sha256(json.dumps(deciding).encode()).hexdigest()[:8])

    def whole_stream(self, stream: Stream) -> Path:
        return self.files / f"{stream}.h5"

    @property
    def _every(self) -> int:
        return max(1, self.level.updates // _MEASUREMENTS_PER_PARENT)

    def action_of(self, stream: Stream) -> Action:
        return Action(self.ladder.pilot_betas[stream.number], self.level.c1)

    def random_stream(self, stream: Stream) -> int:
        return _PILOT_KIND << 24 | stream.number

    def fine_streams(self) -> list[Stream]:
        return [Stream("pilot", number) for number in range(len(self.ladder.pilot_betas))]

    def length(self, stream: Stream) -> int:
        return self._thermalize + self.production.pilot.measurements * self._every

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        return list(updates_in(span, self._thermalize + self._every, self._every))


class RefinedLevel(LevelRun):
    """Streams that are prolongated from the level below, if there is one.

    A middle level's have a fixed length.
    """

    def __init__(
        self,
        config: ProductionConfig,
        files: ProductionLayout,
        ladder: Ladder,
        random_key: int,
        below: "CoarsestLevel | RefinedLevel | None",
    ) -> None:
        super().__init__(config, files, ladder, random_key, below.index - 1 if below else 0)
        self.below, self.measures_polyakov = below, bool(ladder.temperature)

    def fine_streams(self) -> list[Stream]:
        return [Stream("r-II", number) for number in range(self.production.streams)]

    @property
    def per_window(self) -> int:
        return unless_auto(self.production.measure.per_window, 4 if self.ladder.bounds_bias else 2)

    def loops(self) -> Loops:
        return {"wilson_loop": self.level.loop}

    def parent(self, stream: Stream) -> SavedField | None:
        return self.below.field_for(stream.number) if self.below else None

    def length(self, stream: Stream) -> int:
        return self.level.updates

    def saved_updates(self, stream: Stream) -> range:
        return range(self.level.updates, self.level.updates + 1)

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        return window_updates(self.level.updates, self.per_window)

    def field_for(self, number: int) -> SavedField:
        return SavedField(self, Stream("r-II", number), self.level.updates)
