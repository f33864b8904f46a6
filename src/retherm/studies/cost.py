"""What a survey's job takes."""

from retherm.campaign.cost import HMC_FIELDS, Costs, Job, Speeds
from retherm.campaign.layout import Span
from retherm.studies.survey import Survey

# The paper's interpolation takes about 500 sweeps, each worth a third of an overrelaxation sweep,
# and the plaquettes after each cost as much again.
_INTERPOLATION_SWEEPS = 330


def survey_job(survey: Survey, span: Span, speeds: Speeds | None = None) -> Job:
    costs, spacing = Costs(survey.like, speeds), survey.target.spacing
    speeds, fields = costs.speeds, costs.flowing_fields()
    if survey.kind == "equilibrium":
        each = costs.one_measurement()
    elif survey.kind == "interpolation":
        each, fields = speeds.load + _INTERPOLATION_SWEEPS * speeds.overrelax, 2.2
    elif survey.kind == "tuning" and spacing.tuning:
        tried = spacing.tried_steps(survey.like.config.hmc.integrator)
        each = speeds.load + spacing.tuning.repeats * sum(map(costs.trajectory, tried))
        fields = 1 + HMC_FIELDS
    else:
        each = speeds.load + costs.flow(survey.times, survey.step)
        each += speeds.prolong * (survey.kind == "refined")
    return costs.job((int(span.last) - int(span.first)) * each, fields)
