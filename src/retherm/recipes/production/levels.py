"""Builds the streams of a production. Level k has 2^k times the target's spacing.

The streams of the middle levels and the target are of the kind "r-II", which is the paper's name
for a stream that starts from a prolongated coarse field.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

from retherm.analysis.sectors import drawn_miss
from retherm.base.boundaries import PERIODIC
from retherm.base.devices import device_for
from retherm.base.groups import USUAL_NC
from retherm.folder.imported import ImportedFile
from retherm.planning.jobs import call
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.decisions import read_matched_beta
from retherm.recipes.production.ladder import Ladder, Level
from retherm.recipes.production.layout import ProductionLayout
from retherm.recipes.production.lengths import FIRST_ROUND
from retherm.recipes.production.rounds import Rounds, window_updates
from retherm.recipes.production.sector_search import Search
from retherm.recipes.production.temperature import starts_cold
from retherm.streams.measurement import Measurement
from retherm.streams.observables import OBSERVABLES
from retherm.streams.segments import Segment
from retherm.streams.stream import RANDOM_KINDS, FoundField, SavedField, Start, Stream, Sweeps
from retherm.streams.tuning import trajectory_of

_MEASUREMENTS_PER_PARENT = 4
_LEAST_PILOT_MEASUREMENTS = 8
_GUESSED_FLOW_TIMES = 0.5, 0.7, 1.0, 1.4, 2.0  # for pilots, in units of the guessed t0


class Levels:
    """Builds the streams of every level.

    A matched β, tuned HMC steps and the stop are read from their files as a stream is built.
    """

    def __init__(
        self,
        config: ProductionConfig,
        ladder: Ladder,
        files: ProductionLayout,
        random_key: int,
        imported: Sequence[ImportedFile],
        rounds: Rounds,
    ) -> None:
        self._config, self._ladder, self._files = config, ladder, files
        self._random_key, self._imported, self._rounds = random_key, imported, rounds
        self.coarsest = len(ladder.levels) - 1
        """The index of the coarsest level, which is 0 if there is only the target."""
        self.middle = list(range(self.coarsest - 1, 0, -1))
        """The indices of the levels between the coarsest and the target, from coarse to fine."""
        self._model = functools.cache(self._build_model)

    def _measurement(
        self, index: int, level: Level, boundary: str, is_refined: bool
    ) -> Measurement:
        """What is measured on a level. `is_refined` is False for pilots, parents and searches.

        Those need only E and Q at t0. Only the target needs the integer charge.
        """
        ladder = self._ladder
        skipped = {each.name for each in OBSERVABLES if not ladder.observables.get(each.name)}
        return Measurement(
            lattice=level.lattice,
            nc=self._config.nc,
            boundary=boundary,
            t0=level.t0,
            flow=ladder.measure.model_copy(update={} if is_refined else {"flow_times": (1.0,)}),
            device=device_for(level.lattice, self._config.device),
            loops={"wilson_loop": level.loop} if is_refined else {},
            is_hot=bool(ladder.temperature),
            has_potential=ladder.potential and is_refined and not index,
            true_t0=ladder.topology.t0 / 4**index,
            skipped=frozenset(
                skipped if is_refined and not index else {*skipped, "integer_charge"}
            ),
        )

    def _build_model(self, index: int, kind: str) -> Stream:
        """What the streams of one kind on one level have in common."""
        config, ladder = self._config, self._ladder
        level, boundary = ladder.levels[index], config.boundary
        boxes = {each.level: each.box for each in ladder.pilot_sets if kind == "pilot"}
        if box := boxes.get(index):
            level, boundary = box, PERIODIC
        how = self._measurement(index, level, boundary, is_refined=kind == "r-II")
        if box and config.nc != USUAL_NC:
            flow = how.flow.model_copy(update={"flow_times": _GUESSED_FLOW_TIMES})
            how = dataclasses.replace(how, flow=flow)
        physics = {
            "seed": config.seed,
            "lattice": list(level.lattice),
            "beta": level.beta,
            "algorithm": config.algorithm if kind == "r-II" and not index else "heatbath",
            "prolongation": config.prolongation,
            "heatbath.overrelax": level.overrelax,
            "heatbath.precision": ladder.precision,
            **how.flow.dotted("measure.")
            | {"measure.t0": level.t0, "measure.loop": list(level.loop)},
            "boundary": boundary,
            "device": how.device,
            "nc": config.nc,
            "level": index,
            "c1": level.c1,
        }
        subfolders = {"pilot": f"pilots/{ladder.pilots}", "start": "starts"}
        return Stream(
            results=self._files,
            subfolder=subfolders.get(kind, f"levels/{index}" if index else ""),
            kind=kind,
            number=0,
            lattice=level.lattice,
            boundary=boundary,
            beta=level.beta,
            c1=level.c1,
            algorithm=Sweeps(level.overrelax, None, ladder.precision),
            device=how.device,
            start="hot",
            seed=config.seed,
            random_key=self._random_key,
            random_kind=RANDOM_KINDS[kind] if kind in subfolders else RANDOM_KINDS["level"] + index,
            physics=physics,
            length=level.updates,
            measurement=how,
            segment_length=config.jobs.segment,
            checkpoint_minutes=config.jobs.checkpoint_minutes,
        )

    def _stream(self, index: int, kind: str, number: int, **changes: Any) -> Stream:
        model = self._model(index, kind)
        start = "cold" if starts_cold(self._ladder.temperature, number) else "hot"
        own: dict[str, Any] = {
            "number": number,
            "start": start,
            "beta": model.beta or read_matched_beta(self._files, index),
        }
        return dataclasses.replace(model, **own | changes)

    def pilot(self, number: int) -> Stream:
        """A short chain at one trial coupling, on the coarsest lattice or in a box of its own."""
        (pilots, beta), count = self._ladder.pilot_runs[number], self._config.pilot.measurements
        box = pilots.box
        level = box or self._ladder.levels[pilots.level]
        thermalize = FIRST_ROUND * level.updates if box else self._ladder.thermalize
        step = max(1, level.updates // _MEASUREMENTS_PER_PARENT)
        # The target's t0 is needed only to a few percent, and its scatter falls as 1/N.
        if len(pilots.betas) == 1 and self._config.nc > USUAL_NC:
            count = max(_LEAST_PILOT_MEASUREMENTS, count // 4)
        length = thermalize + count * step
        return self._stream(
            pilots.level,
            "pilot",
            number,
            beta=beta,
            length=length,
            measured=[range(thermalize + step, length + 1, step)],
            # A hot start could keep its large charge, or its phase of strong coupling.
            **({"start": "cold"} if box else {}),
        )

    @property
    def _per_chain(self) -> int:
        return 1 if self._imported else self._config.coarse.per_chain

    @property
    def chain_count(self) -> int:
        return math.ceil(self._config.streams / self._per_chain) if self.coarsest else 0

    @property
    def lag(self) -> int:
        """The number of measurements on the coarsest level from one parent to the next."""
        return (
            1 if self._imported else min(_MEASUREMENTS_PER_PARENT, self._ladder.levels[-1].updates)
        )

    def parent_chain(self, number: int) -> Stream:
        """A chain of parents. An imported file is a chain of no updates that saves a copy of it."""
        if self._imported:
            only_start = {"length": 0, "saved": range(1), "measured": [range(1)]}
            own = {"start": self._imported[number], "algorithm": Sweeps(0), "beta": None}
            return self._stream(self.coarsest, "coarse", number, **own, **only_start)
        thermalize, separation = self._ladder.thermalize, self._ladder.levels[-1].updates
        length, steps = thermalize + self._per_chain * separation, self.lag * self._per_chain
        return self._stream(
            self.coarsest,
            "coarse",
            number,
            length=length,
            saved=range(thermalize + separation, length + 1, separation),
            measured=[
                [thermalize + k * separation // self.lag for k in range(self.lag, steps + 1)]
            ],
        )

    def parent(self, number: int) -> SavedField:
        """The field on the coarsest level that a stream of the ensemble goes back to."""
        chain = self.parent_chain(number // self._per_chain)
        return SavedField(chain, chain.saved[number % self._per_chain])

    def _search_chain(self, number: int) -> Stream:
        return self._stream(
            self.coarsest, "start", number, start=self.parent(number), saved=range(1)
        )

    def search(self, number: int) -> Search:
        ladder, chain = self._ladder, self._search_chain(number)
        return Search(
            chain=chain,
            above=[*(self.refined(index, number) for index in self.middle), self.target(number)],
            levels=ladder.levels[::-1],
            sector=ladder.topology.sector(self._random_key, number),
            miss=drawn_miss(ladder.topology.miss, self._random_key, number),
            target_updates=ladder.schedule.trial_updates,
            output=self._files.whole_stream(chain),
        )

    def _find_start(self, number: int) -> None:
        call("recipes.production.search.find_start", self.search(number))

    def _start_on(self, index: int, number: int) -> dict[str, Any]:
        """How a stream begins on a level above the coarsest, or on the only one."""
        start: Start
        if not self.coarsest:
            return {"start": self._imported[number]} if self._imported else {}
        if index + 1 < self.coarsest:
            below = self.refined(index + 1, number)
            start = SavedField(below, below.length)
        elif self._ladder.topology.is_assigned:
            chain, find = self._search_chain(number), functools.partial(self._find_start, number)
            start = FoundField(chain.field_path(0), chain.physics, find)
        else:
            start = self.parent(number)
        return {"start": start, "prolongation": self._config.prolongation}

    def refined(self, index: int, number: int) -> Stream:
        """A stream on a middle level, which has a fixed length."""
        length = self._ladder.levels[index].updates
        return self._stream(
            index,
            "r-II",
            number,
            **self._start_on(index, number),
            saved=range(length, length + 1),
            measured=[window_updates(length, self._rounds.per_window)],
        )

    def target(self, number: int, stop: int | None = None) -> Stream:
        """A stream of the ensemble. Its rethermalization ends at `stop`, by default the rounds'."""
        rounds, config = self._rounds, self._config
        fields = rounds.fields(stop := stop or rounds.stop)
        judged = [rounds.measured, fields]
        if not rounds.judges_fields:
            judged = [Segment(0, stop).part_of(rounds.measured)]
        stream = self._stream(
            0,
            "r-II",
            number,
            **self._start_on(0, number),
            length=fields[-1],
            saved=fields,
            saved_as=config.ensemble.saved_as,
            measured=[fields],
            judged=judged,
            is_estimated=self._is_estimated,
            measures_first_charge=self._ladder.observables["integer_charge"],
            # Any field that gets the full flow may be delivered, once the lengths are changed.
            scales_from=None if self._ladder.temperature else 0,
            delivers=True,
            kept_checkpoint=stop,  # a config with other lengths can go on from there
        )
        if config.algorithm == "hmc":
            return dataclasses.replace(stream, algorithm=trajectory_of(self._files, config.hmc))
        return stream

    @functools.cached_property
    def _is_estimated(self) -> bool:
        """Whether the verdict's later flow times are estimated, from a blocked lattice."""
        how = self._model(0, "r-II").measurement
        can_block = not any(extent % 4 for extent in how.lattice)
        return (
            self._ladder.round_flow == "blocked" and can_block and how.unblocked_times != how.times
        )
