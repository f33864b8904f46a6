"""A suite: the runs and surveys that its studies need."""

from pathlib import Path

from retherm.campaign.run import Run, SavedField
from retherm.studies.config import SuiteConfig
from retherm.studies.layout import SuiteLayout
from retherm.studies.runs import AutocorrelationRun, SuiteRun, TargetRun, ThermalizationRun
from retherm.studies.survey import Survey, surveys_of

_SURVEYS = {
    "target_ensembles": ("flow", "fixed_step"),
    "interpolation": ("interpolation",),
    "topology": ("flow", "refined"),
    "thermalization": ("equilibrium",),
    "hmc_tuning": ("tuning",),
}


class Suite:
    def __init__(self, config: SuiteConfig, folder: Path | None = None) -> None:
        files = SuiteLayout(folder or config.folder)
        self.config, self.files = config, files
        self.targets = {
            name: TargetRun(config, files, name) for name in config.spacings_of("target_ensembles")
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

    def chosen_work(self) -> tuple[list[SuiteRun], list[Survey]]:
        """What the chosen studies need, with the target chains that it starts from."""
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
