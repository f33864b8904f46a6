"""The keys of a campaign's config, with their defaults and limits."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from retherm.analysis.published import T0_RANGE, nominal_t0
from retherm.base.action import LEAST_RECTANGLE_EXTENT
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.campaign.config_values import (
    MOST_UPDATES,
    STARTS,
    Action,
    Algorithm,
    Charges,
    Count,
    Exponentials,
    Format,
    Integrator,
    Lattice,
    Method,
    Name,
    NominalT0,
    PathText,
    Positive,
    PositiveOrAuto,
    Precision,
    Scale,
    Seed,
    Sides,
    Start,
    Tolerance,
    Trials,
    as_list,
)


def chosen_t0(t0: float | Literal["auto"], beta: float) -> float:
    """0 if it is auto and no formula covers the coupling."""
    return float(round(nominal_t0(beta) or 0, 2) if t0 == "auto" else t0)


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


class HMCSection(Section):
    steps: PositiveOrAuto = Field(
        default="auto", description="Steps of a unit trajectory, or auto to tune them."
    )
    acceptance: float = Field(default=0.7, gt=0.05, lt=0.999, description="What auto aims for.")
    integrator: Integrator = Field(default="leapfrog", description="leapfrog, omf2 or omf4.")
    warmup: Count = Field(default=24, description="First trajectories that skip the accept step.")


class ParentChains(Section):
    """Independent heat-bath chains from hot starts, whose fields become the streams' parents."""

    overrelax: Count = Field(default=4, description="Overrelaxation sweeps in an update.")
    thermalize: Count = Field(
        default=200, description="Updates before the first parent's separation."
    )
    separation: Positive = Field(default=20, description="Updates between parents.")
    per_chain: Annotated[Positive, Field(le=1000)] = Field(
        default=8, description="Parents from one job."
    )


class CoarseSection(ParentChains):
    lattice: Lattice | None = Field(
        default=None, description="Half the fine lattice; only a check."
    )
    beta: Scale | None = Field(default=None, description="The coupling of twice the spacing.")
    action: Action = Field(
        default=0.0, description="wilson, symanzik, iwasaki, dbw2, or the rectangles' c1."
    )
    files: PathText | None = Field(
        default=None, description="A glob of existing fields, in any format."
    )


class ReferenceSection(Section):
    thermalize: Count = Field(
        default=200, description="Updates from its hot start that are not measured."
    )
    updates: Positive = Field(default=1536, description="Measured updates after those.")
    every: Positive = Field(default=12, description="Updates between measurements.")


class EnsembleSection(Section):
    size: Positive = Field(default=2, description="N_e: fields saved from each r-II stream.")
    rethermalize: Positive = Field(default=48, description="The update of the first.")
    separation: Positive = Field(default=48, description="Updates between them.")
    format: Format = Field(default="hdf5", description="A further format to export them in.")


class FlowSection(Section):
    t0: NominalT0 = Field(
        default="auto", description="The nominal t0/a², or auto for published values."
    )
    flow_times: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(0.25, 0.5, 1.0, 1.15),
        description="In units of the nominal t0. They include 1.",
    )
    tolerance: Tolerance = Field(default=0.01, description="Of the adaptive flow.")
    precision: Precision = Field(default="single", description="Of the flow: single or double.")
    charges: Charges = Field(default=("q_clover",), description="The analysis uses the first.")


class MeasureSection(FlowSection):
    every: Positive = Field(
        default=12, description="Updates between measurements; closer at the start."
    )
    loop: Sides = Field(
        default=(4, 4), description="The sides of the large space-time Wilson loop."
    )


class AnalysisSection(Section):
    exponentials: Exponentials = Field(default=2, description="In the relaxation fits.")
    fit_from: Count = Field(default=6, description="The first update that is fitted.")
    fit_to: Positive | None = Field(default=None, description="The last. Empty is the end.")
    style: PathText | None = Field(
        default=None, description="A Matplotlib style file, laid over ours."
    )


class JobsSection(Section):
    segment: Positive = Field(default=500, description="The most updates in one job.")
    checkpoint_minutes: float = Field(
        default=10, ge=0, description="Time between a job's checkpoints."
    )


class RunConfig(Section):
    """What evolves and measures the streams of one run."""

    seed: Seed = Field(default=1, description="Fixes every random number.")
    lattice: Lattice = Field(description="The fine lattice (x, y, z, t), in multiples of 4.")
    beta: Scale = Field(description="The fine coupling.")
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


class Config(RunConfig):
    """A retherm campaign."""

    name: Name | None = Field(
        default=None, description="Its folder in `output`. Empty is the algorithm."
    )
    output: PathText = Field(default="results", description="The folder of all campaigns.")
    starts: Annotated[tuple[Start, ...], BeforeValidator(as_list)] = Field(
        default=STARTS, description="Any of hot, cold and r-I, and always r-II."
    )
    streams: Annotated[Positive, Field(le=10**6)] = Field(
        default=6, description="N_s, for each start."
    )
    updates: Positive = Field(default=96, description="The length of each stream.")
    coarse: CoarseSection = Field(default_factory=CoarseSection)
    target: ParentChains = Field(default_factory=ParentChains)
    reference: ReferenceSection = Field(default_factory=ReferenceSection)
    ensemble: EnsembleSection = Field(default_factory=EnsembleSection)
    analysis: AnalysisSection = Field(default_factory=AnalysisSection)

    @property
    def folder(self) -> Path:
        return Path(os.path.expanduser(self.output), self.name or self.algorithm)

    @model_validator(mode="after")
    def _check_lattices(self) -> Self:
        coarse, fine = self.coarse.lattice, shape_name(self.lattice)
        require_halvable("lattice", self.lattice)
        require_room_for_rectangles(self.coarse.action, self.coarse_lattice)
        if coarse is not None and coarse != self.coarse_lattice:
            raise ValueError(
                f"coarse.lattice: {shape_name(coarse)} does not double to the lattice {fine}: "
                f"use {shape_name(self.coarse_lattice)}, or leave the key out"
            )
        return self

    @model_validator(mode="after")
    def _check_physics(self) -> Self:
        if self.coarse.beta is None and self.coarse.files is None:
            raise ValueError("coarse.beta: is missing: give the coarse coupling, or coarse.files")
        if "r-II" not in self.starts or len(set(self.starts)) < len(self.starts):
            raise ValueError("starts: name each once, and include r-II, which makes the ensemble")
        require_t0("measure.t0", self.measure.t0, self.beta)
        if 1 not in self.measure.flow_times:
            raise ValueError("measure.flow_times: add 1, where E and Q are analysed")
        if self.reference.every > self.reference.updates:
            raise ValueError("reference.every: is above reference.updates: lower it")
        if (self.analysis.fit_to or MOST_UPDATES) <= self.analysis.fit_from:
            raise ValueError("analysis.fit_to: must be above analysis.fit_from")
        if self.algorithm == "hmc" and self.hmc.warmup >= self.ensemble.rethermalize:
            raise ValueError("ensemble.rethermalize: must be above hmc.warmup, which is inexact")
        if self.algorithm == "hmc" and self.hmc.warmup > self.reference.thermalize:
            raise ValueError("reference.thermalize: must be at least hmc.warmup, which is inexact")
        return self
