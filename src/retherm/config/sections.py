"""The sections of a config that several modes have, and the checks that they share."""

import bisect
import itertools
import math
import os
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from retherm.analysis.published import T0_RANGE, nominal_t0
from retherm.base.action import LEAST_RECTANGLE_EXTENT
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.config.values import (
    Algorithm,
    Charges,
    Count,
    FlowIntegrator,
    IntegratorName,
    Lattice,
    Method,
    NominalT0,
    Positive,
    PositiveOrAuto,
    Precision,
    Scale,
    Seed,
    Sides,
    Tolerance,
    Trials,
    as_list,
)

_LEAST_BLOCKING_TIME = 0.6
# The largest ratios of neighbouring flow times, above and below half the nominal t0. With them,
# the spline and the flow's own steps leave under 0.01% in t0 and w0.
_TIME_RATIO, _EARLY_TIME_RATIO = 1.11, 1.27

IMPLIED = {
    "heatbath.precision": "double",
    "measure.integrator": "adaptive",
    "measure.rounds": "full",
    "boundary": "periodic",
    "action": 0.0,
}
"""Keys that files leave out at these values, so that those keep the format of their version."""

SEED_MEANING = "With the physics, it fixes every random number. Empty takes it from the name."
BETA_CONVENTION = "It is 6/g². For Symanzik's action, the β of MILC and Chroma is 5/3 of this one."


def unwritten(default: object, description: str = "") -> Any:
    """A key that files leave out at its default."""
    return Field(default=default, description=description, exclude_if=lambda v: v == default)


def is_default(section: BaseModel) -> bool:
    """For a section that files leave out while none of its keys is written."""
    return not section.model_dump()


def implied(key: str, description: str = "") -> Any:
    return unwritten(IMPLIED[key], description)


def chosen_t0(t0: float | Literal["auto"], beta: float | None) -> float:
    """0 if it is auto and no formula covers the coupling."""
    return float(round((beta and nominal_t0(beta)) or 0, 2) if t0 == "auto" else t0)


def require_t0(key: str, t0: float | Literal["auto"], beta: float) -> None:
    if not chosen_t0(t0, beta):
        raise ValueError(
            f"{key}: auto covers beta from {T0_RANGE[0]} to {T0_RANGE[1]}: "
            f"give t0/a² for beta = {beta}"
        )


def require_halvable(key: str, lattice: Shape) -> None:
    if any(extent % 4 for extent in lattice):
        better = shape_name(extent + extent % 4 for extent in lattice)
        raise ValueError(
            f"{key}: {shape_name(lattice)} halves to an odd extent: "
            f"use multiples of 4, such as {better}"
        )


def require_room_for_rectangles(c1: float, lattice: Shape) -> None:
    if c1 and min(lattice) < LEAST_RECTANGLE_EXTENT:
        raise ValueError(
            f"coarse.action: rectangles need extents of at least {LEAST_RECTANGLE_EXTENT}, and the "
            f"coarsest lattice is {shape_name(lattice)}: use wilson, or a larger lattice"
        )


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def dotted(self, prefix: str = "", without: Collection[str] = ()) -> dict[str, Any]:
        """Its values as in JSON, with a subsection's keys as `section.key`."""
        keys: dict[str, Any] = {}
        for name, value in self.model_dump(mode="json").items():
            inner = value if isinstance(value, dict) else {"": value}
            keys |= {f"{name}.{k}".rstrip("."): v for k, v in inner.items() if name not in without}
        return {prefix + key: value for key, value in keys.items() if key not in without}


class HeatBathSection(Section):
    overrelax: Count = Field(
        default=1, description="Overrelaxation sweeps after each heat-bath sweep."
    )
    trials: Trials = Field(
        default=None, description="The paper's N_hb: a cap on Creutz trials. Empty is no cap."
    )
    precision: Precision = implied("heatbath.precision", "Of the sweeps: single or double.")


class HMCSection(Section):
    steps: PositiveOrAuto = Field(
        default="auto", description="Steps of a unit trajectory, or auto to tune them."
    )
    acceptance: float = Field(default=0.7, gt=0.05, lt=0.999, description="What auto aims for.")
    integrator: IntegratorName = Field(default="leapfrog", description="leapfrog, omf2 or omf4.")
    warmup: Count = Field(default=24, description="First trajectories that skip the accept step.")


class FlowSection(Section):
    t0: NominalT0 = Field(
        default="auto", description="The nominal t0/a², or auto for published values."
    )
    flow_times: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(0.25, 0.5, 1.0, 1.15),
        description="In units of the nominal t0. They include 1.",
    )
    integrator: FlowIntegrator = implied("measure.integrator", "adaptive or stabilized.")
    tolerance: Tolerance = Field(default=0.01, description="Of the adaptive flow.")
    precision: Precision = Field(default="single", description="Of the flow: single or double.")
    charges: Charges = Field(default=("q_clover",), description="The analysis uses the first.")

    @model_validator(mode="after")
    def _check_tolerance(self) -> Self:
        if self.integrator == "stabilized" and self.has_own_tolerance:
            raise ValueError("a stabilized flow has no tolerance: leave that out, or use adaptive")
        return self

    @property
    def has_own_tolerance(self) -> bool:
        return bool(self.tolerance != FlowSection.model_fields["tolerance"].default)


class MeasureSection(FlowSection):
    every: Positive = Field(
        default=12, description="Updates between measurements; closer at the start."
    )
    loop: Sides = Field(
        default=(4, 4), description="The sides of the large space-time Wilson loop."
    )


class JobsSection(Section):
    segment: Positive = Field(default=500, description="The most updates in one job.")
    checkpoint_minutes: float = Field(
        default=10, ge=0, description="Time between a job's checkpoints."
    )
    bundle_minutes: Annotated[float, Field(ge=0, le=10**4)] = unwritten(
        5, "Shorter jobs go to a cluster's queue together, in bundles of this length. 0 is never."
    )


class RunConfig(Section):
    """What evolves and measures the streams of one run."""

    seed: Seed | None = Field(default=None, description=SEED_MEANING)
    lattice: Lattice = Field(description="The fine lattice (x, y, z, t), in multiples of 4.")
    beta: Scale | None = Field(description="None if pilot runs find it.")
    algorithm: Algorithm = Field(default="heatbath", description="heatbath or hmc.")
    prolongation: Method = Field(default="converged", description="converged, or the paper's ape.")
    heatbath: HeatBathSection = Field(default_factory=HeatBathSection)
    hmc: HMCSection = Field(default_factory=HMCSection)
    measure: MeasureSection = Field(default_factory=MeasureSection)
    jobs: JobsSection = Field(default_factory=JobsSection)

    @property
    def coarse_lattice(self) -> Shape:
        return checked_shape([extent // 2 for extent in self.lattice])

    @property
    def nominal_t0(self) -> float:
        return chosen_t0(self.measure.t0, self.beta)

    @property
    def flow_times(self) -> list[float]:
        return [round(x * self.nominal_t0, 10) for x in sorted(set(self.measure.flow_times))]

    @property
    def scale_times(self) -> list[float]:
        """The flow times, with as many more as t0 and w0 need up to the last of them."""
        half = round(self.nominal_t0 / 2, 10)
        times = sorted({half, *self.flow_times})
        for earlier, later in list(itertools.pairwise(times)):
            ratio = _TIME_RATIO if later > half else _EARLY_TIME_RATIO
            gaps = math.ceil(math.log(later / earlier, ratio))
            times += [round(earlier * (later / earlier) ** (k / gaps), 10) for k in range(1, gaps)]
        return sorted(times)

    @property
    def unblocked_times(self) -> list[float]:
        """Those that an estimate flows to: up to the first at which the field is smooth enough."""
        least = max(self.nominal_t0 / 4, _LEAST_BLOCKING_TIME) - 1e-9
        return self.flow_times[: bisect.bisect_left(self.flow_times, least) + 1]


def results_folder(output: str, name: str) -> Path:
    return Path(os.path.expanduser(output), name)
