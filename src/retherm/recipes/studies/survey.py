"""A survey: one kind of measurement on the first so many fields of a target ensemble.

flow           E, Q and h along the adaptive flow
fixed_step     the same at a fixed step
refined        the same after restriction and prolongation
interpolation  plaquettes at each sweep of the interpolation, and loops after it
equilibrium    all that the thermalization streams measure
tuning         ΔH of single trajectories
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from retherm.recipes.studies.layout import SuiteLayout
from retherm.recipes.studies.parts import Part
from retherm.streams.measurement import Measurement
from retherm.streams.segments import Segment, cut_into_segments, finished_segments


@dataclass(frozen=True, eq=False)
class Survey:
    """One kind of measurement on a target chain's fields. Its segments count those fields."""

    kind: str
    target: Part
    measurement: Measurement
    layout: SuiteLayout
    fields: int
    physics: dict[str, Any]
    times: Sequence[float]
    step: float | None

    @property
    def label(self) -> str:
        return f"{self.target.name} {self.kind} survey"

    def file(self, segment: Segment) -> Path:
        return self.layout.survey(self.target.name, self.kind, segment)

    def segments(self) -> list[Segment]:
        size = self.target.suite.jobs.fields
        return cut_into_segments(
            self.fields, size, finished_segments([self.file(Segment(0, 0)).parent])
        )

    def updates(self, segment: Segment | None = None) -> range:
        """The updates at which the target chain saved the segment's fields, by default all."""
        first, last = segment or (0, self.fields)
        return self.target.model.saved[first:last]


def _quarters(t0: float, extent: float) -> list[float]:
    return [round(k * t0 / 4, 10) for k in range(round(4 * extent) + 1)]


def surveys_of(target: Part, relaxing: Part | None, layout: SuiteLayout) -> dict[str, Survey]:
    suite, spacing, key = target.suite, target.spacing, f"spacings.{target.name}."
    surveys = {}
    own: dict[str, Any]

    def add(
        kind: str,
        fields: int,
        physics: Mapping[str, Any],
        times: Sequence[float] = (),
        step: float | None = None,
        like: Part = target,
    ) -> None:
        physics = {**target.model.physics, **physics}
        surveys[kind] = Survey(kind, target, like.measurement, layout, fields, physics, times, step)

    flow = target.measuring_physics | {key + "target.flow_to": spacing.target.flow_to}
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
        add("equilibrium", spacing.target.size, relaxing.measuring_physics, like=relaxing)
    if spacing.tuning:
        own = {
            "hmc.integrator": suite.hmc.integrator,
            key + "tuning.steps": spacing.tried_steps(suite.hmc.integrator),
            key + "tuning.repeats": spacing.tuning.repeats,
        }
        add("tuning", spacing.tuning.fields, own)
    return surveys
