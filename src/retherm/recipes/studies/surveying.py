"""The job that measures a segment of a survey's fields."""

import functools

from retherm.base.prolongations import PROLONGATIONS
from retherm.folder.inputs import read_own
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import on_device
from retherm.recipes.studies.survey import Survey
from retherm.simd.random import Source
from retherm.streams.advance import load_saved
from retherm.streams.measuring import along_flow, measure_field
from retherm.streams.observables import UNFLOWED, measured_row, plaquettes
from retherm.streams.repair import require_measured_fields
from retherm.streams.rows import Row, Rows, measure_each
from retherm.streams.segments import Segment
from retherm.streams.stream import RANDOM_KINDS, SavedField
from retherm.transfer.prolongation import prolong, stage_sweeps, transferred
from retherm.transfer.restriction import restrict
from retherm.updates.algorithms import HMC
from retherm.updates.chain import evolve


def _field(survey: Survey, update: int) -> GaugeField:
    """Load a target field, and check its plaquette against the chain's history.

    Surveys are compared field by field, so a field that was made again must be the same.
    """
    chain = survey.target.model
    field = load_saved(saved := SavedField(chain, update))
    history = read_own(chain.history(chain.segment_of(update)), chain.physics)[0]["history"]
    [measured] = history["plaquette"][history["update"] == update]
    require_measured_fields({saved.path: (plaquette(field), measured)})
    return on_device(field, chain.device)


def _flow(survey: Survey, update: int) -> Rows:
    flow = along_flow(_field(survey, update), survey.measurement, survey.times, survey.step)
    return {"flow": list(flow)}


def _refined(survey: Survey, update: int) -> Rows:
    method, coarse = survey.target.suite.prolongation, restrict(_field(survey, update))
    flow = along_flow(prolong(coarse, method), survey.measurement, survey.times)
    return {"flow": list(flow)}


def _interpolation(survey: Survey, update: int) -> Rows:
    """The plaquettes after each sweep of each prolongation method, and the loops at its end.

    Sweep 0 of a stage is the field that the stage begins with.
    """
    field, how = _field(survey, update), survey.measurement
    rows: dict[str, list[Row]] = {"target": [measured_row(field, how, UNFLOWED)]}
    coarse = restrict(field)
    for method in PROLONGATIONS:
        field, sweeps = transferred(coarse), rows.setdefault(f"{method}_sweeps", [])
        for stage in range(3):
            sweeps.append({"stage": stage, "sweep": 0, **plaquettes(field, how)})
            for sweep, _ in enumerate(stage_sweeps(field, stage, method), 1):
                sweeps.append({"stage": stage, "sweep": sweep, **plaquettes(field, how)})
        rows[method] = [measured_row(field, how, UNFLOWED)]
    return rows


def _equilibrium(survey: Survey, update: int) -> Rows:
    return measure_field(_field(survey, update), survey.measurement)


def _tuning(survey: Survey, update: int) -> Rows:
    """ΔH of trajectories that each start from the target field, with momenta of their own."""
    target, field, rows = survey.target, _field(survey, update), []
    config, tuning = target.suite, target.spacing.tuning
    assert tuning is not None
    first = target.model.saved.index(update) * tuning.repeats
    for steps in target.spacing.tried_steps(config.hmc.integrator):
        hmc = HMC(target.beta, steps, integrator=config.hmc.integrator)
        source = Source(target.model.random_key, RANDOM_KINDS["tuning"] << 24 | steps)
        for draw in range(first, first + tuning.repeats):
            history = evolve(field.copy(), hmc, source, draw, draw + 1)
            rows.append({"steps": steps, "delta_h": history["delta_h"][0]})
    return {"trajectories": rows}


_MEASURES = {
    "flow": _flow,
    "fixed_step": _flow,
    "refined": _refined,
    "interpolation": _interpolation,
    "equilibrium": _equilibrium,
    "tuning": _tuning,
}


def run_survey(survey: Survey, segment: Segment) -> None:
    held = survey.layout.held_survey(survey.target.name, survey.kind, segment)
    about = {"survey": survey.kind, **segment._asdict(), "parameters": survey.physics}
    measure = functools.partial(_MEASURES[survey.kind], survey)
    minutes = survey.target.suite.jobs.checkpoint_minutes
    measure_each(survey.updates(segment), measure, held, survey.file(segment), about, minutes)
