"""A campaign: its streams, their segments and parents, and the updates to measure or save."""

import contextlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from retherm.base.action import Action
from retherm.base.errors import InputError
from retherm.base.shapes import Shape
from retherm.campaign.config import Config, ParentChains
from retherm.campaign.imported import ImportedFile, matching_files, require_same_content
from retherm.campaign.status import stream_rows
from retherm.config.values import STARTS
from retherm.engine.checksums import sha256_of
from retherm.engine.costs import field_bytes
from retherm.engine.jobs import Task
from retherm.engine.layout import Layout, Span, Stream
from retherm.engine.limits import Extent, streams_extent, total
from retherm.engine.physics import PhysicsByFolder
from retherm.engine.plan import export_size, lattice_row, stream_disk
from retherm.engine.random_key import new_random_key
from retherm.engine.run import REFERENCE, Loops, Run, Sweeps
from retherm.engine.spans import relaxation_updates, updates_in
from retherm.engine.work import Disk, EnsembleWork, Timer

PARENT_KINDS = {"r-I": "target", "r-II": "coarse"}
_FREE_TO_CHANGE = (
    *("name", "output", "starts", "streams", "updates", "reference.updates"),
    *("ensemble.size", "ensemble.format", "coarse.lattice", "analysis", "jobs"),
)


class Campaign(Run, EnsembleWork):
    mode, config_model, plaquette_table = "campaign", Config, "history"
    record_version = 2
    delivers_fields = True
    config: Config
    files: Layout

    def __init__(
        self, config: Config, folder: Path, random_key: int, imported: Sequence[ImportedFile] = ()
    ) -> None:
        super().__init__(config, folder, random_key)
        self.imported, self.target = list(imported), self

    @classmethod
    def continuing(cls, config: Config, recorded: "Campaign | None") -> Self:
        pattern = config.coarse.files
        imported = matching_files(pattern, config.streams) if pattern else []
        if recorded and recorded.has_data():
            return cls(config, config.folder, recorded.random_key, imported)
        physics = config.dotted(without=(*_FREE_TO_CHANGE, "measure", "ensemble"))
        return cls(config, config.folder, new_random_key(physics), imported)

    @classmethod
    def from_record(cls, config: Config, record: dict[str, Any], folder: Path) -> Self:
        if "random_key" not in record:  # version 1 took the seed for the key, and had no checksums
            imported = list(map(ImportedFile, record["imported"]))
            return cls(config, folder, record["config"]["seed"], imported)
        imported = [ImportedFile(*each) for each in record["imported"]]
        return cls(config, folder, record["random_key"], imported)

    def record_content(self) -> dict[str, Any]:
        config = self.config.model_dump(mode="json")
        # A later release may have a better formula.
        config["measure"]["t0"] = self.config.nominal_t0
        return {"config": config, "random_key": self.random_key, "imported": self.imported}

    def kept_on_record(self) -> dict[str, Any]:
        """Streams dropped from the config keep their data, so their parents stay on record."""
        known = self.read_record(self.files.folder).imported if self.has_data() else []
        return {"imported": self.imported + known[len(self.imported) :]}

    def has_data(self) -> bool:
        names = ("parents", "prolongated", "checkpoints", "history", "measurements", "ensemble")
        kept = self.files.algorithm, self.files / "checksums"
        return any(map(Path.exists, kept)) or self.files.holds_data(*names)

    def physics_by_folder(self) -> PhysicsByFolder:
        files = {f"coarse.files[{k}]": Path(f.path).name for k, f in enumerate(self.imported)}
        return {"": self.physics() | files}

    def _has_begun(self, stream: Stream) -> bool:
        folders = (f"{kind}/{stream}" for kind in ("checkpoints", "history", "measurements"))
        return self.files.prolongated(stream).exists() or self.files.holds_data(*folders)

    def require_runnable(self) -> None:
        super().require_runnable()
        recorded = self.read_record(self.files.folder).imported if self.has_data() else []
        for number, (then, now) in enumerate(zip(recorded, self.imported, strict=False)):
            if self._has_begun(Stream("r-II", number)):
                require_same_content(then, now)
        for name, _ in self.imported:
            from retherm.formats.detection import shape_of

            try:
                shape_of(Path(name), self.config.coarse_lattice)
            except InputError as error:
                raise InputError(f"coarse.files: {error}") from None

    def extent(self) -> Extent:
        config, parts = self.config, []
        for stream in REFERENCE, *(Stream(start, 0) for start in config.starts):
            count, every = config.streams, config.measure.every
            if stream == REFERENCE:
                count, every = 1, config.reference.every
            length = self.length(stream)
            fields = length // every + len(self.saved_updates(stream))
            parts.append(streams_extent(count, length, config.jobs.segment, fields))
        return total(parts)

    def time_kernels(self, timer: Timer) -> None:
        self.timed = timer(self, self.config.coarse.action, self.config.algorithm == "hmc")

    def lattices(self) -> list[dict[str, Any]]:
        return [
            lattice_row("coarse", self.config.coarse_lattice, self.coarse_action),
            lattice_row("fine", self.config.lattice, self.action),
        ]

    def disk(self) -> Disk:
        config, streams = self.config, stream_disk(self)
        parents = sum(len(self.saved_updates(chain)) for chain in self.parent_chains())
        exports = config.streams * config.ensemble.size * export_size(config.ensemble.format)
        kept = streams.kept + (exports + parents / 16) * field_bytes(config.lattice)
        return Disk(kept, streams.waiting)

    def status_rows(self, tasks: Sequence[Task]) -> dict[str, Any]:
        return stream_rows(self, tasks)

    def delivered_measurements(self, number: int) -> list[Path]:
        return self.segment_files(Stream("r-II", number))

    @property
    def coarse_action(self) -> Action | None:
        """Imported parents need none."""
        coarse = self.config.coarse
        return Action(coarse.beta, coarse.action) if coarse.beta else None

    def physics(self) -> dict[str, Any]:
        config = self.config
        unused = "hmc" if config.algorithm == "heatbath" else "heatbath"
        # The files themselves are compared one by one, so their pattern may change.
        resolved = {
            "measure.t0": config.nominal_t0,
            "coarse.files": config.coarse.files is not None,
        }
        return config.dotted(without=(*_FREE_TO_CHANGE, unused)) | resolved

    def streams(self, start: str) -> list[Stream]:
        return [Stream(start, number) for number in range(self.config.streams)]

    def fine_streams(self) -> list[Stream]:
        starts = [start for start in STARTS if start in self.config.starts]
        return [REFERENCE, *(stream for start in starts for stream in self.streams(start))]

    def parent_settings(self, kind: str) -> ParentChains:
        return self.config.coarse if kind == "coarse" else self.config.target

    def parent_chains(self) -> list[Stream]:
        kinds = ["coarse"] * (not self.imported) + ["target"] * ("r-I" in self.config.starts)
        return [
            Stream(kind, number)
            for kind in kinds
            for number in range(
                math.ceil(self.config.streams / self.parent_settings(kind).per_chain)
            )
        ]

    def parent(self, stream: Stream) -> Path | None:
        if stream.start not in PARENT_KINDS:
            return None
        kind = PARENT_KINDS[stream.start]
        if kind == "coarse" and self.imported:
            return Path(self.imported[stream.number].path)
        chain, position = divmod(stream.number, self.parent_settings(kind).per_chain)
        return self.files.parent(Stream(kind, chain), position)

    def parent_physics(self, stream: Stream) -> dict[str, Any] | None:
        return None if stream.start == "r-II" and self.imported else self.physics()

    def require_same_parent(self, stream: Stream) -> None:
        recorded = self.imported[stream.number]
        require_same_content(recorded, recorded._replace(sha256=sha256_of(Path(recorded.path))))

    def gives_scales(self, stream: Stream, update: int) -> bool:
        is_ensemble = stream.start == "r-II" and update >= self.config.ensemble.rethermalize
        return is_ensemble or stream == REFERENCE

    def parent_name(self, stream: Stream) -> str | None:
        if stream.start == "r-II" and self.imported:
            return self.imported[stream.number].path
        parent = self.parent(stream)
        return str(parent.relative_to(self.files.folder)) if parent else None

    def lattice(self, stream: Stream) -> Shape:
        return self.config.coarse_lattice if stream.start == "coarse" else self.config.lattice

    def action_of(self, stream: Stream) -> Action:
        action = self.coarse_action if stream.start == "coarse" else self.action
        assert action is not None
        return action

    def sweeps(self, stream: Stream) -> Sweeps | None:
        if stream.start in PARENT_KINDS.values():
            return Sweeps(self.parent_settings(stream.start).overrelax)
        return super().sweeps(stream)

    def hmc_steps(self) -> int | None:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return int(json.loads(self.files.algorithm.read_text())["steps"])
        return super().hmc_steps()

    def prerequisites(self) -> list[Path]:
        return [self.files.algorithm]

    def loops(self) -> Loops:
        return {"wilson_loop": self.config.measure.loop}

    def saved_updates(self, stream: Stream) -> range:
        if stream.start in PARENT_KINDS.values():
            chains = self.parent_settings(stream.start)
            first, step, count = (
                chains.thermalize + chains.separation,
                chains.separation,
                chains.per_chain,
            )
        else:
            ensemble = self.config.ensemble
            first, step = ensemble.rethermalize, ensemble.separation
            count = ensemble.size if stream.start == "r-II" else 0
        return range(first, first + count * step, step)

    def length(self, stream: Stream) -> int:
        if stream == REFERENCE:
            return self.config.reference.thermalize + self.config.reference.updates
        study = self.config.updates if stream.start in STARTS else 0
        return max([study, *self.saved_updates(stream)[-1:]])

    def measured_updates(self, stream: Stream, span: Span) -> list[int]:
        if stream == REFERENCE:
            reference = self.config.reference
            return list(updates_in(span, reference.thermalize + reference.every, reference.every))
        updates, ensemble = (
            relaxation_updates(span, self.config.measure.every),
            self.config.ensemble,
        )
        if stream.start == "r-II":
            updates.update(updates_in(span, ensemble.rethermalize, ensemble.separation))
        return sorted(updates)
