"""A stream as one value: a Markov chain, its start, and what is saved and measured on the way."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from retherm.base.boundaries import PERIODIC
from retherm.base.devices import CPU
from retherm.base.gauge_formats import ending_of
from retherm.base.shapes import Shape
from retherm.folder.imported import ImportedFile
from retherm.folder.layout import Results
from retherm.streams.measurement import Measurement
from retherm.streams.segments import Segment, cut_into_segments, finished_segments

REFERENCE = "reference"

# The first byte of a stream's place in the random numbers, by its kind. These must never change.
# A production's level k has the number of "level" plus k.
RANDOM_KINDS = {"hot": 0, "cold": 1, "r-I": 2, "r-II": 3, REFERENCE: 4, "coarse": 5, "target": 6}
RANDOM_KINDS |= {"tuning": 7, "bulk": 8, "start": 30, "pilot": 31, "level": 32}


class Sweeps(NamedTuple):
    """An update by the heat bath and overrelaxation."""

    overrelax: int
    trials: int | None = None
    precision: str = "double"


class Trajectory(NamedTuple):
    """An update by hybrid Monte Carlo."""

    steps: int | None
    """None until they are tuned. Such a stream can be priced, but not advanced."""
    integrator: str
    warmup: int


class SavedField(NamedTuple):
    """A field that a stream keeps, and could make again."""

    stream: "Stream"
    update: int

    @property
    def path(self) -> Path:
        return self.stream.field_path(self.update)


class FoundField(NamedTuple):
    """A field that a search has found, and that `find` makes again."""

    path: Path
    physics: dict[str, Any]
    find: Callable[[], None]


Start = Literal["hot", "cold"] | SavedField | FoundField | ImportedFile


@dataclass(frozen=True, kw_only=True, eq=False)
class Stream:
    """All that decides a stream's fields and files. A recipe builds it, and `advance` runs it."""

    results: Results
    subfolder: str = ""
    """Where in the results its files go, if a recipe has streams on several lattices."""
    kind: str
    number: int

    lattice: Shape
    boundary: str = PERIODIC
    beta: float | None
    """None until pilots have found it. Such a stream can be priced, but not advanced."""
    c1: float = 0.0
    algorithm: Sweeps | Trajectory
    device: str = CPU
    """Where it is updated. A GPU sweeps in another order, and so makes other fields."""
    start: Start
    prolongation: str | None = None
    """The method that prolongates its start. A start on its own lattice is restricted first."""
    seed: int | None
    random_key: int
    random_kind: int
    physics: dict[str, Any]
    """The dotted config keys that its files carry, so that no job takes those of another config."""

    length: int
    saved: range = range(0)
    measured: Sequence[Sequence[int]] = ()
    """Ascending sequences of updates. The stream is measured at those that are in any of them."""
    measurement: Measurement
    judged: Sequence[Sequence[int]] = ()
    """Like `measured`, for the updates that the verdict judges, if their rows are kept apart."""
    is_estimated: bool = False
    """Whether the judged updates only estimate E at the later flow times, which is cheaper."""
    scales_from: int | None = None
    """The update from which on E is measured at the further flow times that t0 and w0 need."""
    measures_first_charge: bool = False
    keeps_history: bool = False
    """Whether it stores a row for every update."""
    delivers: bool = False
    """Whether its saved fields are results, so that a lost one must come out the same again."""
    saved_as: str | None = "hdf5"
    """The format of its saved fields. With None, they are only measured."""
    saves_restricted: bool = False
    """Whether its fields are restricted to the coarse lattice before they are saved."""
    field_name: str = "ensemble/s{number:03d}_u{update:06d}"

    segment_length: int
    checkpoint_minutes: float
    kept_checkpoint: int = 0
    """Its last checkpoint up to this update stays when later ones are written."""

    def __str__(self) -> str:
        return f"{self.kind}/{self.number:03d}"

    @property
    def key(self) -> tuple[str, str, int]:
        """What tells this stream from all others of its recipe."""
        return self.subfolder, self.kind, self.number

    @property
    def nc(self) -> int:
        """The N of its gauge group."""
        return self.measurement.nc

    @property
    def is_single(self) -> bool:
        """Whether it evolves in single precision."""
        return isinstance(self.algorithm, Sweeps) and self.algorithm.precision == "single"

    @property
    def counts_acceptance(self) -> bool:
        """Whether its files count the accepted trajectories, as no history records them."""
        return isinstance(self.algorithm, Trajectory) and not self.keeps_history

    @property
    def parent_name(self) -> str | None:
        """The file that it starts from, in a form that does not depend on where the results are."""
        if isinstance(self.start, SavedField | FoundField):
            return str(self.start.path.relative_to(self.results.folder))
        return self.start.path if isinstance(self.start, ImportedFile) else None

    def measured_in(self, segment: Segment) -> list[int]:
        return sorted({update for each in self.measured for update in segment.part_of(each)})

    def judged_in(self, segment: Segment) -> list[int]:
        return sorted({update for each in self.judged for update in segment.part_of(each)})

    @property
    def judged_measurement(self) -> Measurement:
        return dataclasses.replace(self.measurement, is_blocked=self.is_estimated)

    def gives_scales(self, update: int) -> bool:
        return self.scales_from is not None and update >= self.scales_from

    @functools.cached_property
    def segments(self) -> dict[int, Segment]:
        """The segments of a stream that keeps a history, by their last updates."""
        finished = finished_segments([self._path("measurements"), self._path("history")])
        segments = cut_into_segments(self.length, self.segment_length, finished)
        return {segment.last: segment for segment in segments}

    def segment_of(self, update: int) -> Segment:
        return next(segment for last, segment in self.segments.items() if last >= update)

    def _path(self, folder: str, rest: str = "") -> Path:
        return Path(self.results.folder, self.subfolder, f"{folder}/{self}{rest}")

    def field_path(self, update: int, format: str | None = None) -> Path:
        format = format or self.saved_as or "hdf5"
        position = (update - self.saved.start) // self.saved.step
        name = self.field_name.format(number=self.number, update=update, position=position)
        return Path(self.results.folder, self.subfolder, name + ending_of(format))

    @property
    def prolongated(self) -> Path:
        return self._path("prolongated", ".h5")

    @property
    def checkpoints(self) -> Path:
        """The folder of its checkpoints, and of whatever else its jobs hold on to."""
        return self._path("checkpoints")

    @property
    def progress(self) -> Path:
        return self.checkpoints / "cost_progress.json"

    def snapshot(self, update: int) -> Path:
        return self.checkpoints / f"snapshot-{update:06d}.h5"

    def held_measurement(self, update: int) -> Path:
        return self.checkpoints / f"measured-{update:06d}.h5"

    def held_evidence(self, update: int) -> Path:
        """The file of the rows by which the verdict judges an update.

        An estimate has a name of its own, since the same update may also be measured in full.
        """
        estimate = self.checkpoints / f"estimated-{update:06d}.h5"
        return estimate if self.is_estimated else self.held_measurement(update)

    def history(self, segment: Segment) -> Path:
        return self._path("history", f"/{segment}.h5")

    def measurements(self, segment: Segment) -> Path:
        return self._path("measurements", f"/{segment}.h5")

    def segment_files(self) -> list[Path]:
        """The histories and measurements of all its segments."""
        kinds = [self.history, self.measurements] if self.measured else [self.history]
        return [kind(segment) for segment in self.segments.values() for kind in kinds]

    def provenance(self, **more: Any) -> dict[str, Any]:
        about = {"start": self.kind, "stream": self.number, "parent": self.parent_name}
        random = {"seed": self.seed, "random_key": self.random_key}
        return {**about, **more, **random, "parameters": self.physics}
