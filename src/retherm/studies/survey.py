"""A survey: one kind of measurement on the first so many fields of a target ensemble."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from retherm.engine.layout import Span
from retherm.engine.spans import cut_into_spans, finished_spans
from retherm.studies.layout import SuiteLayout
from retherm.studies.runs import SuiteRun, TargetChain

# What each kind measures.
KINDS = {
    "flow": "E, Q and h along the adaptive flow",
    "fixed_step": "the same at a fixed step",
    "refined": "the same after restriction and prolongation",
    "interpolation": "plaquettes at each sweep of the interpolation, and loops after it",
    "equilibrium": "all that the thermalization streams measure",
    "tuning": "ΔH of single trajectories",
}


@dataclass(frozen=True)
class Survey:
    """Its spans count fields. `like` is the run whose settings it measures with."""

    kind: str
    target: TargetChain
    like: SuiteRun
    layout: SuiteLayout
    fields: int
    own_physics: Mapping[str, Any]
    times: Sequence[float]
    step: float | None

    @property
    def folder(self) -> Path:
        return self.file(Span(0, 0)).parent

    @property
    def label(self) -> str:
        return f"{self.target.name} {self.kind} survey"

    def file(self, span: Span) -> Path:
        return self.layout.survey(self.target.name, self.kind, span)

    def spans(self) -> list[Span]:
        size = self.target.suite.jobs.fields
        return cut_into_spans(self.fields, size, finished_spans([self.folder]))

    def updates(self, span: Span | None = None) -> range:
        """Those at which the target chain saved the span's fields, or all of the survey's."""
        first, last = span or (0, self.fields)
        return self.target.saved_updates()[first:last]

    def physics(self) -> dict[str, Any]:
        return {**self.target.physics(), **self.own_physics}


def _quarters(t0: float, extent: float) -> list[float]:
    return [round(k * t0 / 4, 10) for k in range(round(4 * extent) + 1)]


def surveys_of(
    target: TargetChain, relaxing: SuiteRun | None, layout: SuiteLayout
) -> dict[str, Survey]:
    suite, spacing, key = target.suite, target.spacing, target.key
    surveys = {}
    own: dict[str, Any]

    def add(
        kind: str,
        fields: int,
        physics: Mapping[str, Any],
        times: Sequence[float] = (),
        step: float | None = None,
        like: SuiteRun = target,
    ) -> None:
        surveys[kind] = Survey(kind, target, like, layout, fields, physics, times, step)

    flow = target.measuring_physics() | {key + "target.flow_to": spacing.target.flow_to}
    times = _quarters(spacing.nominal_t0, spacing.target.flow_to)
    add("flow", spacing.target.size, flow, times=times)
    if fixed := spacing.fixed_step:
        extent = fixed.flow_to or spacing.target.flow_to
        own = {key + "fixed_step.step": fixed.step, key + "fixed_step.flow_to": extent}
        shorter = _quarters(spacing.nominal_t0, extent)
        add("fixed_step", fixed.fields, flow | own, times=shorter, step=fixed.step)
    if spacing.topology:
        own = {"prolongation": suite.prolongation}
        add("refined", spacing.topology.fields, flow | own, times=times)
    if spacing.interpolation:
        add("interpolation", spacing.interpolation.fields, {})
    if relaxing:
        add("equilibrium", spacing.target.size, relaxing.measuring_physics(), like=relaxing)
    if spacing.tuning:
        own = {
            "hmc.integrator": suite.hmc.integrator,
            key + "tuning.steps": spacing.tried_steps(suite.hmc.integrator),
            key + "tuning.repeats": spacing.tuning.repeats,
        }
        add("tuning", spacing.tuning.fields, own)
    return surveys
