"""The keys of a campaign's config, with their defaults and limits."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from retherm.base.boundaries import PERIODIC
from retherm.base.gauge_formats import require_format_for
from retherm.base.groups import USUAL_NC, group_name
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.config.sections import (
    BETA_CONVENTION,
    SEED_MEANING,
    Colours,
    Device,
    FlowSection,
    HeatBathSection,
    HMCSection,
    JobsSection,
    Section,
    chosen_t0,
    device_key,
    nc_key,
    require_halvable,
    require_room_for_rectangles,
    require_t0,
    results_folder,
    user_section,
)
from retherm.config.values import (
    C1,
    MOST_UPDATES,
    STARTS,
    Algorithm,
    Count,
    Exponentials,
    Format,
    Lattice,
    Method,
    Name,
    PathText,
    Positive,
    Scale,
    Seed,
    Sides,
    Start,
    as_list,
)


class ParentChains(Section):
    """Independent heat-bath chains from hot starts, whose fields become the streams' parents."""

    overrelax: Count = Field(default=4, description="The overrelaxation sweeps in an update.")
    thermalize: Count = Field(
        default=200, description="The updates that a chain of parents discards."
    )
    separation: Positive = Field(default=20, description="The updates between parents.")
    per_chain: Annotated[Positive, Field(le=1000)] = Field(
        default=8, description="The parents from one chain, which is one job."
    )


class CoarseSection(ParentChains):
    lattice: Lattice | None = Field(
        default=None, description="The coarse lattice, which is checked to be half of the fine one."
    )
    beta: Scale | None = Field(
        default=None, description=f"The coupling of twice the spacing. {BETA_CONVENTION}"
    )
    action: C1 = Field(default=0.0, description="The parents' action, named as in a production.")
    files: PathText | None = Field(default=None, description="A glob pattern of your own parents.")


class ReferenceSection(Section):
    thermalize: Count = Field(
        default=200, description="The reference stream's updates before its first measurement."
    )
    updates: Positive = Field(default=1536, description="Its updates after those.")
    every: Positive = Field(default=12, description="The updates between its measurements.")


class EnsembleSection(Section):
    size: Positive = Field(default=2, description="The fields from each stream.")
    rethermalize: Positive = Field(default=48, description="The update of the first field.")
    separation: Positive = Field(default=48, description="The updates between a stream's fields.")
    format: Format = Field(
        default="hdf5",
        description="A format in which each field is exported too: `nersc`, `ildg`, `scidac`, "
        "`milc` or `openqcd`.",
    )


class AnalysisSection(Section):
    exponentials: Exponentials = Field(
        default=2, description="The exponentials in the relaxation fits, from 1 to 4."
    )
    fit_from: Count = Field(default=6, description="The first update in those fits.")
    fit_to: Positive | None = Field(
        default=None, description="The last one. The default is the streams' end."
    )
    style: PathText | None = Field(
        default=None,
        description="A Matplotlib style file, which is applied on top of retherm's own.",
    )


class MeasureSection(FlowSection):
    every: Positive = Field(
        default=12,
        description="The updates between measurements. Its successive halves are measured too.",
    )
    loop: Sides = Field(
        default=(4, 4), description="The sides of the large space-time Wilson loop."
    )


class Config(Section):
    """A retherm campaign."""

    seed: Seed | None = Field(default=None, description=SEED_MEANING)
    lattice: Lattice = Field(description="The fine lattice, whose extents are multiples of 4.")
    nc: Colours = nc_key()
    beta: Scale = Field(description="The fine coupling.")
    algorithm: Algorithm = Field(
        default="heatbath", description="The update on the fine lattice: `heatbath` or `hmc`."
    )
    device: Device = device_key()
    prolongation: Method = Field(
        default="converged", description="The interpolation: `converged`, or the paper's `ape`."
    )
    heatbath: HeatBathSection = Field(default_factory=HeatBathSection)
    hmc: HMCSection = Field(default_factory=HMCSection)
    measure: MeasureSection = Field(default_factory=MeasureSection)
    jobs: JobsSection = Field(default_factory=JobsSection)
    name: Name | None = Field(
        default=None, description="The run's folder. The default is the algorithm's name."
    )
    output: PathText = Field(
        default="results", description="The folder that holds the run's folder."
    )
    starts: Annotated[tuple[Start, ...], BeforeValidator(as_list)] = Field(
        default=STARTS, description="The starts to compare, which must include `r-II`."
    )
    streams: Annotated[Positive, Field(le=10**6)] = Field(
        default=6, description="The streams from each start."
    )
    updates: Positive = Field(default=96, description="The length of each stream.")
    coarse: CoarseSection = Field(default_factory=CoarseSection)
    target: ParentChains = Field(default_factory=ParentChains)
    reference: ReferenceSection = Field(default_factory=ReferenceSection)
    ensemble: EnsembleSection = Field(default_factory=EnsembleSection)
    analysis: AnalysisSection = Field(default_factory=AnalysisSection)
    user: Any = user_section()

    @property
    def coarse_lattice(self) -> Shape:
        return checked_shape([extent // 2 for extent in self.lattice])

    @property
    def nominal_t0(self) -> float:
        return chosen_t0(self.measure.t0, self.beta)

    @property
    def folder(self) -> Path:
        return results_folder(self.output, self.name or self.algorithm)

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
    def _check_group(self) -> Self:
        if self.nc != USUAL_NC and self.measure.t0 == "auto":
            raise ValueError(
                f"measure.t0: no formula covers {group_name(self.nc)}: give t0/a². The rule match "
                "of a production finds it by pilot runs, and the coarse coupling too."
            )
        try:
            require_format_for(PERIODIC, self.nc, self.ensemble.format)
        except ValueError as error:
            raise ValueError(f"ensemble.format: {error}") from None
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
