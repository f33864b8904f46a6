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
    """Names its record and its file of rules."""
    config_model: ClassVar[type[Section]]
    config: Any
    files: Results
    timed: Speeds | None = None
    members: Sequence["Recipe"] = ()
    """The productions of a series, each of which has a folder within its own."""

    @classmethod
    def from_config(cls, config: Any) -> Self:
        """A config with no seed takes that of its folder, which a new folder has from its name."""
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
        """All that `from_record` needs. It does not depend on what the folder holds."""

    def kept_on_record(self) -> dict[str, Any]:
        """What the record also says of data that the config now leaves out."""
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
        """The keys that cannot change once there are data."""

    @abstractmethod
    def physics_of_data(self) -> PhysicsByFolder:
        """The same, as recorded for the data that the folder has."""

    def claim(self, pid: int) -> Claim:
        return claim_of(self.files, self.mode, self.physics_by_folder(), pid)

    def require_same_physics(self) -> None:
        refuse_changes(self.files.folder, self.physics_of_data(), self.physics_by_folder())

    def require_runnable(self) -> None:
        """Refuse other physics than the folder's, and whatever else would fail only later."""
        self.require_same_physics()

    @property
    def nc(self) -> int:
        """The N of its gauge group. A suite repeats the paper, and so has no key for it."""
        return getattr(self.config, "nc", USUAL_NC)

    @property
    def speeds(self) -> Speeds:
        """The speeds that were timed for it, as soon as there are any."""
        self.timed = self.timed or read_speeds(self.files.speeds)
        return self.timed or Speeds().for_group(self.nc)

    @abstractmethod
    def timed_streams(self) -> list[Stream]:
        """A stream for each kind of update that it makes. The first is typical of its work."""

    @abstractmethod
    def extent(self) -> Extent:
        """Its size by arithmetic, as listing the jobs of a huge config would take for ever."""

    @abstractmethod
    def lattices(self) -> list[dict[str, Any]]:
        """The plan's `levels`."""

    @abstractmethod
    def disk(self) -> Disk: ...

    @abstractmethod
    def field_files(self) -> list[list[Path]]:
        """For each field that it keeps for the user, the files that should hold that field."""

    def notes(self) -> Sequence[str]:
        """What a user should know of its couplings."""
        return ()

    def outlook(self) -> Sequence[str]:
        """What a user should know before paying for it."""
        return ()

    def facts(self) -> dict[str, Any]:
        """What its mode adds to the plan."""
        return {}
