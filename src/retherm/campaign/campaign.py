"""A campaign: its streams, their segments and parents, and the updates to measure or save."""

import contextlib
import glob
import json
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from retherm.base.action import Action
from retherm.base.errors import InputError
from retherm.base.shapes import Shape
from retherm.campaign.config import Config, ParentChains
from retherm.campaign.status import stream_rows
from retherm.config.values import STARTS
from retherm.engine.costs import field_bytes
from retherm.engine.jobs import Task
from retherm.engine.layout import Layout, Span, Stream
from retherm.engine.limits import Extent, streams_extent, total
from retherm.engine.physics import PhysicsByFolder
from retherm.engine.plan import export_size, lattice_row, stream_disk
from retherm.engine.run import REFERENCE, Loops, Run, Sweeps
from retherm.engine.spans import relaxation_updates, updates_in
from retherm.engine.work import Disk, EnsembleWork, Timer

PARENT_KINDS = {"r-I": "target", "r-II": "coarse"}
_FREE_TO_CHANGE = (
    *("name", "output", "starts", "streams", "updates", "reference.updates"),
    *("ensemble.size", "ensemble.format", "coarse.lattice", "analysis", "jobs"),
)


def natural_order(name: str) -> list[str | int]:
    """Sorts 20 before 100."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))]


def _matching_files(pattern: str, needed: int) -> list[str]:
    found = glob.glob(os.path.expanduser(pattern), recursive=True)
    files = sorted(sorted(filter(os.path.isfile, found)), key=natural_order)[:needed]
    if len(files) < needed:
        raise InputError(
            f"coarse.files: {pattern!r} matches {len(files)} files, and each of the {needed} "
            "streams needs its own: fix the pattern, or lower streams"
        )
    if braced := [name for name in files if "{" in name or "}" in name]:
        raise InputError(f"coarse.files: rename {braced[0]}: Snakemake reads a brace as a wildcard")
    return files


class Campaign(Run, EnsembleWork):
    mode, config_model, plaquette_table = "campaign", Config, "history"
    config: Config
    files: Layout

    def __init__(
        self, config: Config, folder: Path | None = None, imported: Sequence[str] | None = None
    ) -> None:
        super().__init__(config, folder or config.folder)
        if imported is None and config.coarse.files:
            imported = _matching_files(config.coarse.files, config.streams)
        self.imported, self.target = list(imported or []), self

    @classmethod
    def from_config(cls, config: Config) -> Self:
        return cls(config)

    @classmethod
    def from_record(cls, config: Config, record: dict[str, Any], folder: Path) -> Self:
        return cls(config, folder, record["imported"])

    def record_content(self) -> dict[str, Any]:
        config = self.config.model_dump(mode="json")
        # A later release may have a better formula.
        config["measure"]["t0"] = self.config.nominal_t0
        return {"config": config, "imported": self.imported}

    def kept_on_record(self) -> dict[str, Any]:
        """Streams dropped from the config keep their data, so their parents stay on record."""
        known = self.read_record(self.files.folder).imported if self.has_data() else []
        return {"imported": self.imported + known[len(self.imported) :]}

    def has_data(self) -> bool:
        names = ("parents", "prolongated", "checkpoints", "history", "measurements", "ensemble")
        return self.files.algorithm.exists() or self.files.holds_data(*names)

    def physics_by_folder(self) -> PhysicsByFolder:
        files = {f"coarse.files[{k}]": Path(path).name for k, path in enumerate(self.imported)}
        return {"": self.physics() | files}

    def require_runnable(self) -> None:
        super().require_runnable()
        for name in self.imported:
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
            return Path(self.imported[stream.number])
        chain, position = divmod(stream.number, self.parent_settings(kind).per_chain)
        return self.files.parent(Stream(kind, chain), position)

    def parent_physics(self, stream: Stream) -> dict[str, Any] | None:
        return None if stream.start == "r-II" and self.imported else self.physics()

    def parent_name(self, stream: Stream) -> str | None:
        if stream.start == "r-II" and self.imported:
            return self.imported[stream.number]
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
