"""What one config asks for and one results folder holds: a campaign, a production or a suite."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from retherm.config.sections import Section
from retherm.engine.jobs import Task
from retherm.engine.layout import Layout, Results, Stream
from retherm.engine.limits import Extent
from retherm.engine.physics import PhysicsByFolder, refuse_changes
from retherm.engine.random_key import seed_from_name
from retherm.engine.record import read_versioned, write_versioned
from retherm.engine.run import Run
from retherm.engine.speeds import Speeds
from retherm.engine.status import part_rows

Timer = Callable[[Run, float, bool], Speeds]
"""Times a run's kernels, with the sweeps of this c1, and with HMC or without."""


class Disk(NamedTuple):
    """Bytes that are left at the end, and those that each stream holds for a while."""

    kept: float
    waiting: Sequence[float] = ()


class Work(ABC):
    """Its record keeps the config that the folder's data were made with.

    It may grow, and its analysis may change. Any other change would mix two ensembles in one
    folder, and is refused.
    """

    mode: ClassVar[str]
    """Names its record and its file of rules."""
    config_model: ClassVar[type[Section]]
    record_version: ClassVar[int]
    """The format version of the record that it writes. It reads all earlier ones too."""
    config: Any
    files: Results

    @classmethod
    def from_config(cls, config: Any) -> Self:
        """A config with no seed takes that of its folder, which a new folder has from its name."""
        has_begun = cls.record_in(config.folder).exists()
        recorded = cls.read_record(config.folder) if has_begun else None
        if config.seed is None:
            seed = recorded.config.seed if recorded else seed_from_name(config.folder.name)
            config = config.model_copy(update={"seed": seed})
        return cls.continuing(config, recorded)

    @classmethod
    @abstractmethod
    def continuing(cls, config: Any, recorded: Any) -> Self:
        """The work of this config, with the choices of its folder's record if there is one."""

    @classmethod
    @abstractmethod
    def from_record(cls, config: Any, record: dict[str, Any], folder: Path) -> Self: ...

    @abstractmethod
    def record_content(self) -> dict[str, Any]:
        """All that `from_record` needs. It does not depend on what the folder holds."""

    def kept_on_record(self) -> dict[str, Any]:
        """What the record also says of data that the config now leaves out."""
        return {}

    @abstractmethod
    def physics_by_folder(self) -> PhysicsByFolder:
        """The keys that cannot change once there are data."""

    @abstractmethod
    def physics_of_data(self) -> PhysicsByFolder:
        """The same, as recorded for the data that the folder has."""

    def require_same_physics(self) -> None:
        refuse_changes(self.files.folder, self.physics_of_data(), self.physics_by_folder())

    def require_runnable(self) -> None:
        """Refuses other physics than the folder's, and whatever else would fail only later."""
        self.require_same_physics()

    @abstractmethod
    def extent(self) -> Extent:
        """By arithmetic, as listing the jobs of a huge config would take for ever."""

    @abstractmethod
    def time_kernels(self, timer: Timer) -> None:
        """Gives its runs the speeds of this machine."""

    @abstractmethod
    def lattices(self) -> list[dict[str, Any]]:
        """The plan's `levels`."""

    @abstractmethod
    def disk(self) -> Disk: ...

    @abstractmethod
    def field_files(self) -> list[list[Path]]:
        """For each field that it keeps for the user, the files that should hold that field."""

    @abstractmethod
    def field_count(self) -> int:
        """The number of those fields, which is known before their names are."""

    def notes(self) -> Sequence[str]:
        """What a user should know of its couplings."""
        return ()

    def facts(self) -> dict[str, Any]:
        """What its mode adds to the plan."""
        return {}

    def status_rows(self, tasks: Sequence[Task]) -> dict[str, Any]:
        return {"parts": part_rows(tasks)}

    def is_all_measured(self, tasks: Sequence[Task]) -> bool:
        """Whether nothing but analysis is left."""
        return all(task.is_done() for task in tasks)

    def migrate(self) -> None:
        """Add to the folder what an earlier release did not keep, before its record is replaced."""
        return

    @classmethod
    def record_in(cls, folder: Path) -> Path:
        return folder / f"{cls.mode}.json"

    @property
    def record(self) -> Path:
        return self.record_in(self.files.folder)

    @classmethod
    def restore(cls, kept: dict[str, Any], folder: Path) -> Self:
        return cls.from_record(cls.config_model(**kept["config"]), kept, folder)

    @classmethod
    def read_record(cls, folder: Path) -> Self:
        path = cls.record_in(folder)
        return read_versioned(path, cls.record_version, lambda kept: cls.restore(kept, folder))

    def write_record(self) -> None:
        content = self.record_content() | self.kept_on_record()
        write_versioned(self.record, f"retherm-{self.mode}", self.record_version, content)


class EnsembleWork(Work):
    """Work that delivers the saved fields of one run's r-II streams: a campaign or a production."""

    files: Layout
    target: Run
    plaquette_table: ClassVar[str]
    """The table that has the saved fields' plaquettes."""

    @abstractmethod
    def delivered_measurements(self, number: int) -> list[Path]:
        """The files that hold the measurements of one stream's saved fields."""

    @abstractmethod
    def has_data(self) -> bool: ...

    def files_of_field(self, stream: Stream, update: int) -> list[Path]:
        """Its HDF5 file, and its export if there is one."""
        formats = dict.fromkeys(("hdf5", self.config.ensemble.format))
        return [self.files.saved_field(stream, update, format) for format in formats]

    def field_files(self) -> list[list[Path]]:
        streams = [Stream("r-II", number) for number in range(self.config.streams)]
        updates = self.target.saved_updates(streams[0])
        return [self.files_of_field(stream, update) for stream in streams for update in updates]

    def field_count(self) -> int:
        return int(self.config.streams * self.config.ensemble.size)

    @property
    def assigns_sectors(self) -> bool:
        return False

    def sector(self, number: int) -> int:
        """The charge with which a stream is to start, if it assigns any."""
        raise NotImplementedError

    def physics_of_data(self) -> PhysicsByFolder:
        return self.read_record(self.files.folder).physics_by_folder() if self.has_data() else {}
