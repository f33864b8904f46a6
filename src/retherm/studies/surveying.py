"""The job that measures a span of a survey's fields."""

import functools

from retherm.base.prolongations import PROLONGATIONS
from retherm.engine.accumulation import Row, Rows, measure_each
from retherm.engine.inputs import read_own
from retherm.engine.layout import Span, Stream
from retherm.engine.measurement import (
    along_flow,
    measure_field,
    measure_loops,
    measure_plaquettes,
)
from retherm.engine.repair import require_measured_fields
from retherm.engine.walker import load_saved
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.simd.random import Source
from retherm.studies.survey import Survey
from retherm.transfer.prolongation import prolong, stage_sweeps, transferred
from retherm.transfer.restriction import restrict
from retherm.updates.algorithms import HMC
from retherm.updates.chain import evolve


def _field(survey: Survey, update: int) -> GaugeField:
    """Different surveys are compared field by field, so one that is made again must be the same."""
    saved = survey.target.field(update)
    field, history = load_saved(saved), read_own(saved.history, saved.run.physics())[0]["history"]
    [measured] = history["plaquette"][history["update"] == update]
    require_measured_fields({saved.path: (plaquette(field), measured)})
    return field


def _flow(survey: Survey, update: int) -> Rows:
    flow = along_flow(survey.like.config, _field(survey, update), survey.times, survey.step)
    return {"flow": list(flow)}


def _refined(survey: Survey, update: int) -> Rows:
    config, coarse = survey.like.config, restrict(_field(survey, update))
    flow = along_flow(config, prolong(coarse, config.prolongation), survey.times)
    return {"flow": list(flow)}


def _interpolation(survey: Survey, update: int) -> Rows:
    """For each method. Sweep 0 of a stage is the field that the stage begins with."""
    field = _field(survey, update)
    rows: dict[str, list[Row]] = {"target": [measure_loops(field, {})]}
    coarse = restrict(field)
    for method in PROLONGATIONS:
        field, sweeps = transferred(coarse), rows.setdefault(f"{method}_sweeps", [])
        for stage in range(3):
            sweeps.append({"stage": stage, "sweep": 0, **measure_plaquettes(field)})
            for sweep, _ in enumerate(stage_sweeps(field, stage, method), 1):
                sweeps.append({"stage": stage, "sweep": sweep, **measure_plaquettes(field)})
        rows[method] = [measure_loops(field, {})]
    return rows


def _equilibrium(survey: Survey, update: int) -> Rows:
    return measure_field(survey.like, _field(survey, update))


def _tuning(survey: Survey, update: int) -> Rows:
    """Every trajectory starts from the target field, with momenta of its own."""
    target, field, rows = survey.target, _field(survey, update), []
    config, tuning = target.config, target.spacing.tuning
    assert tuning is not None
    first = target.saved_updates().index(update) * tuning.repeats
    for steps in target.spacing.tried_steps(config.hmc.integrator):
        hmc = HMC(target.action.beta, steps, integrator=config.hmc.integrator)
        source = Source(target.random_key, target.random_stream(Stream("tuning", steps)))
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


def run_survey(survey: Survey, span: Span) -> None:
    held = survey.layout.held_survey(survey.target.name, survey.kind, span)
    about = {"survey": survey.kind, **span._asdict(), "parameters": survey.physics()}
    measure = functools.partial(_MEASURES[survey.kind], survey)
    minutes = survey.like.config.jobs.checkpoint_minutes
    measure_each(survey.updates(span), measure, held, survey.file(span), about, minutes)
    held.unlink(missing_ok=True)
