"""A campaign: the streams from four starts, the chains of their parents, and a reference stream."""

import dataclasses
import functools
import math
from pathlib import Path
from typing import Any, Self

from retherm.analysis.group_guesses import LEAST_FIRST_ORDER_NC
from retherm.base.action import Action
from retherm.base.devices import device_for
from retherm.base.groups import field_bytes
from retherm.config.values import STARTS
from retherm.folder.imported import ImportedFile, lattice_of, matching_files
from retherm.folder.layout import Results
from retherm.folder.physics import PhysicsByFolder
from retherm.folder.random_key import new_random_key
from retherm.planning.jobs import JobName
from retherm.planning.limits import Extent, streams_extent, total
from retherm.planning.plan import export_size, lattice_row, stream_disk
from retherm.planning.recipe import Disk
from retherm.recipes.campaign.config import Config, ParentChains
from retherm.recipes.ensemble import EnsembleRecipe
from retherm.recipes.segmented import SegmentedRecipe
from retherm.streams.measurement import Measurement
from retherm.streams.segments import every, relaxation_updates
from retherm.streams.stream import RANDOM_KINDS, REFERENCE, SavedField, Start, Stream, Sweeps
from retherm.streams.tuning import trajectory_of

_PARENT_KINDS = {"r-I": "target", "r-II": "coarse"}
_FREE_TO_CHANGE = (
    *("name", "output", "starts", "streams", "updates", "reference.updates"),
    *("ensemble.size", "ensemble.format", "coarse.lattice", "analysis", "jobs"),
)


class Campaign(SegmentedRecipe, EnsembleRecipe):
    mode, config_model = "campaign", Config
    prerequisites = (("calibrate",),)
    config: Config

    def __init__(
        self, config: Config, folder: Path, random_key: int, imported: list[ImportedFile]
    ) -> None:
        self.config, self.files = config, Results(folder)
        self.random_key, self.imported = random_key, imported
        self.measurement = Measurement(
            lattice=config.lattice,
            nc=config.nc,
            t0=config.nominal_t0,
            flow=config.measure,
            device=device_for(config.lattice, config.device),
            loops={"wilson_loop": config.measure.loop},
        )
        self._stream = functools.cache(self._build_stream)

    @classmethod
    def continuing(cls, config: Config, recorded: "Campaign | None") -> Self:
        pattern = config.coarse.files
        imported = matching_files(cls.imported_key, pattern, config.streams) if pattern else []
        if recorded and recorded.has_data():
            return cls(config, config.folder, recorded.random_key, imported)
        without = (
            *_FREE_TO_CHANGE,
            "measure",
            "ensemble",
            *config.at_default("heatbath.precision"),
        )
        return cls(config, config.folder, new_random_key(config.dotted(without=without)), imported)

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        imported = [ImportedFile(*each) for each in record["imported"]]
        return cls(Config(**record["config"]), folder, record["random_key"], imported)

    def record_content(self) -> dict[str, Any]:
        config = self.config.model_dump(mode="json")
        # Record the number itself, so that a change of the formula cannot move this folder's t0.
        config["measure"]["t0"] = self.config.nominal_t0
        return {"config": config, "random_key": self.random_key, "imported": self.imported}

    @functools.cached_property
    def physics(self) -> dict[str, Any]:
        config = self.config
        unused = "hmc" if config.algorithm == "heatbath" else "heatbath"
        resolved = {"measure.t0": config.nominal_t0, "coarse.files": bool(config.coarse.files)}
        unlisted = {"device": config.device, "nc": config.nc}
        return config.dotted(without=(*_FREE_TO_CHANGE, unused)) | resolved | unlisted

    def physics_by_folder(self) -> PhysicsByFolder:
        return {"": self.physics | self.imported_physics()}

    def has_data(self) -> bool:
        names = ("parents", "prolongated", "checkpoints", "history", "measurements", "ensemble")
        kept = self.files.algorithm, self.files / "checksums"
        return any(map(Path.exists, kept)) or self.files.holds_data(*names)

    def has_begun(self, number: int) -> bool:
        stream = self.delivering(number)
        folders = (f"{kind}/{stream}" for kind in ("checkpoints", "history", "measurements"))
        return stream.prolongated.exists() or self.files.holds_data(*folders)

    def require_runnable(self) -> None:
        super().require_runnable()
        for file in self.imported:
            lattice_of(self.imported_key, file, self.config.coarse_lattice, self.nc)

    def _chains_of(self, kind: str) -> ParentChains:
        return self.config.coarse if kind == "coarse" else self.config.target

    def _start(self, kind: str, number: int) -> Start:
        if kind not in _PARENT_KINDS:
            return "cold" if kind == "cold" else "hot"
        if kind == "r-II" and self.imported:
            return self.imported[number]
        chain_number, position = divmod(number, self._chains_of(_PARENT_KINDS[kind]).per_chain)
        chain = self._stream(_PARENT_KINDS[kind], chain_number)
        return SavedField(chain, chain.saved[position])

    def _build_stream(self, kind: str, number: int) -> Stream:
        config, ensemble = self.config, self.config.ensemble
        sweeps = Sweeps(**config.heatbath.model_dump())
        stream = Stream(
            results=self.files,
            kind=kind,
            number=number,
            lattice=config.lattice,
            beta=config.beta,
            algorithm=trajectory_of(self.files, config.hmc)
            if config.algorithm == "hmc"
            else sweeps,
            device=self.measurement.device,
            start=self._start(kind, number),
            prolongation=config.prolongation if kind in _PARENT_KINDS else None,
            seed=config.seed,
            random_key=self.random_key,
            random_kind=RANDOM_KINDS[kind],
            physics=self.physics,
            length=config.updates,
            measured=relaxation_updates(config.measure.every),
            measurement=self.measurement,
            keeps_history=True,
            segment_length=config.jobs.segment,
            checkpoint_minutes=config.jobs.checkpoint_minutes,
        )
        if kind == REFERENCE:
            thermalize, step = config.reference.thermalize, config.reference.every
            length, measured = thermalize + config.reference.updates, every(step, thermalize + step)
            return dataclasses.replace(stream, length=length, measured=[measured], scales_from=0)
        if kind == "r-II":
            fields = every(ensemble.separation, ensemble.rethermalize)
            saved = range(fields.start, fields.start + ensemble.size * fields.step, fields.step)
            return dataclasses.replace(
                stream,
                length=max(config.updates, saved[-1]),
                saved=saved,
                measured=[*stream.measured, fields],
                scales_from=ensemble.rethermalize,
                delivers=True,
            )
        return self._as_parent_chain(stream) if kind in _PARENT_KINDS.values() else stream

    def _as_parent_chain(self, stream: Stream) -> Stream:
        """A chain that gives coarse fields to r-II, or restricted fine ones to r-I."""
        chains, coarse = self._chains_of(stream.kind), self.config.coarse
        length = chains.thermalize + chains.per_chain * chains.separation
        chain = dataclasses.replace(
            stream,
            algorithm=Sweeps(chains.overrelax),
            length=length,
            saved=range(chains.thermalize + chains.separation, length + 1, chains.separation),
            measured=(),
            keeps_history=False,
            saves_restricted=stream.kind == "target",
            field_name=f"parents/{stream}/{{position}}",
        )
        if stream.kind == "target":
            return chain
        lattice = self.config.coarse_lattice
        device = device_for(lattice, self.config.device)
        return dataclasses.replace(
            chain, lattice=lattice, beta=coarse.beta, c1=coarse.action, device=device
        )

    def stream(self, subfolder: str, kind: str, number: int) -> Stream:
        return self._stream(kind, number)

    def delivering(self, number: int) -> Stream:
        return self._stream("r-II", number)

    @property
    def reference(self) -> Stream:
        return self._stream(REFERENCE, 0)

    def fine_streams(self) -> list[Stream]:
        starts, numbers = [s for s in STARTS if s in self.config.starts], range(self.config.streams)
        return [self.reference, *(self._stream(kind, k) for kind in starts for k in numbers)]

    def parent_chains(self, kind: str) -> list[Stream]:
        is_needed = not self.imported if kind == "coarse" else "r-I" in self.config.starts
        count = math.ceil(self.config.streams / self._chains_of(kind).per_chain) if is_needed else 0
        return [self._stream(kind, number) for number in range(count)]

    def before_start(self, stream: Stream) -> list[JobName]:
        """The jobs that a stream waits for: its parent chain, or the check of the couplings.

        The first data file fixes the folder's couplings, so none may be written before that check.
        """
        if not isinstance(stream.start, SavedField):
            return [("calibrate",)] if self.nc >= LEAST_FIRST_ORDER_NC else []
        chain = stream.start.stream
        return [(f"{chain.kind}_ensemble", chain.number)]

    def timed_streams(self) -> list[Stream]:
        return [self.delivering(0), *self.parent_chains("coarse")[:1]]

    def extent(self) -> Extent:
        config, parts = self.config, []
        for stream in self.reference, *(self._stream(kind, 0) for kind in config.starts):
            count, step = config.streams, config.measure.every
            if stream.kind == REFERENCE:
                count, step = 1, config.reference.every
            fields = stream.length // step + len(stream.saved)
            parts.append(streams_extent(count, stream.length, config.jobs.segment, fields))
        return total(parts)

    def lattices(self) -> list[dict[str, Any]]:
        config, coarse = self.config, self.config.coarse
        coarse_action = Action(coarse.beta, coarse.action) if coarse.beta else None
        return [
            lattice_row("coarse", config.coarse_lattice, coarse_action, config.nc),
            lattice_row("fine", config.lattice, Action(config.beta), config.nc),
        ]

    def disk(self) -> Disk:
        config, streams = self.config, stream_disk(self.fine_streams(), self.speeds)
        chains = [*self.parent_chains("coarse"), *self.parent_chains("target")]
        parents = sum(len(chain.saved) for chain in chains)
        exports = config.streams * config.ensemble.size * export_size(config.ensemble.format)
        kept = streams.kept + (exports + parents / 16) * field_bytes(config.lattice, config.nc)
        return Disk(kept, streams.waiting)
