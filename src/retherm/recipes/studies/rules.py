"""The rules of a suite, by name."""

from retherm.planning import costs
from retherm.planning.costs import HMC_FIELDS, Cost
from retherm.planning.jobs import Job, JobName, Rule, analysis, with_style
from retherm.planning.speeds import Speeds
from retherm.recipes.segmented import STREAM_RULES, jobs_of_streams
from retherm.recipes.studies.catalogue import all_tables
from retherm.recipes.studies.config import STUDIES
from retherm.recipes.studies.suite import Suite, job_that_saves
from retherm.recipes.studies.survey import Survey
from retherm.streams.segments import Segment
from retherm.streams.stream import SavedField, Trajectory

# The paper's interpolation takes about 500 sweeps, each worth a third of an overrelaxation sweep,
# and the plaquettes after each cost as much again.
_INTERPOLATION_SWEEPS = 330


def _survey_cost(survey: Survey, segment: Segment, speeds: Speeds) -> Cost:
    how, spacing, chain = survey.measurement, survey.target.spacing, survey.target.model
    fields, integrator = costs.flowing_fields(how), survey.target.suite.hmc.integrator
    if survey.kind == "equilibrium":
        each = costs.measurement_ns(how, speeds)
    elif survey.kind == "interpolation":
        each, fields = _INTERPOLATION_SWEEPS * speeds.on(chain.device).overrelax, 2.2
    elif survey.kind == "tuning" and spacing.tuning:
        tried = [Trajectory(steps, integrator, 0) for steps in spacing.tried_steps(integrator)]
        each = spacing.tuning.repeats * sum(costs.trajectory_ns(chain, t, speeds) for t in tried)
        fields = 1 + HMC_FIELDS
    else:
        each = costs.flow_ns(how, speeds, survey.times, survey.step)
        each += speeds.on(chain.device).prolong if survey.kind == "refined" else 0
    each += speeds.load
    return costs.on_lattice(chain, segment.length * each, fields, step_ns=each, device=chain.device)


def _survey(suite: Suite, spacing: str, kind: str, segment: Segment) -> Job:
    survey = suite.surveys[spacing, kind]
    return Job(
        function="recipes.studies.surveying.run_survey",
        arguments=(survey, segment),
        cost=lambda: _survey_cost(survey, segment, suite.speeds),
        needs=[job_that_saves(SavedField(survey.target.model, survey.updates(segment)[-1]))],
        is_done=survey.file(segment).exists,
        part=survey.label,
        size=min(segment.last, survey.fields) - segment.first,
    )


def _jobs_of_surveys(surveys: list[Survey]) -> list[JobName]:
    return [("survey", s.target.name, s.kind, segment) for s in surveys for segment in s.segments()]


def _measuring(suite: Suite, *studies: str) -> list[JobName]:
    """The jobs that write all that these studies are made from."""
    surveys = [survey for study in studies for survey in suite.surveys_of(study)]
    streams = [stream for study in studies for stream in suite.streams_of(study)]
    return list(dict.fromkeys(_jobs_of_surveys(surveys) + jobs_of_streams(streams)))


def _analyses(*studies: str) -> list[JobName]:
    return [(f"analyse_{study}",) for study in studies if all_tables(study)]


def _rules_of(study: str) -> dict[str, Rule]:
    """A study's tables come from one rule, and its figures from another."""

    def settings(suite: Suite) -> object:
        return suite.analysis_settings(study)

    def if_chosen(suite: Suite) -> list[tuple[()]]:
        return [()] if study in suite.config.chosen_studies else []

    analyse = analysis(
        "recipes.studies.reporting.analyse", 5, lambda s: _measuring(s, study), settings, study
    )
    draw = analysis(
        "recipes.studies.figures.draw", 6, lambda _: _analyses(study), with_style(settings), study
    )
    rules = {study: draw._replace(keys=if_chosen, planned_as="draw")}
    for (name,) in _analyses(study):
        rules = {name: analyse._replace(keys=if_chosen, planned_as="analyse"), **rules}
    return rules


def _summarised(suite: Suite) -> object:
    studies = suite.config.chosen_studies
    return suite.config.folder, {study: suite.analysis_settings(study) for study in studies}


RULES = {
    **STREAM_RULES,
    "survey": Rule(_survey, lambda s: [name[1:] for name in _jobs_of_surveys(s.chosen_surveys())]),
    **{name: rule for study in STUDIES for name, rule in _rules_of(study).items()},
    "summary": analysis(
        "recipes.studies.summary.write_summary",
        1,
        lambda suite: _analyses(*suite.config.chosen_studies),
        _summarised,
    ),
    "release": analysis(
        "recipes.studies.release.write_release",
        1,
        lambda suite: _measuring(suite, *suite.config.chosen_studies),
        lambda suite: suite.config.model_dump(exclude={"output"}),
    )._replace(keys=lambda _: []),  # it runs only on request
}
