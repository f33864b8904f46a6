"""A production: a ladder of levels that ends in the ensemble that was asked for."""

import dataclasses
import functools
from pathlib import Path
from typing import Any, Self

from retherm.analysis.checks import LEAST_STREAMS, TOO_FEW_STREAMS
from retherm.analysis.envelope import Envelopes, charge_envelope, energy_envelope
from retherm.analysis.group_guesses import LEAST_FIRST_ORDER_NC
from retherm.analysis.plateau import NO_PLATEAU, has_plateau
from retherm.analysis.published import R0_FM, TC_R0
from retherm.analysis.slabs import has_thick_slabs
from retherm.base.action import action_name
from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, field_bytes
from retherm.base.shapes import checked_shape
from retherm.config.values import unless_auto
from retherm.folder.imported import ImportedFile, files_matching, lattice_of, matching_files
from retherm.folder.physics import PhysicsByFolder, digest
from retherm.folder.random_key import new_random_key
from retherm.planning.limits import Extent, streams_extent, total
from retherm.planning.plan import export_size
from retherm.planning.recipe import Disk
from retherm.recipes.ensemble import EnsembleRecipe
from retherm.recipes.production import pricing
from retherm.recipes.production.choice import (
    Choice,
    cheapest,
    extended,
    given_streams,
    with_streams,
)
from retherm.recipes.production.config import FREE_TO_CHANGE, REMEASURED, ProductionConfig
from retherm.recipes.production.decisions import read_pilots_t0
from retherm.recipes.production.extra_functions import load_function, version_in
from retherm.recipes.production.ladder import Ladder
from retherm.recipes.production.layout import ProductionLayout
from retherm.recipes.production.levels import Levels
from retherm.recipes.production.outlook import outlook
from retherm.recipes.production.rounds import Rounds
from retherm.recipes.production.sectors import describe_topology
from retherm.recipes.production.temperature import describe_temperature, known_temperature
from retherm.streams.measurement import Measurement
from retherm.streams.observables import (
    BY_SLICE,
    FLOWED,
    IN_SECTOR,
    SMEARED,
    UNFLOWED,
    observables_of,
)
from retherm.streams.stream import Stream

_KEYED_IF_SET = ("action", "boundary", "topology", "heatbath.precision", "algorithm", "hmc")
_DECIDE_NO_STREAM = ("name", "output", "analysis", "jobs")
_SMALL_BOX_FM = 1.0  # about twice the radius √(8 t0) of the flow
_FILE_KEYS = ("coarse.files", "fine.files")


def _imported_key(config: ProductionConfig) -> str:
    return "fine.files" if config.fine.files else "coarse.files"


def _imported(config: ProductionConfig) -> list[ImportedFile]:
    pattern = config.fine.files or config.coarse.files
    return matching_files(_imported_key(config), pattern, config.streams) if pattern else []


def _is_same(config: ProductionConfig, recorded: ProductionConfig) -> bool:
    now, then = (each.dotted(without=_DECIDE_NO_STREAM) for each in (config, recorded))
    return now == then and not config.has_files


def _new_choice(config: ProductionConfig) -> Choice:
    """Choose the levels and streams of a new folder.

    Each of the user's files is a start that costs nothing, so `fields` uses as many as it can.
    """
    pattern, levels, parents = config.fine.files or config.coarse.files, config.levels, None
    if pattern and config.fields and not given_streams(config):
        config = with_streams(config, max(1, min(config.fields, len(files_matching(pattern)))))
        config.require_enough_streams()
    if config.coarse.files:
        [first] = matching_files("coarse.files", config.coarse.files, 1)
        shape = None if levels == "auto" else [n >> levels - 1 for n in config.lattice]
        parents = lattice_of(
            "coarse.files", first, checked_shape(shape) if shape else None, config.nc
        )
    return cheapest(config, parents)


def _new_random_key(config: ProductionConfig, imported: list[ImportedFile]) -> int:
    without = (*FREE_TO_CHANGE, *_FILE_KEYS, "measure", *config.at_default(*_KEYED_IF_SET))
    first_file = {"files": imported[0].sha256} if imported else {}
    return new_random_key(config.dotted(without=without) | first_file)


def _settings_of(how: Measurement) -> object:
    names = [
        each.name for each in observables_of(how, UNFLOWED, FLOWED, IN_SECTOR, BY_SLICE, SMEARED)
    ]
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
        self.config, self.files, self._planned = config, ProductionLayout(folder), ladder
        if ladder.group_pilots and (t0 := read_pilots_t0(self.files)):
            ladder = ladder.with_t0(t0)
        self.ladder = ladder
        self.random_key, self.extra_versions = random_key, extra_versions
        self.imported, self.imported_key = imported, _imported_key(config)
        self.rounds = Rounds(config, ladder.schedule, self.files)
        self.levels = Levels(config, ladder, self.files, random_key, imported, self.rounds)

    @classmethod
    def continuing(cls, config: ProductionConfig, recorded: "Production | None") -> Self:
        """The production of this config, with the recorded ladder and random key if they apply.

        They are chosen anew only if the config changes before the folder has data.
        """
        if recorded and (recorded.has_data() or _is_same(config, recorded.config)):
            config = extended(config, Choice(recorded.config, recorded._planned))
            imported, ladder, key = _imported(config), recorded._planned, recorded.random_key
        else:
            config, ladder = _new_choice(config)
            key = _new_random_key(config, imported := _imported(config))
        versions = {name: version_in(name, config.ensemble.gauge) for name in config.measure.extra}
        return cls(config, config.folder, ladder, key, imported, versions)

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        config, ladder = ProductionConfig(**record["config"]), Ladder(**record["ladder"])
        imported = [ImportedFile(*each) for each in record["imported"]]
        return cls(config, folder, ladder, record["random_key"], imported, record["extra"])

    def record_content(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json"),
            "ladder": self._planned.model_dump(mode="json"),
            "random_key": self.random_key,
            "imported": self.imported,
            "extra": self.extra_versions,
        }

    def has_data(self) -> bool:
        """Whether the folder has data that fix its physics. Pilots with no match do not count."""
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
            "device": config.device,
            "nc": config.nc,
            "topology.sqrt_sigma": config.topology.sqrt_sigma,
        }
        unused = () if config.algorithm == "hmc" else ("hmc",)
        physics = config.dotted(without=(*FREE_TO_CHANGE, *REMEASURED, *unused))
        return {"": physics | resolved | self.imported_physics()}

    def require_runnable(self) -> None:
        super().require_runnable()
        for function in self.extra_versions:
            load_function(function)
        for file in self.imported:
            lattice_of(self.imported_key, file, self.ladder.levels[-1].lattice, self.nc)
        if self.config.algorithm == "hmc" and self.config.hmc.warmup >= self.rounds.ends[0]:
            raise InputError(
                f"hmc.warmup: it is inexact, so it must end before the streams are judged at the "
                f"update {self.rounds.ends[0]}: lower it, or raise ensemble.rethermalize or cap"
            )

    def delivering(self, number: int) -> Stream:
        return self.levels.target(number)

    @property
    def export_format(self) -> str:
        return self.config.ensemble.export

    @property
    def has_couplings_to_settle(self) -> bool:
        """Whether the rule `match` must find some, or check them against the bulk transition."""
        return bool(self.ladder.pilot_runs) or self.nc >= LEAST_FIRST_ORDER_NC

    @property
    def assigns_sectors(self) -> bool:
        return self.ladder.topology.is_assigned

    def sector(self, number: int) -> int:
        """The charge assigned to a stream's start. Call it only if sectors are assigned."""
        return self.ladder.topology.sector(self.random_key, number)

    @functools.cached_property
    def first_measurement(self) -> Measurement:
        """The measurement that the folder began with, which the verdict and the manifest keep."""
        return self.delivering(0).measurement

    @functools.cached_property
    def measurement(self) -> Measurement:
        """The measurement that the config now asks for, which the tables and figures follow."""
        measure, ladder = self.config.measure, self.ladder
        return dataclasses.replace(
            self.first_measurement,
            flow=measure.flow_settings(ladder.measure.integrator),
            loops={"wilson_loop": measure.loop or ladder.levels[0].loop},
            has_potential=measure.potential or ladder.potential,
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

    @property
    def why_no_r0(self) -> str:
        """Why r0 cannot be measured, as a clause that can follow "as", or "" if it may be."""
        if self.feels_open_ends:
            return NO_PLATEAU
        if self.config.streams < LEAST_STREAMS:
            return TOO_FEW_STREAMS
        return self.measurement.potential_setup.obstacle

    def timed_streams(self) -> list[Stream]:
        below = [self.levels.refined(index, 0) for index in self.levels.middle]
        return [
            self.delivering(0),
            *below,
            *([self.levels.parent_chain(0)] if self.levels.coarsest else []),
        ]

    def extent(self) -> Extent:
        config, rounds, middle = self.config, self.rounds, len(self.levels.middle)
        size, pilots = config.ensemble.size, len(self.ladder.pilot_runs)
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

    @property
    def envelopes(self) -> Envelopes | None:
        """The known bounds on the relaxation of E and Q, or None if they do not cover this run."""
        if self.ladder.outside_family:
            return None
        where = self.ladder.levels[0].spacing_fm, self.ladder.schedule.trial_updates
        return Envelopes(energy_envelope(*where), charge_envelope(*where))

    @property
    def independent_charges(self) -> float | None:
        return pricing.independent_charges(self.config, self.ladder, self.delivering(0).saved)

    def ordinary_core_hours(self) -> float | None:
        """The core hours of equivalent ordinary streams. None for N ≠ 3, whose τ_int is unknown."""
        if self.nc != USUAL_NC:
            return None
        target, speeds = self.delivering(0), self.speeds
        return pricing.ordinary_core_seconds(self.config, self.ladder, target, speeds) / 3600

    def notes(self) -> list[str]:
        has_parents = bool(self.levels.coarsest or self.imported)
        topology = describe_topology(
            self.config, self.ladder.topology, self.random_key, has_parents
        )
        return [*self.ladder.notes, *self._box_notes(), *topology]

    def outlook(self) -> list[str]:
        lines = outlook(self.config, self.ladder, self.levels, self.rounds)
        if self.measurement.has_potential and self.why_no_r0:
            lines.append(f"r0 and √σ will be unknown, as {self.why_no_r0}.")
        return lines

    def _box_notes(self) -> list[str]:
        config, target = self.config, self.ladder.levels[0]
        if self.ladder.temperature:
            return [describe_temperature(config, target.beta)]
        if self.feels_open_ends:
            return ["The box is too short to have a plateau, so t0, w0 and χ are not given."]
        side = min(config.lattice) * target.spacing_fm
        if config.nc != USUAL_NC and side < _SMALL_BOX_FM:
            return [f"The box is under {_SMALL_BOX_FM:g} fm, so its t0 is not that of a large one."]
        if config.nc == USUAL_NC and config.boundary != OPEN and side < R0_FM / TC_R0:
            return ["The box is shorter than 1/T_c, and so is far from an infinite volume."]
        return []

    def facts(self) -> dict[str, Any]:
        temperature = known_temperature(self.config, self.ladder.levels[0].beta)
        facts: dict[str, Any] = {
            "temperature": temperature and round(temperature, 4),
            "streams": self.config.streams,
            "size": self.config.ensemble.size,
            "first_field": self.delivering(0).saved[0],
            "independent_charges": self.independent_charges,
            "ordinary_core_hours": self.ordinary_core_hours(),
        }
        if self.assigns_sectors:
            facts["sectors"] = list(map(self.sector, range(self.config.streams)))
        return facts

    def disk(self) -> Disk:
        config, levels = self.config, self.ladder.levels
        ensemble, sizes = config.ensemble, [field_bytes(x.lattice, config.nc) for x in levels]
        double = 1 - 1 / config.nc  # a checkpoint omits the last row of each link
        checkpoint = double / 2 if self.ladder.precision == "single" else double
        export = export_size(ensemble.export)
        each = {"all": 1 + export, "export": export, "none": 0}[ensemble.keep]
        # A stream of the target keeps its checkpoints at the stop and at its last field.
        of_target = (double if config.algorithm == "hmc" else checkpoint) * min(
            2, 1 + self.rounds.offsets[-1]
        )
        kept = config.streams * (ensemble.size * each + of_target) * sizes[0]
        for index in self.levels.middle:
            kept += config.streams * (1 + checkpoint) * sizes[index]
        if chains := self.levels.chain_count:
            fields = chains * (len(self.levels.parent_chain(0).saved) + checkpoint)
            starts = config.streams if self.assigns_sectors else 0
            kept += (fields + starts) * sizes[-1]
        # While it runs, it also has the checkpoint before its newest.
        waiting = [checkpoint * sizes[0]] * config.streams
        return Disk(kept, waiting)
