"""A production: a ladder of levels that ends in the ensemble that was asked for."""

import dataclasses
import functools
from pathlib import Path
from typing import Any, Self

from retherm.analysis.plateau import has_plateau
from retherm.analysis.published import R0_FM, TC_R0
from retherm.analysis.slabs import has_thick_slabs
from retherm.base.action import action_name
from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.shapes import checked_shape
from retherm.folder.imported import ImportedFile, lattice_of, matching_files
from retherm.folder.physics import PhysicsByFolder, digest
from retherm.folder.random_key import new_random_key
from retherm.planning.costs import field_bytes
from retherm.planning.limits import Extent, streams_extent, total
from retherm.planning.plan import export_size
from retherm.planning.recipe import Disk
from retherm.recipes.ensemble import EnsembleRecipe
from retherm.recipes.production.config import FREE_TO_CHANGE, REMEASURED, ProductionConfig
from retherm.recipes.production.extra_functions import load_function, version_of
from retherm.recipes.production.ladder import Ladder, build_ladder, unless_auto
from retherm.recipes.production.layout import ProductionLayout
from retherm.recipes.production.levels import Levels
from retherm.recipes.production.rounds import Rounds
from retherm.recipes.production.sectors import describe_topology
from retherm.recipes.production.temperature import describe_temperature, known_temperature
from retherm.streams.measurement import Measurement
from retherm.streams.observables import BY_SLICE, FLOWED, IN_SECTOR, UNFLOWED, observables_of
from retherm.streams.stream import Stream

_KEYED_IF_SET = ("action", "boundary", "topology", "heatbath.precision", "algorithm", "hmc")
_FILE_KEYS = ("coarse.files", "fine.files")
_CHECKPOINT_FIELDS = 2 * 2 / 3  # two of two rows


def _imported_key(config: ProductionConfig) -> str:
    return "fine.files" if config.fine.files else "coarse.files"


def _new_ladder(config: ProductionConfig, imported: list[ImportedFile]) -> Ladder:
    if not config.coarse.files:
        return build_ladder(config)
    levels = config.levels
    expected = (
        None if levels == "auto" else checked_shape([n >> levels - 1 for n in config.lattice])
    )
    return build_ladder(config, lattice_of("coarse.files", imported[0], expected))


def _new_random_key(config: ProductionConfig, imported: list[ImportedFile]) -> int:
    without = (*FREE_TO_CHANGE, *_FILE_KEYS, "measure", *config.at_default(*_KEYED_IF_SET))
    first_file = {"files": imported[0].sha256} if imported else {}
    return new_random_key(config.dotted(without=without) | first_file)


def _settings_of(how: Measurement) -> object:
    names = [each.name for each in observables_of(how, UNFLOWED, FLOWED, IN_SECTOR, BY_SLICE)]
    return how.ratios, how.flow.model_dump(exclude={"flow_times", "t0"}), how.loops, names


class Production(EnsembleRecipe):
    mode, config_model = "production", ProductionConfig
    config: ProductionConfig
    files: ProductionLayout

    def __init__(
        self,
        config: ProductionConfig,
        folder: Path,
        ladder: Ladder,
        random_key: int,
        imported: list[ImportedFile],
        extra_versions: dict[str, str],
    ) -> None:
        self.config, self.files, self.ladder = config, ProductionLayout(folder), ladder
        self.random_key, self.extra_versions = random_key, extra_versions
        self.imported, self.imported_key = imported, _imported_key(config)
        self.rounds = Rounds(config, ladder, self.files)
        self.levels = Levels(config, ladder, self.files, random_key, imported, self.rounds)

    @classmethod
    def continuing(cls, config: ProductionConfig, recorded: "Production | None") -> Self:
        """A folder keeps its ladder and its key, unless its physics changes before it has data."""
        pattern, physics = (
            config.fine.files or config.coarse.files,
            config.dotted("", FREE_TO_CHANGE),
        )
        imported = matching_files(_imported_key(config), pattern, config.streams) if pattern else []
        if recorded and (
            recorded.has_data()
            or (not imported and recorded.config.dotted("", FREE_TO_CHANGE) == physics)
        ):
            ladder, key = recorded.ladder, recorded.random_key
        else:
            ladder, key = _new_ladder(config, imported), _new_random_key(config, imported)
        versions = {function: version_of(function) for function in config.measure.extra}
        return cls(config, config.folder, ladder, key, imported, versions)

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        config, ladder = ProductionConfig(**record["config"]), Ladder(**record["ladder"])
        imported = [ImportedFile(*each) for each in record["imported"]]
        return cls(config, folder, ladder, record["random_key"], imported, record["extra"])

    def record_content(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json"),
            "ladder": self.ladder.model_dump(mode="json"),
            "random_key": self.random_key,
            "imported": self.imported,
            "extra": self.extra_versions,
        }

    def has_data(self) -> bool:
        """Pilot runs that found no match leave nothing that a new try could mix with."""
        names = ("checkpoints", "ensemble", "levels", "measurements")
        kept = self.files.matching, self.files.algorithm, self.files / "checksums"
        return any(map(Path.exists, kept)) or self.files.holds_data(*names)

    def has_begun(self, number: int) -> bool:
        if self.levels.coarsest:
            return self.files.whole_stream(self.levels.parent_chain(number)).exists()
        folders = (
            f"{kind}/{number:03d}" for kind in ("checkpoints/r-II", "measurements/rethermalize")
        )
        return self.files.holds_data(*folders)

    def physics_by_folder(self) -> PhysicsByFolder:
        config, ladder = self.config, self.ladder
        sectors = config.topology.sectors
        sectors = ladder.topology.sectors if sectors == "auto" else sectors
        resolved = {  # `auto` stands for what the folder began with
            "topology.sectors": sectors if isinstance(sectors, str) else list(sectors),
            "heatbath.precision": unless_auto(config.heatbath.precision, ladder.precision),
            "measure.rounds": unless_auto(config.measure.rounds, ladder.round_flow),
            "coarse.files": bool(config.coarse.files),
            "fine.files": bool(config.fine.files),
        }
        unused = () if config.algorithm == "hmc" else ("hmc",)
        physics = config.dotted(without=(*FREE_TO_CHANGE, *REMEASURED, *unused))
        return {"": physics | resolved | self.imported_physics()}

    def require_runnable(self) -> None:
        super().require_runnable()
        for function in self.extra_versions:
            load_function(function)
        for file in self.imported:
            lattice_of(self.imported_key, file, self.ladder.levels[-1].lattice)
        if self.config.algorithm == "hmc" and self.config.hmc.warmup >= self.rounds.ends[0]:
            raise InputError(
                f"hmc.warmup: it is inexact, so it must end before the streams are judged at the "
                f"update {self.rounds.ends[0]}: lower it, or raise ensemble.rethermalize or cap"
            )

    def delivering(self, number: int) -> Stream:
        return self.levels.target(number)

    @property
    def assigns_sectors(self) -> bool:
        return self.ladder.topology.is_assigned

    def sector(self, number: int) -> int:
        """The charge with which a stream is to start, if it assigns any."""
        return self.ladder.topology.sector(self.random_key, number)

    @functools.cached_property
    def first_measurement(self) -> Measurement:
        """The settings that the folder began with. The verdict and the manifest keep to them."""
        return self.delivering(0).measurement

    @functools.cached_property
    def measurement(self) -> Measurement:
        """The settings that the config now asks for, which the tables and figures follow."""
        measure, ladder = self.config.measure, self.ladder
        return dataclasses.replace(
            self.first_measurement,
            flow=measure.flow_settings(ladder.measure.integrator),
            loops={"wilson_loop": measure.loop or ladder.levels[0].loop},
            skipped=frozenset(
                name for name, is_measured in ladder.observables.items() if not is_measured
            ),
        )

    @property
    def is_remeasured(self) -> bool:
        return _settings_of(self.measurement) != _settings_of(self.first_measurement)

    def remeasured(self, number: int) -> Path:
        return self.files.remeasured(digest(_settings_of(self.measurement))[:8], number)

    @property
    def slabs_give_chi(self) -> bool:
        """Whether the box is long enough for the charges of its slabs to give χ."""
        return has_thick_slabs(self.config.lattice, self.ladder.topology.t0)

    @property
    def feels_open_ends(self) -> bool:
        """Whether it is an open box that is too short to have a plateau."""
        slices, t0 = self.config.lattice[3], self.ladder.levels[0].t0
        return self.config.boundary == OPEN and not has_plateau(slices, t0)

    def timed_streams(self) -> list[Stream]:
        below = [self.levels.refined(index, 0) for index in self.levels.middle]
        return [
            self.delivering(0),
            *below,
            *([self.levels.parent_chain(0)] if self.levels.coarsest else []),
        ]

    def extent(self) -> Extent:
        config, rounds, middle = self.config, self.rounds, len(self.levels.middle)
        size, pilots = config.ensemble.size, len(self.ladder.pilot_betas)
        length = rounds.ends[-1] + size * rounds.offsets.step
        fields = size + 2 * rounds.per_window * (len(rounds.ends) + middle)
        streams = streams_extent(config.streams, length, config.jobs.segment, fields, rules=1)
        others = config.streams * (len(rounds.ends) + middle + 1 + len(self.extra_versions))
        return total([streams, Extent(others + pilots, pilots * config.pilot.measurements)])

    def lattices(self) -> list[dict[str, Any]]:
        has_only_files = self.ladder.matching == "files"
        return [
            {
                "level": str(index),
                "action": "files"
                if has_only_files and index == self.levels.coarsest
                else action_name(level.c1),
                **level.model_dump(include={"lattice", "beta", "spacing_fm", "t0"}),
            }
            for index, level in reversed(list(enumerate(self.ladder.levels)))
        ]

    def notes(self) -> list[str]:
        has_parents = bool(self.levels.coarsest or self.imported)
        topology = describe_topology(
            self.config, self.ladder.topology, self.random_key, has_parents
        )
        return [*self.ladder.notes, *self._box_notes(), *topology]

    def _box_notes(self) -> list[str]:
        config, target = self.config, self.ladder.levels[0]
        if self.ladder.temperature:
            return [describe_temperature(config, target.beta)]
        if self.feels_open_ends:
            return ["The box is too short to have a plateau, so t0, w0 and χ are not given."]
        if config.boundary != OPEN and min(config.lattice) * target.spacing_fm < R0_FM / TC_R0:
            return ["The box is shorter than 1/T_c, and so is far from an infinite volume."]
        return []

    def facts(self) -> dict[str, Any]:
        temperature = known_temperature(self.config, self.ladder.levels[0].beta)
        facts: dict[str, Any] = {"temperature": temperature and round(temperature, 4)}
        if self.assigns_sectors:
            facts["sectors"] = list(map(self.sector, range(self.config.streams)))
        return facts

    def disk(self) -> Disk:
        config, levels = self.config, self.ladder.levels
        delivered = config.ensemble.size * (1 + export_size(config.ensemble.format))
        # A stream of the target also keeps its checkpoint at the stop.
        checkpoints = _CHECKPOINT_FIELDS * (
            1.5 if len(self.rounds.generation_segments()) > 1 else 1
        )
        kept = config.streams * (delivered + checkpoints) * field_bytes(config.lattice)
        for index in self.levels.middle:
            kept += config.streams * (1 + _CHECKPOINT_FIELDS) * field_bytes(levels[index].lattice)
        if chains := self.levels.chain_count:
            fields = chains * (len(self.levels.parent_chain(0).saved) + _CHECKPOINT_FIELDS)
            starts = config.streams if self.assigns_sectors else 0
            kept += (fields + starts) * field_bytes(levels[-1].lattice)
        return Disk(kept)
