"""The jobs of a suite, by the names of their rules."""

from collections.abc import Callable

from retherm.engine import costs
from retherm.engine.costs import HMC_FIELDS, Cost
from retherm.engine.jobs import Job, JobTable, Progress, analysis
from retherm.engine.layout import Span
from retherm.engine.shared_jobs import stream_jobs
from retherm.studies.catalogue import all_tables
from retherm.studies.config import STUDIES
from retherm.studies.suite import Suite
from retherm.studies.survey import Survey

# The paper's interpolation takes about 500 sweeps, each worth a third of an overrelaxation sweep,
# and the plaquettes after each cost as much again.
_INTERPOLATION_SWEEPS = 330


def _survey_cost(survey: Survey, span: Span) -> Cost:
    run, spacing = survey.like, survey.target.spacing
    fields = costs.flowing_fields(run)
    if survey.kind == "equilibrium":
        each = costs.measurement_ns(run)
    elif survey.kind == "interpolation":
        each, fields = _INTERPOLATION_SWEEPS * run.speeds.overrelax, 2.2
    elif survey.kind == "tuning" and spacing.tuning:
        tried = spacing.tried_steps(run.config.hmc.integrator)
        each = spacing.tuning.repeats * sum(costs.trajectory_ns(run, steps) for steps in tried)
        fields = 1 + HMC_FIELDS
    else:
        each = costs.flow_ns(run, survey.times, survey.step)
        each += run.speeds.prolong * (survey.kind == "refined")
    each += run.speeds.load
    return costs.on_lattice(run.config.lattice, span.length * each, fields, step_ns=each)


def _of_study(
    study: str, planned_as: str, function: str, seconds: float, settings: Callable[..., object]
) -> Job:
    return analysis(
        function,
        seconds,
        tasks=lambda suite: [(suite, study)] * (study in suite.config.chosen_studies),
        arguments=lambda suite: (suite, study),
        planned_as=planned_as,
        settings=settings,
    )


def _drawn(suite: Suite, study: str) -> object:
    return all_tables(study) and suite.analysis_settings(study), suite.config.analysis.style


def _summarised(suite: Suite) -> object:
    studies = suite.config.chosen_studies
    return suite.config.folder, {study: suite.analysis_settings(study) for study in studies}


JOBS: JobTable = {
    **stream_jobs(
        runs=lambda suite: suite.chosen_work()[0],
        find_run=lambda suite, spacing, part: suite.runs[spacing, part],
    ),
    "survey": Job(
        "studies.surveying.run_survey",
        lambda suite: [(each, span) for each in suite.chosen_work()[1] for span in each.spans()],
        lambda suite, spacing, kind, first, last: (
            suite.surveys[spacing, kind],
            Span(int(first), int(last)),
        ),
        cost=_survey_cost,
        result=lambda survey, span: survey.file(span),
        progress=lambda survey, span: Progress(
            survey.label, min(span.last, survey.fields) - span.first
        ),
    ),
    **{
        f"analyse_{study}": _of_study(
            study, "analyse", "studies.reporting.analyse", 5, Suite.analysis_settings
        )
        for study in STUDIES
        if all_tables(study)
    },
    **{study: _of_study(study, "draw", "studies.figures.draw", 6, _drawn) for study in STUDIES},
    "summary": analysis("studies.summary.write_summary", 1, settings=_summarised),
    "release": analysis(
        "studies.release.write_release",
        1,
        tasks=lambda suite: [],  # on request
        settings=lambda suite: suite.config.model_dump(exclude={"output"}),
    ),
}
