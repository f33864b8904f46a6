"""What a campaign and a production share: they deliver an ensemble, and take the user's files."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from retherm.analysis.quoting import duration
from retherm.folder.imported import ImportedFile, require_same_content
from retherm.folder.physics import PhysicsByFolder
from retherm.planning import costs
from retherm.planning.jobs import Job, JobName, Rule, analysis
from retherm.planning.recipe import Recipe
from retherm.streams.losses import (
    count_intact,
    files_of_field,
    is_delivered,
    is_manifest_intact,
    lost_files,
    replay_for_new_files,
    replay_length,
)
from retherm.streams.stream import Stream

_MOST_NAMED = 3


class EnsembleRecipe(Recipe):
    """A recipe whose result is the saved fields of `config.streams` streams."""

    imported: list[ImportedFile]
    """The user's file for each stream, if the config names any."""
    imported_key = "coarse.files"

    @abstractmethod
    def delivering(self, number: int) -> Stream:
        """One of the streams whose saved fields are the ensemble."""

    @abstractmethod
    def has_data(self) -> bool: ...

    @abstractmethod
    def has_begun(self, number: int) -> bool:
        """Whether a stream has data that come from its imported file."""

    def delivering_streams(self) -> list[Stream]:
        return [self.delivering(number) for number in range(self.config.streams)]

    @property
    def keeps_fields(self) -> bool:
        return bool(self.delivering(0).saved_as)

    @property
    def export_format(self) -> str:
        """The format of the field files that the manifest lists."""
        return str(self.config.ensemble.format)

    def field_files(self) -> list[list[Path]]:
        format, streams = self.export_format, self.delivering_streams()
        kept = (each for each in streams if each.saved_as)
        return [files_of_field(each, update, format) for each in kept for update in each.saved]

    def physics_of_data(self) -> PhysicsByFolder:
        return self.read_record(self.files.folder).physics_by_folder() if self.has_data() else {}

    def imported_physics(self) -> dict[str, Any]:
        """The name of each imported file as a key of its own, so that the pattern may change."""
        names = (Path(file.path).name for file in self.imported)
        return {f"{self.imported_key}[{k}]": name for k, name in enumerate(names)}

    def _recorded_imports(self) -> list[ImportedFile]:
        return self.read_record(self.files.folder).imported if self.has_data() else []

    def kept_on_record(self) -> dict[str, Any]:
        """The imported files, with those of streams that the config omits but that have data."""
        return {"imported": self.imported + self._recorded_imports()[len(self.imported) :]}

    def require_runnable(self) -> None:
        super().require_runnable()
        pairs = zip(self._recorded_imports(), self.imported, strict=False)
        for number, (then, now) in enumerate(pairs):
            if self.has_begun(number):
                require_same_content(self.imported_key, then, now)


def each_stream(recipe: EnsembleRecipe) -> list[tuple[int]]:
    """The keys of a rule that has one job for each stream of the ensemble."""
    return [(number,) for number in range(recipe.config.streams)]


def delivery_job(
    recipe: EnsembleRecipe,
    number: int,
    measurements: Sequence[Path],
    needs: Sequence[JobName],
    sector: int | None = None,
) -> Job:
    """The job that delivers one stream's fields. `measurements` are the files of their rows."""
    stream, format = recipe.delivering(number), recipe.export_format
    return Job(
        function="streams.delivery.deliver",
        arguments=(stream, format, measurements, sector),
        cost=lambda: costs.delivery(stream, format, replay_length(stream, format), recipe.speeds),
        needs=needs,
        is_done=lambda: is_delivered(stream, format),
        settings=(stream.saved, format, stream.saved_as),
        repeats=lambda: replay_for_new_files(stream, format),
    )


def manifest_rule(
    deliveries: Callable[[Any], Sequence[JobName]], judged: Callable[[Any], object]
) -> Rule:
    """The rule that writes the manifest.

    The manifest repeats the verdict, so it also depends on the settings that `judged` gives.
    """
    plain = analysis(
        "streams.delivery.write_manifest",
        1,
        lambda recipe: [("verdict",), *deliveries(recipe)],
        lambda recipe: (judged(recipe), recipe.export_format, recipe.keeps_fields),
    )

    def job(recipe: EnsembleRecipe) -> Job:
        arguments = recipe.files, recipe.config.streams
        return dataclasses.replace(
            plain.job(recipe), arguments=arguments, is_intact=lambda: is_manifest_intact(*arguments)
        )

    return plain._replace(job=job)


def describe_losses(recipe: Recipe) -> str:
    """A sentence on the lost files and their price, or "" if there are none."""
    if not (isinstance(recipe, EnsembleRecipe) and recipe.record.exists()):
        return ""
    if count_intact(fields := recipe.field_files()) == len(fields):
        return ""
    format, names, updates, seconds = recipe.export_format, [], 0, 0.0
    for stream in recipe.delivering_streams():
        if lost := lost_files(stream, format):
            names += [path.name for paths in lost.values() for path in paths]
            updates += (replayed := replay_length(stream, format))
            seconds += costs.delivery(stream, format, replayed, recipe.speeds).seconds
    if not names:
        return ""
    named = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        named += f" and {len(names) - _MOST_NAMED} more"
    return (
        f"Lost or damaged in {recipe.files.manifest.parent}: {named}. Restoring them repeats "
        f"{updates} updates, and takes about {duration(seconds)} of core time."
    )
