"""What the recipes of all modes have in common: a config, a folder and its record."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from retherm.base.groups import USUAL_NC
from retherm.config.sections import Section
from retherm.folder.layout import Results
from retherm.folder.migration import RECORD_VERSIONS, keep_old_record, migrated
from retherm.folder.ownership import Claim, claim_of
from retherm.folder.physics import PhysicsByFolder, refuse_changes
from retherm.folder.random_key import seed_from_name
from retherm.folder.versioned import read_versioned, write_versioned
from retherm.planning.limits import Extent
from retherm.planning.speeds import Speeds, read_speeds
from retherm.streams.stream import Stream


class Disk(NamedTuple):
    """Bytes that are left at the end, and those that each stream holds for a while."""

    kept: float
    waiting: Sequence[float] = ()


class Recipe(ABC):
    """What one config asks for. It builds the streams, and its mode's rules turn them into jobs.

    Its record keeps the config that the folder's data were made with. That may grow, and its
    analysis may change. Any other change would mix two ensembles in one folder, and is refused.
    """

    mode: ClassVar[str]
    """The name of the mode, which also names its record and its file of Snakemake rules."""
    config_model: ClassVar[type[Section]]
    config: Any
    files: Results
    timed: Speeds | None = None
    members: Sequence["Recipe"] = ()
    """The productions of a series, each of which has a folder within its own."""

    @classmethod
    def from_config(cls, config: Any) -> Self:
        """The recipe of a config, which continues its results folder if that has begun.

        Without a seed in the config, it takes the recorded one, or derives one from the folder's
        name.
        """
        has_begun = Results(config.folder).record(cls.mode).exists()
        recorded = cls.read_record(config.folder) if has_begun else None
        if config.seed is None:
            seed = recorded.config.seed if recorded else seed_from_name(config.folder.name)
            config = config.model_copy(update={"seed": seed})
        return cls.continuing(config, recorded)

    @classmethod
    @abstractmethod
    def continuing(cls, config: Any, recorded: Any) -> Self:
        """The recipe of this config, with the choices of its folder's record if there is one."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self: ...

    @abstractmethod
    def record_content(self) -> dict[str, Any]:
        """What to record for `from_record`. It does not depend on what the folder holds."""

    def kept_on_record(self) -> dict[str, Any]:
        """The entries to keep on record for data that the folder has but the config now omits."""
        return {}

    @property
    def record(self) -> Path:
        return self.files.record(self.mode)

    @classmethod
    def read_record(cls, folder: Path) -> Self:
        files = Results(folder)
        return read_versioned(
            files.record(cls.mode),
            RECORD_VERSIONS[cls.mode],
            lambda record: cls.from_record(migrated(files, cls.mode, record), folder),
        )

    def write_record(self) -> None:
        content = self.record_content() | self.kept_on_record()
        keep_old_record(self.files, self.mode)
        write_versioned(self.record, f"retherm-{self.mode}", RECORD_VERSIONS[self.mode], content)

    @abstractmethod
    def physics_by_folder(self) -> PhysicsByFolder:
        """The config keys that cannot change once there are data, for each subfolder of data."""

    @abstractmethod
    def physics_of_data(self) -> PhysicsByFolder:
        """The keys of `physics_by_folder`, as they were recorded for the data in the folder."""

    def claim(self, pid: int) -> Claim:
        return claim_of(self.files, self.mode, self.physics_by_folder(), pid)

    def require_same_physics(self) -> None:
        refuse_changes(self.files.folder, self.physics_of_data(), self.physics_by_folder())

    def require_runnable(self) -> None:
        """Refuse a config that changes the folder's physics, or that would fail in a later job."""
        self.require_same_physics()

    @property
    def nc(self) -> int:
        """The N of SU(N). It is 3 for a suite, which repeats the paper and has no such key."""
        return getattr(self.config, "nc", USUAL_NC)

    @property
    def speeds(self) -> Speeds:
        """The kernel speeds that were timed for this folder, or defaults until there are any."""
        self.timed = self.timed or read_speeds(self.files.speeds)
        return self.timed or Speeds().for_group(self.nc)

    @abstractmethod
    def timed_streams(self) -> list[Stream]:
        """A stream for each kind of update that it makes. The first is typical of its work."""

    @abstractmethod
    def extent(self) -> Extent:
        """Estimate the numbers of jobs and fields without listing them, which could be too slow."""

    @abstractmethod
    def lattices(self) -> list[dict[str, Any]]:
        """A row for each lattice, with its action, β and scales: the `levels` of the plan."""

    @abstractmethod
    def disk(self) -> Disk: ...

    @abstractmethod
    def field_files(self) -> list[list[Path]]:
        """For each field that it keeps for the user, the files that should hold that field."""

    def notes(self) -> Sequence[str]:
        """Sentences for the user on how the couplings, box and topology were chosen."""
        return ()

    def outlook(self) -> Sequence[str]:
        """Warnings that the user should read before spending the time, such as a likely verdict."""
        return ()

    def facts(self) -> dict[str, Any]:
        """The entries that this mode adds to the plan."""
        return {}
