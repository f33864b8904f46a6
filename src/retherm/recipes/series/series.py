"""A series, whose productions each have a whole results folder of their own within its folder."""

from pathlib import Path
from typing import Any, Self

from retherm.folder.layout import Results
from retherm.folder.physics import PhysicsByFolder
from retherm.planning.limits import Extent, total
from retherm.planning.recipe import Disk, Recipe
from retherm.recipes.production.production import Production
from retherm.recipes.series.boxes import describe_box, lattice_for
from retherm.recipes.series.config import SeriesConfig
from retherm.streams.stream import Stream


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    """A recorded config without its None values: the sizes that `fields` leaves open."""
    return {
        name: _given(value) if isinstance(value, dict) else value
        for name, value in keys.items()
        if value is not None
    }


class Series(Recipe):
    """Several productions, its members, and a job that compares them.

    Each member guards its own physics.
    """

    mode, config_model = "series", SeriesConfig
    config: SeriesConfig
    members: list[Production]

    def __init__(self, config: SeriesConfig, folder: Path, members: list[Production]) -> None:
        self.config, self.files = config, Results(folder)
        self.members = sorted(members, key=lambda each: -each.ladder.levels[0].spacing_fm)
        self.names = [member.config.name for member in self.members]

    @classmethod
    def continuing(cls, config: SeriesConfig, recorded: "Series | None") -> Self:
        """The series of a config. A member with data keeps its lattice unless the box changes."""
        kept = {}
        if recorded and recorded.config.box == config.box:
            kept = {m.config.name: m.config.lattice for m in recorded.members if m.has_data()}
        lattices = {
            name: config.lattice or kept.get(name) or lattice_for(config, name)
            for name in config.targets
        }
        members = [Production.from_config(config.member(*each)) for each in lattices.items()]
        return cls(config, config.folder, members)

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        members = [
            Production.from_record(each, folder / n) for n, each in record["members"].items()
        ]
        return cls(SeriesConfig(**_given(record["config"])), folder, members)

    def record_content(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json"),
            "members": {member.config.name: member.record_content() for member in self.members},
        }

    @property
    def is_scan(self) -> bool:
        """Whether it has no continuum limit, as it is on one lattice or has no cold member."""
        return not self.config.box or all(each.ladder.temperature for each in self.members)

    def physics_by_folder(self) -> PhysicsByFolder:
        return {}

    def physics_of_data(self) -> PhysicsByFolder:
        return {}

    def timed_streams(self) -> list[Stream]:
        return []

    def extent(self) -> Extent:
        return total(member.extent() for member in self.members)

    def lattices(self) -> list[dict[str, Any]]:
        return [each.lattices()[-1] | {"level": each.config.name} for each in self.members]

    def disk(self) -> Disk:
        return Disk(0)

    def field_files(self) -> list[list[Path]]:
        return [files for member in self.members for files in member.field_files()]

    def box_of(self, member: Production) -> str:
        assert self.config.box is not None
        spacing = member.ladder.levels[0].spacing_fm
        return describe_box(self.config.box, member.config.lattice, spacing)

    def notes(self) -> list[str]:
        boxed = self.members if self.config.box else []
        return [f"The box of {each.config.name} is {self.box_of(each)}." for each in boxed]

    def outlook(self) -> list[str]:
        return [f"{each.config.name}: {line}" for each in self.members for line in each.outlook()]
