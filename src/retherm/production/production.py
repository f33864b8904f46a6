"""A production: a ladder of levels that ends in the ensemble that was asked for."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from retherm.analysis.published import R0_FM, TC_R0
from retherm.base.action import action_name
from retherm.base.boundaries import OPEN
from retherm.engine.costs import field_bytes
from retherm.engine.jobs import Task
from retherm.engine.limits import Extent, streams_extent, total
from retherm.engine.losses import fields_on_disk
from retherm.engine.physics import PhysicsByFolder
from retherm.engine.plan import export_size
from retherm.engine.random_key import new_random_key
from retherm.engine.status import part_rows
from retherm.engine.work import Disk, EnsembleWork, Timer
from retherm.production.config import ProductionConfig
from retherm.production.decisions import write_stop
from retherm.production.extra_functions import load_function, version_of
from retherm.production.ladder import Ladder, build_ladder
from retherm.production.layout import ProductionLayout
from retherm.production.levels import CoarsestLevel, LevelRun, PilotRun, RefinedLevel
from retherm.production.sectors import describe_topology
from retherm.production.starts import StartLevel
from retherm.production.target import TargetLevel
from retherm.production.temperature import describe_temperature, known_temperature

# The streams are the same Markov chains however long they run and wherever they are measured.
_FREE_TO_CHANGE = (
    *("name", "output", "streams", "extrapolate"),
    *("ensemble", "measure.per_window", "measure.extra", "analysis", "jobs"),
)
_BOX_NOTES = ("The temperature is", "The box is")
_CHECKPOINT_FIELDS = 2 * 2 / 3  # two of two rows


class Production(EnsembleWork):
    mode, config_model, plaquette_table = "production", ProductionConfig, "loops"
    record_version = 3
    config: ProductionConfig
    files: ProductionLayout
    target: TargetLevel

    def __init__(
        self,
        config: ProductionConfig,
        ladder: Ladder,
        random_key: int,
        extra_versions: dict[str, str],
        folder: Path,
    ) -> None:
        self.config, self.ladder, self.extra_versions = config, ladder, extra_versions
        self.files, self.random_key = ProductionLayout(folder), random_key
        shared, last = (config, self.files, ladder, random_key), len(ladder.levels) - 1
        self.pilot = PilotRun(*shared)
        self.coarsest = CoarsestLevel(*shared, last) if last else None
        self.starts = StartLevel(self.coarsest) if self.coarsest else None
        self.middle: list[RefinedLevel] = []
        below: CoarsestLevel | RefinedLevel | None
        below = self.starts if self.assigns_sectors else self.coarsest
        while below and below.index > 1:
            below = RefinedLevel(*shared, below)
            self.middle.append(below)
        self.target = TargetLevel(*shared, below)
        if self.starts:
            self.starts.levels_above = [*self.middle, self.target]

    @property
    def assigns_sectors(self) -> bool:
        return self.ladder.topology.is_assigned

    def sector(self, number: int) -> int:
        return self.ladder.topology.sector(self.random_key, number)

    @property
    def levels(self) -> list[LevelRun]:
        """From the coarsest to the target."""
        return [*filter(None, [self.coarsest]), *self.middle, self.target]

    def level(self, index: int) -> LevelRun:
        return self.levels[-1 - index]

    @classmethod
    def continuing(cls, config: ProductionConfig, recorded: "Production | None") -> Self:
        """A folder keeps its ladder and its key, unless its physics changes before it has data."""
        physics = config.dotted(without=_FREE_TO_CHANGE)
        if recorded and (
            recorded.has_data() or recorded.config.dotted(without=_FREE_TO_CHANGE) == physics
        ):
            ladder, key = recorded.ladder, recorded.random_key
        else:
            ladder = build_ladder(config)
            key = new_random_key(config.dotted(without=(*_FREE_TO_CHANGE, "measure")))
        versions = {function: version_of(function) for function in config.measure.extra}
        return cls(config, ladder, key, versions, config.folder)

    @classmethod
    def from_record(cls, config: ProductionConfig, record: dict[str, Any], folder: Path) -> Self:
        # Versions 1 and 2 of the record took the seed for the key, and kept the notes on the box.
        notes = [n for n in record["ladder"]["notes"] if not n.startswith(_BOX_NOTES)]
        ladder = Ladder.model_validate(record["ladder"] | {"notes": notes})
        key = record.get("random_key", record["config"]["seed"])
        return cls(config, ladder, key, record.get("extra", {}), folder)

    def record_content(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json"),
            "ladder": self.ladder.model_dump(mode="json"),
            "random_key": self.random_key,
            "extra": self.extra_versions,
        }

    def migrate(self) -> None:
        """Up to version 2 of the record, a decision was only in the file that its rule declares."""
        if not self.record.exists() or json.loads(self.record.read_bytes())["format_version"] > 2:
            return
        target = self.read_record(self.files.folder).target
        for end in target.rounds:
            if self.files.decision(end).exists() and target.stopped_by(end) in (None, end):
                write_stop(target.kept_decision(end), target.stopped_by(end))

    def status_rows(self, tasks: Sequence[Task]) -> dict[str, Any]:
        parts = part_rows(tasks)
        for part in parts:
            if part["part"] == "fields":
                part["done"] = min(part["done"], fields_on_disk(self))
        return {"parts": parts}

    def require_runnable(self) -> None:
        super().require_runnable()
        for function in self.extra_versions:
            load_function(function)

    def has_data(self) -> bool:
        """Pilot runs that found no match leave nothing that a new try could mix with."""
        names = ("checkpoints", "ensemble", "levels", "measurements")
        kept = self.files.matching, self.files / "checksums"
        return any(map(Path.exists, kept)) or self.files.holds_data(*names)

    def physics_by_folder(self) -> PhysicsByFolder:
        used = self.target.config  # in which `auto` stands for what the folder began with
        topology = self.config.topology
        sectors = self.ladder.topology.sectors if topology.sectors == "auto" else topology.sectors
        chosen = {
            "topology.sectors": sectors if isinstance(sectors, str) else list(sectors),
            "topology.q2": topology.q2,
            "heatbath.precision": used.heatbath.precision,
            "measure.integrator": used.measure.integrator,
            "measure.rounds": self.target.round_flow,
        }
        return {"": self.config.dotted(without=_FREE_TO_CHANGE) | chosen}

    def extent(self) -> Extent:
        config, target = self.config, self.target
        size, window = config.ensemble.size, 2 * target.per_window
        length = target.rounds[-1] + size * target.separation
        fields = size + window * (len(target.rounds) + len(self.middle))
        streams = streams_extent(config.streams, length, config.jobs.segment, fields, rules=1)
        pilots = len(self.ladder.pilot_betas)
        others = (
            config.streams * (len(target.rounds) + len(self.middle) + 1 + len(self.extra_versions))
            + pilots
        )
        return total([streams, Extent(others, pilots * config.pilot.measurements)])

    def time_kernels(self, timer: Timer) -> None:
        speeds = timer(self.target, min(level.c1 for level in self.ladder.levels), False)
        for run in filter(None, [self.pilot, self.starts, *self.levels]):
            run.timed = speeds

    def lattices(self) -> list[dict[str, Any]]:
        return [
            {
                "level": str(run.index),
                "action": action_name(run.level.c1),
                **run.level.model_dump(include={"lattice", "beta", "spacing_fm", "t0"}),
            }
            for run in self.levels
        ]

    def notes(self) -> list[str]:
        topology = describe_topology(
            self.config, self.ladder.topology, self.random_key, bool(self.coarsest)
        )
        return [*self.ladder.notes, *self._box_notes(), *topology]

    def _box_notes(self) -> list[str]:
        config, target = self.config, self.target
        if self.ladder.temperature:
            return [describe_temperature(config, target.level.beta)]
        if target.feels_open_ends:
            return ["The box is too short to have a plateau, so t0, w0 and χ are not given."]
        if (
            config.boundary != OPEN
            and min(config.lattice) * target.level.spacing_fm < R0_FM / TC_R0
        ):
            return ["The box is shorter than 1/T_c, and so is far from an infinite volume."]
        return []

    def facts(self) -> dict[str, Any]:
        temperature = known_temperature(self.config, self.target.level.beta)
        facts: dict[str, Any] = {"temperature": temperature and round(temperature, 4)}
        if self.assigns_sectors:
            facts["sectors"] = list(map(self.sector, range(self.config.streams)))
        return facts

    def disk(self) -> Disk:
        ensemble, kept = self.config.ensemble, 0.0
        delivered = ensemble.size * (1 + export_size(ensemble.format))
        for run in self.levels:
            streams = run.fine_streams()
            fields = len(run.saved_updates(streams[0])) if run.index else delivered
            kept += len(streams) * (fields + _CHECKPOINT_FIELDS) * field_bytes(run.level.lattice)
        starts = self.config.streams * self.assigns_sectors
        return Disk(kept + starts * field_bytes(self.ladder.levels[-1].lattice))

    def delivered_measurements(self, number: int) -> list[Path]:
        return self.target.generation_files(number)
