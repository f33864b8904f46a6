"""A production: a ladder of levels that ends in the ensemble that was asked for."""

from pathlib import Path
from typing import Any, Self

from retherm.base.action import action_name
from retherm.engine.costs import field_bytes
from retherm.engine.limits import Extent, streams_extent, total
from retherm.engine.physics import PhysicsByFolder
from retherm.engine.plan import export_size
from retherm.engine.work import Disk, EnsembleWork, Timer
from retherm.production.config import ProductionConfig
from retherm.production.extra_functions import load_function, version_of
from retherm.production.ladder import Ladder, build_ladder
from retherm.production.layout import ProductionLayout
from retherm.production.levels import CoarsestLevel, LevelRun, PilotRun, RefinedLevel
from retherm.production.sectors import describe_topology
from retherm.production.starts import StartLevel
from retherm.production.target import TargetLevel
from retherm.production.temperature import temperature

# The streams are the same Markov chains however long they run and wherever they are measured.
_FREE_TO_CHANGE = (
    *("name", "output", "streams", "extrapolate"),
    *("ensemble", "measure.per_window", "measure.extra", "analysis", "jobs"),
)
_CHECKPOINT_FIELDS = 2 * 2 / 3  # two of two rows


def _has_data(files: ProductionLayout) -> bool:
    """Pilot runs that found no match leave nothing that a new try could mix with."""
    names = ("checkpoints", "ensemble", "levels", "measurements")
    return files.matching.exists() or files.holds_data(*names)


class Production(EnsembleWork):
    mode, config_model, plaquette_table = "production", ProductionConfig, "loops"
    newest_record = 2
    config: ProductionConfig
    files: ProductionLayout
    target: TargetLevel

    def __init__(
        self,
        config: ProductionConfig,
        ladder: Ladder,
        extra_versions: dict[str, str],
        folder: Path | None = None,
    ) -> None:
        self.config, self.ladder, self.extra_versions = config, ladder, extra_versions
        self.files = ProductionLayout(folder or config.folder)
        shared, last = (config, self.files, ladder), len(ladder.levels) - 1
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
        return self.ladder.topology.sector(self.config.seed, number)

    @property
    def levels(self) -> list[LevelRun]:
        """From the coarsest to the target."""
        return [*filter(None, [self.coarsest]), *self.middle, self.target]

    def level(self, index: int) -> LevelRun:
        return self.levels[-1 - index]

    @classmethod
    def from_config(cls, config: ProductionConfig) -> Self:
        """On the folder's own ladder if it has begun, and otherwise on a new one."""
        begun = _has_data(ProductionLayout(config.folder))
        ladder = cls.read_record(config.folder).ladder if begun else build_ladder(config)
        return cls(config, ladder, {each: version_of(each) for each in config.measure.extra})

    @classmethod
    def from_record(cls, config: ProductionConfig, record: dict[str, Any], folder: Path) -> Self:
        return cls(config, Ladder.model_validate(record["ladder"]), record.get("extra", {}), folder)

    def record_content(self) -> dict[str, Any]:
        parts = {"config": self.config, "ladder": self.ladder}
        extra = {"extra": self.extra_versions} if self.extra_versions else {}
        return {name: part.model_dump(mode="json") for name, part in parts.items()} | extra

    @property
    def record_version(self) -> int:
        """A folder keeps the version of its recipe."""
        return 2 if self.ladder.bounds_bias else 1

    def require_runnable(self) -> None:
        super().require_runnable()
        for function in self.extra_versions:
            load_function(function)

    def has_data(self) -> bool:
        return _has_data(self.files)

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
        topology = describe_topology(self.config, self.ladder.topology, bool(self.coarsest))
        return [*self.ladder.notes, *topology]

    def facts(self) -> dict[str, Any]:
        t0 = self.ladder.topology.t0 or self.target.level.t0  # release 1 kept only the latter
        facts: dict[str, Any] = {"temperature": round(temperature(self.config, t0), 4)}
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
