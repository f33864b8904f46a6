"""The parts of a suite at one spacing: its target chain, and the streams that start from that."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Self

from retherm.base.devices import device_for
from retherm.base.shapes import Shape
from retherm.config.sections import FlowSection
from retherm.config.values import STARTS
from retherm.folder.layout import Results
from retherm.folder.random_key import hashed
from retherm.planning.limits import Extent, streams_extent
from retherm.recipes.studies.config import Spacing, SuiteConfig
from retherm.streams.measurement import Measurement
from retherm.streams.segments import every, relaxation_updates
from retherm.streams.stream import (
    RANDOM_KINDS,
    REFERENCE,
    SavedField,
    Start,
    Stream,
    Sweeps,
    Trajectory,
)


@dataclass(frozen=True, eq=False)
class Part:
    """Streams that differ only in their starts, and share the folder runs/SPACING/PART."""

    suite: SuiteConfig
    name: str
    """The name of its spacing."""
    spacing_key: int
    model: Stream
    """The part's first stream. The others copy it, with their own starts and numbers."""
    measuring_physics: dict[str, Any]
    """The config keys that decide its measurements."""
    count: int = 1
    """The number of its streams from each start."""
    parents: dict[str, "Part"] = dataclasses.field(default_factory=dict)
    """The target chains that give r-I and r-II their parents. With none, it has one stream."""

    @property
    def spacing(self) -> Spacing:
        return self.suite.spacings[self.name]

    @property
    def beta(self) -> float:
        return self.spacing.beta

    @property
    def lattice(self) -> Shape:
        return self.spacing.lattice

    @property
    def algorithm(self) -> str:
        return "heatbath" if isinstance(self.model.algorithm, Sweeps) else "hmc"

    @property
    def measurement(self) -> Measurement:
        return self.model.measurement

    def field(self, number: int) -> SavedField:
        """One of the saved fields of a target chain, counted from 0."""
        return SavedField(self.model, self.model.saved[number])

    def _stream(self, kind: str, number: int) -> Stream:
        start: Start = "cold" if kind == "cold" else "hot"
        return dataclasses.replace(
            self.model,
            kind=kind,
            number=number,
            random_kind=RANDOM_KINDS[kind],
            start=self.parents[kind].field(number) if kind in self.parents else start,
            prolongation=self.suite.prolongation if kind in self.parents else None,
        )

    @functools.cached_property
    def streams(self) -> dict[tuple[str, int], Stream]:
        if not self.parents:
            return {(self.model.kind, 0): self.model}
        return {(kind, k): self._stream(kind, k) for kind in STARTS for k in range(self.count)}

    def extent(self) -> Extent:
        model, streams = self.model, len(STARTS) * self.count if self.parents else 1
        measured = model.length // model.measured[0][1] if self.parents else 0
        if model.kind == REFERENCE:
            measured = self.spacing.long_streams()[self.algorithm].measurements
        fields, rules = measured + len(model.saved), 2 if model.measured else 1
        return streams_extent(streams, model.length, model.segment_length, fields, rules)

    def branch(self, part: str, algorithm: str, warmup: int, **changes: Any) -> Self:
        """A part at the same spacing as this target chain, whose first stream has these changes."""
        suite, key = self.suite, f"spacings.{self.name}."
        update: Sweeps | Trajectory = Sweeps(**suite.heatbath.model_dump())
        physics = suite.heatbath.dotted("heatbath.")
        if algorithm == "hmc":
            update = Trajectory(
                self.spacing.steps(suite.hmc.integrator), suite.hmc.integrator, warmup
            )
            physics = {"hmc.integrator": update.integrator, "hmc.warmup": warmup}
            physics[key + "hmc_steps"] = update.steps
        physics = self.model.physics | physics | self.measuring_physics | changes.pop("physics")
        model = dataclasses.replace(
            self.model,
            subfolder=f"runs/{self.name}/{part}-{algorithm}",
            algorithm=update,
            random_key=_random_key(self.spacing_key, self.name, f"{part}-{algorithm}"),
            physics=physics,
            saved=range(0),
            delivers=False,
            **changes,
        )
        return dataclasses.replace(self, model=model)


def _random_key(spacing_key: int, name: str, part: str) -> int:
    """The random key of a part. Each needs its own, as their streams have the same numbers."""
    return hashed(f"{spacing_key}/{name}/{part}")


def target_chain(suite: SuiteConfig, files: Results, name: str, spacing_key: int) -> Part:
    """One heat-bath chain from a cold start, whose fields are kept."""
    spacing, key = suite.spacings[name], f"spacings.{name}."
    target, flow = spacing.target, FlowSection(flow_times=(1,), **suite.measure.model_dump())
    length = target.thermalize + target.size * target.separation
    physics = {
        "seed": suite.seed,
        "device": suite.device,
        key + "lattice": list(spacing.lattice),
        key + "beta": spacing.beta,
    }
    device = device_for(spacing.lattice, suite.device)
    model = Stream(
        results=files,
        subfolder=f"runs/{name}/target",
        kind="cold",
        number=0,
        lattice=spacing.lattice,
        beta=spacing.beta,
        algorithm=Sweeps(target.overrelax, target.trials),
        device=device,
        start="cold",
        seed=suite.seed,
        random_key=_random_key(spacing_key, name, "target"),
        random_kind=RANDOM_KINDS["cold"],
        physics=physics | target.dotted(key + "target.", without=("size", "flow_to")),
        length=length,
        saved=range(target.thermalize + target.separation, length + 1, target.separation),
        measurement=Measurement(
            lattice=spacing.lattice, t0=spacing.nominal_t0, flow=flow, device=device
        ),
        keeps_history=True,
        delivers=True,
        segment_length=suite.jobs.segment,
        checkpoint_minutes=suite.jobs.checkpoint_minutes,
    )
    measuring = suite.measure.dotted("measure.") | {key + "t0": spacing.nominal_t0}
    return Part(suite, name, spacing_key, model, measuring)


def long_stream(target: Part, algorithm: str) -> Part:
    """One stream that is in equilibrium from its first update, as it starts from a target field."""
    section = target.spacing.long_streams()[algorithm]
    return target.branch(
        "autocorrelation",
        algorithm,
        warmup=0,
        kind=REFERENCE,
        random_kind=RANDOM_KINDS[REFERENCE],
        start=target.field(0),
        length=section.measurements * section.every,
        measured=[every(section.every, section.every)],
        physics={f"spacings.{target.name}.autocorrelation.{algorithm}.every": section.every},
    )


def relaxing_streams(target: Part, coarse: Part, algorithm: str) -> Part:
    """The part whose streams relax from the four starts: hot, cold, r-I and r-II."""
    suite, study = target.suite, target.spacing.thermalization
    assert study is not None
    section, key = (
        target.spacing.relaxing_streams()[algorithm],
        f"spacings.{target.name}.thermalization.",
    )
    observables = study.dotted(key, without=("coarse", "heatbath", "hmc"))
    physics = {key + "coarse": study.coarse, f"{key}{algorithm}.every": section.every}
    part = target.branch(
        "thermalization",
        algorithm,
        suite.hmc.warmup,
        length=section.updates,
        measured=relaxation_updates(section.every),
        measurement=dataclasses.replace(
            target.measurement,
            flow=target.measurement.flow.model_copy(update={"flow_times": study.flow_times}),
            loops={f"loop_{m}x{n}": (m, n) for m, n in study.loops},
        ),
        physics=physics | {"prolongation": suite.prolongation} | coarse.model.physics | observables,
    )
    return dataclasses.replace(
        part,
        measuring_physics=target.measuring_physics | observables,
        count=section.streams,
        parents={"r-I": target, "r-II": coarse},
    )
