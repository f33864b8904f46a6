"""The three kinds of run at a spacing: its target ensemble, and the streams that start from it."""

from abc import abstractmethod
from typing import Any

from retherm.config.sections import RunConfig
from retherm.config.values import STARTS
from retherm.engine.layout import Span, Stream
from retherm.engine.limits import Extent, streams_extent
from retherm.engine.random_key import hashed
from retherm.engine.run import REFERENCE, Loops, Run, SavedField, Sweeps
from retherm.engine.spans import relaxation_updates, updates_in
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout

_CHAIN = Stream("cold", 0)


class SuiteRun(Run):
    def __init__(
        self,
        suite: SuiteConfig,
        files: SuiteLayout,
        name: str,
        spacing_key: int,
        part: str,
        algorithm: str = "heatbath",
        warmup: int = 0,
        flow_times: tuple[float, ...] = (1,),
    ) -> None:
        self.suite, self.name, self.part, self.spacing = suite, name, part, suite.spacings[name]
        self._root, self.key = files.folder, f"spacings.{name}."
        hmc = suite.hmc.model_dump() | {"steps": self.spacing.steps(suite.hmc.integrator)}
        measure = suite.measure.model_dump() | {"t0": self.spacing.nominal_t0}
        config = {
            "seed": suite.seed,
            "lattice": self.spacing.lattice,
            "beta": self.spacing.beta,
            "algorithm": algorithm,
            "prolongation": suite.prolongation,
            "heatbath": suite.heatbath.model_dump(),
            "hmc": hmc | {"warmup": warmup},
            "measure": measure | {"flow_times": flow_times},
            "jobs": suite.jobs.model_dump(exclude={"fields"}),
        }
        # Runs share stream numbers, so each needs a random key of its own.
        random_key = hashed(f"{spacing_key}/{name}/{part}")
        super().__init__(RunConfig.model_validate(config), files.run(name, part), random_key)
        self.label, self.spacing_key = f"{name} {part}", spacing_key

    @abstractmethod
    def extent(self) -> Extent: ...

    def parent_name(self, stream: Stream) -> str | None:
        parent = self.parent(stream)
        return str(parent.path.relative_to(self._root)) if isinstance(parent, SavedField) else None

    def measuring_physics(self) -> dict[str, Any]:
        return self.suite.measure.dotted("measure.") | {self.key + "t0": self.spacing.nominal_t0}

    def _evolving_physics(self) -> dict[str, Any]:
        if self.config.algorithm == "heatbath":
            return self.suite.heatbath.dotted("heatbath.")
        hmc = self.config.hmc
        return {
            "hmc.integrator": hmc.integrator,
            "hmc.warmup": hmc.warmup,
            self.key + "hmc_steps": hmc.steps,
        }


class TargetChain(SuiteRun):
    delivers_fields = True

    def __init__(self, suite: SuiteConfig, files: SuiteLayout, name: str, spacing_key: int) -> None:
        super().__init__(suite, files, name, spacing_key, "target")

    def fine_streams(self) -> list[Stream]:
        return [_CHAIN]

    def saved_updates(self, stream: Stream = _CHAIN) -> range:
        target = self.spacing.target
        first = target.thermalize + target.separation
        return range(first, first + target.size * target.separation, target.separation)

    def field(self, update: int) -> SavedField:
        return SavedField(self, _CHAIN, update)

    def nth_field(self, number: int) -> SavedField:
        return self.field(self.saved_updates()[number])

    def length(self, stream: Stream) -> int:
        return self.saved_updates()[-1]

    def sweeps(self, stream: Stream) -> Sweeps:
        return Sweeps(self.spacing.target.overrelax, self.spacing.target.trials)

    def extent(self) -> Extent:
        length, fields = self.length(_CHAIN), self.spacing.target.size
        return streams_extent(1, length, self.config.jobs.segment, fields, rules=1)

    def is_measured(self) -> bool:
        return False

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        return []

    def physics(self) -> dict[str, Any]:
        return {
            "seed": self.suite.seed,
            self.key + "lattice": list(self.spacing.lattice),
            self.key + "beta": self.spacing.beta,
            **self.spacing.target.dotted(self.key + "target.", without=("size", "flow_to")),
        }


class AutocorrelationRun(SuiteRun):
    """One stream, in equilibrium from its first update: it starts from a target field."""

    def __init__(self, target: TargetChain, files: SuiteLayout, algorithm: str) -> None:
        part = f"autocorrelation-{algorithm}"
        super().__init__(target.suite, files, target.name, target.spacing_key, part, algorithm)
        self._target, self.section = target, target.spacing.long_streams()[algorithm]

    def fine_streams(self) -> list[Stream]:
        return [REFERENCE]

    def parent(self, stream: Stream) -> SavedField:
        return self._target.nth_field(0)

    def length(self, stream: Stream) -> int:
        return self.section.measurements * self.section.every

    def extent(self) -> Extent:
        length, fields = self.length(REFERENCE), self.section.measurements
        return streams_extent(1, length, self.config.jobs.segment, fields)

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        return list(updates_in(span, self.section.every, self.section.every))

    def physics(self) -> dict[str, Any]:
        every = {f"{self.key}autocorrelation.{self.config.algorithm}.every": self.section.every}
        return self._target.physics() | self._evolving_physics() | self.measuring_physics() | every


class ThermalizationRun(SuiteRun):
    """Streams from all four starts."""

    def __init__(
        self, target: TargetChain, coarse: TargetChain, files: SuiteLayout, algorithm: str
    ) -> None:
        suite, study = target.suite, target.spacing.thermalization
        assert study is not None
        place = suite, files, target.name, target.spacing_key, f"thermalization-{algorithm}"
        super().__init__(*place, algorithm, suite.hmc.warmup, study.flow_times)
        self._parents = {"r-I": target, "r-II": coarse}
        self.study, self.section = study, target.spacing.relaxing_streams()[algorithm]

    def fine_streams(self) -> list[Stream]:
        return [Stream(start, k) for start in STARTS for k in range(self.section.streams)]

    def parent(self, stream: Stream) -> SavedField | None:
        target = self._parents.get(stream.start)
        return target.nth_field(stream.number) if target else None

    def length(self, stream: Stream) -> int:
        return self.section.updates

    def extent(self) -> Extent:
        streams, length = len(STARTS) * self.section.streams, self.section.updates
        return streams_extent(
            streams, length, self.config.jobs.segment, length // self.section.every
        )

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        return sorted(relaxation_updates(span, self.section.every))

    def loops(self) -> Loops:
        return {f"loop_{m}x{n}": (m, n) for m, n in self.study.loops}

    def measuring_physics(self) -> dict[str, Any]:
        without = ("coarse", "heatbath", "hmc")
        observables = self.study.dotted(self.key + "thermalization.", without)
        return super().measuring_physics() | observables

    def physics(self) -> dict[str, Any]:
        key = self.key + "thermalization."
        return {
            key + "coarse": self.study.coarse,
            f"{key}{self.config.algorithm}.every": self.section.every,
            "prolongation": self.config.prolongation,
            **self._parents["r-I"].physics(),
            **self._parents["r-II"].physics(),
            **self._evolving_physics(),
            **self.measuring_physics(),
        }
