"""A suite: the runs and surveys that its studies need."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from retherm.engine.jobs import Task
from retherm.engine.limits import Extent, streams_extent, total
from retherm.engine.physics import PhysicsByFolder
from retherm.engine.plan import lattice_row, stream_disk
from retherm.engine.random_key import new_random_key
from retherm.engine.run import Run, SavedField
from retherm.engine.work import Disk, Timer, Work
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout
from retherm.studies.runs import AutocorrelationRun, SuiteRun, TargetChain, ThermalizationRun
from retherm.studies.survey import Survey, surveys_of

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
    shared = config.model_dump(include={"seed", "prolongation", "heatbath", "hmc"})
    chain = spacing.target.dotted(without=("size", "flow_to"))
    return new_random_key(shared | chain | {"lattice": spacing.lattice, "beta": spacing.beta})


class Suite(Work):
    """Studies and spacings may come and go, and their counts may grow.

    So its record has the physics of each folder of data, even while the config leaves that out.
    """

    mode, config_model = "suite", SuiteConfig
    record_version = 2
    config: SuiteConfig
    files: SuiteLayout

    def __init__(self, config: SuiteConfig, folder: Path, random_keys: dict[str, int]) -> None:
        files = SuiteLayout(folder)
        self.config, self.files, self.random_keys = config, files, random_keys
        self._recorded_physics: PhysicsByFolder = {}
        self.targets = {
            name: TargetChain(config, files, name, random_keys[name])
            for name in config.spacings_of("target_ensembles")
        }
        self.long_runs = [
            AutocorrelationRun(target, files, algorithm)
            for target in self.targets.values()
            for algorithm in target.spacing.long_streams()
        ]
        self.relaxing_runs = [
            ThermalizationRun(target, self.targets[study.coarse], files, algorithm)
            for target in self.targets.values()
            if (study := target.spacing.thermalization)
            for algorithm in target.spacing.relaxing_streams()
        ]
        runs = (*self.targets.values(), *self.long_runs, *self.relaxing_runs)
        self.runs: dict[tuple[str, str], SuiteRun] = {(run.name, run.part): run for run in runs}
        relaxing = {run.name: run for run in self.relaxing_runs}
        self.surveys = {
            (name, kind): survey
            for name, target in self.targets.items()
            for kind, survey in surveys_of(target, relaxing.get(name), files).items()
        }

    @classmethod
    def continuing(cls, config: SuiteConfig, recorded: "Suite | None") -> Self:
        """A spacing keeps its key for as long as it has data, even if the config leaves it out."""
        keys = {name: _new_spacing_key(config, name) for name in config.spacings}
        if recorded:
            for name, key in recorded.random_keys.items():
                if recorded.files.holds_data(f"runs/{name}", f"surveys/{name}"):
                    keys[name] = key
        return cls(config, config.folder, keys)

    @classmethod
    def from_record(cls, config: SuiteConfig, record: dict[str, Any], folder: Path) -> Self:
        # Version 1 took the seed for the key. Its folders are runs/SPACING/... and the like.
        seeds = {Path(name).parts[1]: keys["seed"] for name, keys in record["physics"].items()}
        suite = cls(config, folder, record.get("random_keys", seeds))
        suite._recorded_physics = dict(record["physics"])
        return suite

    def physics_by_folder(self) -> PhysicsByFolder:
        folders = {run.files.folder: run.physics() for run in self.runs.values()}
        folders |= {survey.folder: survey.physics() for survey in self.surveys.values()}
        return {str(path.relative_to(self.files.folder)): keys for path, keys in folders.items()}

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
        """In an order that does not depend on which runs have begun."""
        wanted = self.physics_by_folder()
        return {"physics": wanted | self.physics_of_data() | wanted}

    def extent(self) -> Extent:
        jobs = self.config.jobs
        surveys = (
            streams_extent(1, s.fields, jobs.fields, s.fields, 1) for s in self.surveys.values()
        )
        return total([*surveys, *(run.extent() for run in self.runs.values())])

    def time_kernels(self, timer: Timer) -> None:
        """At each spacing, with both algorithms and with its large loops."""
        probes = {run.name: run for run in (*self.targets.values(), *self.relaxing_runs)}
        speeds = {name: timer(run, 0, True) for name, run in probes.items()}
        for run in self.runs.values():
            run.timed = speeds[run.name]

    def lattices(self) -> list[dict[str, Any]]:
        return [lattice_row(n, run.config.lattice, run.action) for n, run in self.targets.items()]

    def disk(self) -> Disk:
        disks = [stream_disk(run) for run in self.chosen_work()[0]]
        return Disk(sum(d.kept for d in disks), [size for d in disks for size in d.waiting])

    def field_files(self) -> list[list[Path]]:
        chains = (run for run in self.chosen_work()[0] if isinstance(run, TargetChain))
        return [[chain.field(update).path] for chain in chains for update in chain.saved_updates()]

    def field_count(self) -> int:
        return len(self.field_files())

    def is_all_measured(self, tasks: Sequence[Task]) -> bool:
        """A data release has no target chains, and needs none."""
        return all(path.exists() for path in self.measurement_files(*self.config.chosen_studies))

    def long_run_beside(self, run: ThermalizationRun) -> AutocorrelationRun | None:
        """The conventional stream that its efficiency is measured against."""
        found = self.runs.get((run.name, f"autocorrelation-{run.config.algorithm}"))
        return found if isinstance(found, AutocorrelationRun) else None

    def runs_of(self, study: str) -> list[SuiteRun]:
        """Those whose measurements it reads."""
        if study == "thermalization":
            beside = filter(None, map(self.long_run_beside, self.relaxing_runs))
            return [*self.relaxing_runs, *beside]
        return list(self.long_runs) if study == "autocorrelations" else []

    def surveys_of(self, study: str) -> list[Survey]:
        keys = (
            (name, k) for name in self.config.spacings_of(study) for k in _SURVEYS.get(study, ())
        )
        return [self.surveys[key] for key in keys if key in self.surveys]

    def analysis_settings(self, study: str) -> list[Any]:
        """All that a study's tables depend on."""
        sources: list[SuiteRun | Survey] = [*self.runs_of(study), *self.surveys_of(study)]
        return [self.config.analysis_settings(study), *(each.physics() for each in sources)]

    def chosen_work(self) -> tuple[list[SuiteRun], list[Survey]]:
        """What the chosen studies need, with the whole target chains that it starts from."""
        studies = self.config.chosen_studies
        runs = [run for study in studies for run in self.runs_of(study)]
        surveys = {s.folder: s for study in studies for s in self.surveys_of(study)}
        parents = (run.parent(stream) for run in runs for stream in run.fine_streams())
        chains: set[Run] = {s.target for s in surveys.values()}
        chains |= {parent.run for parent in parents if isinstance(parent, SavedField)}
        return [r for r in self.runs.values() if r in chains or r in runs], list(surveys.values())

    def measurement_files(self, *studies: str) -> list[Path]:
        """All that their tables and figures are made from."""
        files: list[Path] = []
        for study in studies:
            for survey in self.surveys_of(study):
                files += map(survey.file, survey.spans())
            for run in self.runs_of(study):
                files += (path for s in run.fine_streams() for path in run.segment_files(s))
        return list(dict.fromkeys(files))
