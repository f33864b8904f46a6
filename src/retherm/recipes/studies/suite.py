"""A suite: the streams and surveys that its studies need."""

from pathlib import Path
from typing import Any, Self

from retherm.base.action import Action
from retherm.base.devices import CPU
from retherm.folder.physics import PhysicsByFolder
from retherm.folder.random_key import new_random_key
from retherm.planning.jobs import JobName
from retherm.planning.limits import Extent, streams_extent, total
from retherm.planning.plan import lattice_row, stream_disk
from retherm.planning.recipe import Disk
from retherm.recipes.segmented import SegmentedRecipe
from retherm.recipes.studies.config import SuiteConfig
from retherm.recipes.studies.layout import SuiteLayout
from retherm.recipes.studies.parts import Part, long_stream, relaxing_streams, target_chain
from retherm.recipes.studies.survey import Survey, surveys_of
from retherm.streams.stream import SavedField, Stream

_SURVEYS = {
    "target_ensembles": ("flow", "fixed_step"),
    "interpolation": ("interpolation",),
    "topology": ("flow", "refined"),
    "thermalization": ("equilibrium",),
    "hmc_tuning": ("tuning",),
}


def _new_spacing_key(config: SuiteConfig, name: str) -> int:
    """Each spacing has a random key of its own, so that adding one changes no other."""
    spacing = config.spacings[name]
    shared = config.model_dump(include={"seed", "device", "prolongation", "hmc"})
    shared["heatbath"] = config.heatbath.dotted(without=config.heatbath.at_default("precision"))
    chain = spacing.target.dotted(without=("size", "flow_to"))
    return new_random_key(shared | chain | {"lattice": spacing.lattice, "beta": spacing.beta})


class Suite(SegmentedRecipe):
    """The recipe of the paper's studies, at several spacings.

    Studies and spacings may come and go, and their counts may grow. So its record keeps the physics
    of each folder of data, even while the config leaves that folder out.
    """

    mode, config_model = "suite", SuiteConfig
    config: SuiteConfig
    files: SuiteLayout

    def __init__(self, config: SuiteConfig, folder: Path, random_keys: dict[str, int]) -> None:
        files = SuiteLayout(folder)
        self.config, self.files, self.random_keys = config, files, random_keys
        self._recorded_physics: PhysicsByFolder = {}
        self.targets = {
            name: target_chain(config, files, name, random_keys[name])
            for name in config.spacings_of("target_ensembles")
        }
        self.long_streams = [
            long_stream(target, algorithm)
            for target in self.targets.values()
            for algorithm in target.spacing.long_streams()
        ]
        self.relaxing_parts = [
            relaxing_streams(target, self.targets[study.coarse], algorithm)
            for target in self.targets.values()
            if (study := target.spacing.thermalization)
            for algorithm in target.spacing.relaxing_streams()
        ]
        parts = (*self.targets.values(), *self.long_streams, *self.relaxing_parts)
        self.parts = {part.model.subfolder: part for part in parts}
        relaxing = {part.name: part for part in self.relaxing_parts}
        self.surveys = {
            (name, kind): survey
            for name, target in self.targets.items()
            for kind, survey in surveys_of(target, relaxing.get(name), files).items()
        }

    @classmethod
    def continuing(cls, config: SuiteConfig, recorded: "Suite | None") -> Self:
        """The suite of this config, with the recorded random keys where they apply.

        A spacing keeps its key, unless it is changed or left out before it has data.
        """
        keys = {name: _new_spacing_key(config, name) for name in config.spacings}
        if recorded:
            for name, key in recorded.random_keys.items():
                was_there = name in recorded.config.spacings
                is_same = was_there and _new_spacing_key(recorded.config, name) == keys.get(name)
                if is_same or recorded.files.holds_data(f"runs/{name}", f"surveys/{name}"):
                    keys[name] = key
        return cls(config, config.folder, keys)

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> Self:
        suite = cls(SuiteConfig(**record["config"]), folder, record["random_keys"])
        recorded = record["physics"].items()
        suite._recorded_physics = {name: {"device": CPU} | keys for name, keys in recorded}
        return suite

    def physics_by_folder(self) -> PhysicsByFolder:
        folders = {name: part.model.physics for name, part in self.parts.items()}
        surveys = self.surveys.items()
        return folders | {f"surveys/{name}/{kind}": each.physics for (name, kind), each in surveys}

    def physics_of_data(self) -> PhysicsByFolder:
        if not self.record.exists() and not self.files.holds_data(""):
            return {}
        recorded = self.read_record(self.files.folder)._recorded_physics
        return {name: keys for name, keys in recorded.items() if self.files.holds_data(name)}

    def record_content(self) -> dict[str, Any]:
        return {
            "config": self.config.model_dump(mode="json"),
            "random_keys": self.random_keys,
            "physics": self.physics_by_folder(),
        }

    def kept_on_record(self) -> dict[str, Any]:
        """The physics of all folders with data too, in an order that ignores which have begun."""
        wanted = self.physics_by_folder()
        return {"physics": wanted | self.physics_of_data() | wanted}

    def extent(self) -> Extent:
        jobs = self.config.jobs
        surveys = (
            streams_extent(1, s.fields, jobs.fields, s.fields, 1) for s in self.surveys.values()
        )
        return total([*surveys, *(part.extent() for part in self.parts.values())])

    def stream(self, subfolder: str, kind: str, number: int) -> Stream:
        return self.parts[subfolder].streams[kind, number]

    def fine_streams(self) -> list[Stream]:
        return [stream for part in self.chosen_parts() for stream in part.streams.values()]

    def before_start(self, stream: Stream) -> list[JobName]:
        return [job_that_saves(stream.start)] if isinstance(stream.start, SavedField) else []

    def part_of(self, stream: Stream) -> str:
        return stream.subfolder.removeprefix("runs/").replace("/", " ")

    def timed_streams(self) -> list[Stream]:
        """One stream of each part. The finest spacing comes first, as it costs the most."""
        parts = sorted(self.parts.values(), key=lambda part: (-part.beta, not part.parents))
        return [part.model for part in parts]

    def lattices(self) -> list[dict[str, Any]]:
        return [lattice_row(n, part.lattice, Action(part.beta)) for n, part in self.targets.items()]

    def disk(self) -> Disk:
        return stream_disk(self.fine_streams(), self.speeds)

    def field_files(self) -> list[list[Path]]:
        chains = (part.model for part in self.chosen_parts())
        return [[chain.field_path(update)] for chain in chains for update in chain.saved]

    def long_stream_beside(self, part: Part) -> Part | None:
        """The conventional stream that the efficiency of relaxing streams is measured against."""
        return self.parts.get(f"runs/{part.name}/autocorrelation-{part.algorithm}")

    def parts_of(self, study: str) -> list[Part]:
        """The parts whose measurements a study reads."""
        if study == "thermalization":
            beside = filter(None, map(self.long_stream_beside, self.relaxing_parts))
            return [*self.relaxing_parts, *beside]
        return list(self.long_streams) if study == "autocorrelations" else []

    def streams_of(self, study: str) -> list[Stream]:
        return [stream for part in self.parts_of(study) for stream in part.streams.values()]

    def surveys_of(self, study: str) -> list[Survey]:
        keys = (
            (name, k) for name in self.config.spacings_of(study) for k in _SURVEYS.get(study, ())
        )
        return [self.surveys[key] for key in keys if key in self.surveys]

    def analysis_settings(self, study: str) -> list[Any]:
        """All that a study's tables depend on."""
        physics = [part.model.physics for part in self.parts_of(study)]
        physics += [survey.physics for survey in self.surveys_of(study)]
        return [self.config.analysis_settings(study), *physics]

    def chosen_surveys(self) -> list[Survey]:
        studies = self.config.chosen_studies
        return list(dict.fromkeys(each for study in studies for each in self.surveys_of(study)))

    def chosen_parts(self) -> list[Part]:
        """The parts that the chosen studies need, with the target chains that they start from."""
        needed = {part for study in self.config.chosen_studies for part in self.parts_of(study)}
        chains = {survey.target for survey in self.chosen_surveys()}
        for part in needed:
            chains |= {self.targets[part.name], *part.parents.values()}
        return [part for part in self.parts.values() if part in chains | needed]

    def measurement_files(self, *studies: str) -> list[Path]:
        """The files that the tables and figures of these studies are made from."""
        files: list[Path] = []
        for study in studies:
            for survey in self.surveys_of(study):
                files += map(survey.file, survey.segments())
            files += (path for stream in self.streams_of(study) for path in stream.segment_files())
        return list(dict.fromkeys(files))


def job_that_saves(field: SavedField) -> JobName:
    return "fine_stream", *field.stream.key, field.stream.segment_of(field.update)
