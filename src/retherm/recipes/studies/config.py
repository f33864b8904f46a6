"""The keys of a suite's config. A study runs at each spacing that has its section."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from retherm.base.integrators import guess_steps
from retherm.base.shapes import shape_name
from retherm.config.sections import (
    SEED_MEANING,
    Device,
    HeatBathSection,
    JobsSection,
    Section,
    chosen_t0,
    device_key,
    require_halvable,
    require_t0,
    results_folder,
    user_section,
)
from retherm.config.values import (
    ALGORITHMS,
    Charges,
    Count,
    Exponentials,
    IntegratorName,
    Lattice,
    Method,
    Name,
    NominalT0,
    OneOf,
    PathText,
    Positive,
    PositiveOrAuto,
    Precision,
    Scale,
    Seed,
    Sides,
    Tolerance,
    Trials,
    as_list,
    text_matching,
)

# Each study, with the section of a spacing that asks for it.
STUDIES = {
    "target_ensembles": "target",
    "interpolation": "interpolation",
    "topology": "topology",
    "autocorrelations": "autocorrelation",
    "thermalization": "thermalization",
    "hmc_tuning": "tuning",
    "schematics": None,
}
_ALSO_READS = {"target_ensembles": {"fixed_step"}, "thermalization": {"autocorrelation"}}
_STEP_FACTORS = (0.65, 0.8, 1, 1.3)  # acceptances from about 35% to 80%

SpacingName = Annotated[
    str, BeforeValidator(text_matching(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", "use letters and digits"))
]
Study = Annotated[str, OneOf(STUDIES)]
FlowExtent = Annotated[float, Field(ge=1.25, le=1000, multiple_of=0.25)]


class TargetSection(Section):
    """One heat-bath chain from a cold start, whose fields are kept."""

    size: Positive = Field(default=100, description="The fields in the target ensemble.")
    thermalize: Count = Field(default=200, description="The updates that its chain discards.")
    separation: Positive = Field(default=20, description="The updates between its fields.")
    overrelax: Count = Field(default=4, description="The overrelaxation sweeps in an update.")
    trials: Trials = Field(
        default=None, description="The paper's N_hb, a cap on the heat bath's trials."
    )
    flow_to: FlowExtent = Field(default=1.25, description="The longest flow time.")


class FixedStepSection(Section):
    fields: Positive = Field(description="The fields that are also flowed with a fixed step.")
    step: float = Field(default=0.01, ge=1e-4, le=0.15, description="That step, in lattice units.")
    flow_to: FlowExtent | None = Field(
        default=None, description="Its longest time. The default is `target.flow_to`."
    )


class FieldsSection(Section):
    fields: Positive = Field(description="The fields that are restricted and prolongated again.")


class LongStream(Section):
    measurements: Positive = Field(description="The measurements on one long stream.")
    every: Positive = Field(default=1, description="The updates between them.")
    block: Positive | None = Field(
        default=None, description="The measurements in a jackknife block. The default is 4 τ_int."
    )


class AutocorrelationSection(Section):
    heatbath: LongStream | None = None
    hmc: LongStream | None = None


class RelaxingStreams(Section):
    streams: Annotated[Positive, Field(le=10**6)] = Field(
        description="The streams from each start."
    )
    updates: Positive = Field(description="The length of each stream.")
    every: Positive = Field(default=10, description="The updates between measurements.")
    fit_from: Count = Field(default=0, description="The first update in the fits.")
    fit_chi_from: Count | None = Field(
        default=None, description="The same for χ. The default is `fit_from`."
    )


class ThermalizationSection(Section):
    coarse: SpacingName = Field(description="The spacing whose fields are the parents of r-II.")
    flow_times: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(0.25, 1.0, 4.0), description="The flow times, which must include 1."
    )
    loops: tuple[Sides, ...] = Field(
        default=((4, 4),), min_length=1, max_length=12, description="The space-time Wilson loops."
    )
    heatbath: RelaxingStreams | None = None
    hmc: RelaxingStreams | None = None


class TuningSection(Section):
    fields: Positive = Field(description="The fields from which trial trajectories start.")
    repeats: Annotated[Positive, Field(le=1000)] = Field(
        default=1, description="The trajectories from each, for each number of steps."
    )
    steps: Annotated[
        tuple[Annotated[Positive, Field(lt=2**24)], ...] | None, BeforeValidator(as_list)
    ] = Field(
        default=None,
        min_length=1,
        description="The numbers of steps. The default is four around 70% acceptance.",
    )


class Spacing(Section):
    lattice: Lattice = Field(description="The lattice.")
    beta: Scale = Field(description="Its Wilson coupling.")
    t0: NominalT0 = Field(
        default="auto", description="The nominal t0/a². `auto` takes it from published values."
    )
    hmc_steps: PositiveOrAuto = Field(
        default="auto", description="The steps in a trajectory. `auto` aims for 70% acceptance."
    )
    target: TargetSection = Field(default_factory=TargetSection)
    fixed_step: FixedStepSection | None = None
    interpolation: FieldsSection | None = None
    topology: FieldsSection | None = None
    autocorrelation: AutocorrelationSection | None = None
    thermalization: ThermalizationSection | None = None
    tuning: TuningSection | None = None

    @property
    def nominal_t0(self) -> float:
        return chosen_t0(self.t0, self.beta)

    def steps(self, integrator: str) -> int:
        return guess_steps(self.lattice, integrator) if self.hmc_steps == "auto" else self.hmc_steps

    def tried_steps(self, integrator: str) -> list[int]:
        guess = guess_steps(self.lattice, integrator)
        around = [max(1, round(factor * guess)) for factor in _STEP_FACTORS]
        return sorted(set((self.tuning and self.tuning.steps) or around))

    def long_streams(self) -> dict[str, LongStream]:
        """The streams of the autocorrelation study, by algorithm."""
        return {a: s for a in ALGORITHMS if (s := getattr(self.autocorrelation, a, None))}

    def relaxing_streams(self) -> dict[str, RelaxingStreams]:
        return {a: s for a in ALGORITHMS if (s := getattr(self.thermalization, a, None))}


class SuiteHeatBath(HeatBathSection):
    overrelax: Count = Field(default=0, description="The overrelaxation sweeps in an update.")


class SuiteHMC(Section):
    integrator: IntegratorName = Field(
        default="leapfrog", description="The integrator: `leapfrog`, `omf2` or `omf4`."
    )
    warmup: Count = Field(
        default=24, description="A stream's first trajectories, which skip the accept step."
    )


class SuiteMeasure(Section):
    tolerance: Tolerance = Field(default=0.01, description="The tolerance of the adaptive flow.")
    precision: Precision = Field(
        default="single", description="The precision of the flow: `single` or `double`."
    )
    charges: Charges = Field(
        default=("q_3loop",),
        description="Any of `q_clover`, `q_3loop` and `q_5li`. The analysis uses the first.",
    )


class SuiteAnalysis(Section):
    exponentials: Exponentials = Field(
        default=2, description="The exponentials in the relaxation fits, from 1 to 4."
    )
    acceptance: float = Field(
        default=0.7, gt=0.05, lt=0.999, description="The acceptance for which HMC steps are quoted."
    )
    style: PathText | None = Field(
        default=None,
        description="A Matplotlib style file, which is applied on top of retherm's own.",
    )


class SuiteJobs(JobsSection):
    fields: Positive = Field(
        default=20, description="The most target fields that one job measures."
    )


class SuiteConfig(Section):
    """A retherm suite of studies."""

    name: Name = Field(default="studies", description="The run's folder.")
    output: PathText = Field(
        default="results", description="The folder that holds the run's folder."
    )
    seed: Seed | None = Field(default=None, description=SEED_MEANING)
    studies: Annotated[tuple[Study, ...] | None, BeforeValidator(as_list)] = Field(
        default=None,
        min_length=1,
        description="The studies to run. The default is all that have a section.",
    )
    spacings: dict[SpacingName, Spacing] = Field(
        default_factory=dict,
        description="A section for each spacing, under a name that enters its seeds.",
    )
    device: Device = device_key()
    prolongation: Method = Field(
        default="converged", description="The interpolation: `converged`, or the paper's `ape`."
    )
    heatbath: SuiteHeatBath = Field(default_factory=SuiteHeatBath)
    hmc: SuiteHMC = Field(default_factory=SuiteHMC)
    measure: SuiteMeasure = Field(default_factory=SuiteMeasure)
    analysis: SuiteAnalysis = Field(default_factory=SuiteAnalysis)
    jobs: SuiteJobs = Field(default_factory=SuiteJobs)
    user: Any = user_section()

    @property
    def folder(self) -> Path:
        return results_folder(self.output, self.name)

    def spacings_of(self, study: str) -> dict[str, Spacing]:
        """The spacings that take part in a study, from coarse to fine."""
        section, ordered = STUDIES[study], sorted(self.spacings.items(), key=lambda x: x[1].beta)
        return {name: each for name, each in ordered if section and getattr(each, section)}

    def analysis_settings(self, study: str) -> list[Any]:
        """All that a study's tables depend on, beyond its measurement files."""
        sections = {"target", STUDIES[study] or "target"} | _ALSO_READS.get(study, set())
        spacings = [each.model_dump(include=sections) for each in self.spacings_of(study).values()]
        return [self.analysis.model_dump(exclude={"style"}), *spacings]

    @property
    def possible_studies(self) -> list[str]:
        return [study for study in STUDIES if not STUDIES[study] or self.spacings_of(study)]

    @property
    def chosen_studies(self) -> list[str]:
        return [study for study in self.possible_studies if study in (self.studies or STUDIES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.spacings and self.studies != ("schematics",):
            raise ValueError("spacings: is missing: add it")
        for study in self.studies or ():
            if study not in self.possible_studies:
                raise ValueError(f"studies: {study} needs a spacing with `{STUDIES[study]}`")
        betas = [spacing.beta for spacing in self.spacings.values()]
        for name, spacing in self.spacings.items():
            if betas.count(spacing.beta) > 1:
                raise ValueError(f"spacings.{name}.beta: another spacing has it too: keep one")
            _check_spacing(f"spacings.{name}", spacing)
            _check_thermalization(f"spacings.{name}.thermalization", spacing, self)
        return self


def _check_spacing(key: str, spacing: Spacing) -> None:
    require_t0(f"{key}.t0", spacing.t0, spacing.beta)
    if spacing.interpolation or spacing.topology or spacing.thermalization:
        require_halvable(f"{key}.lattice", spacing.lattice)
    for name in "fixed_step", "interpolation", "topology", "tuning":
        if (section := getattr(spacing, name)) and section.fields > spacing.target.size:
            raise ValueError(f"{key}.{name}.fields: is above target.size, {spacing.target.size}")
    if spacing.fixed_step and (spacing.fixed_step.flow_to or 0) > spacing.target.flow_to:
        raise ValueError(f"{key}.fixed_step.flow_to: is above target.flow_to")
    if spacing.autocorrelation and not spacing.long_streams():
        raise ValueError(f"{key}.autocorrelation: add heatbath or hmc")


def _check_thermalization(key: str, fine: Spacing, config: SuiteConfig) -> None:
    if not (section := fine.thermalization):
        return
    if not (coarse := config.spacings.get(section.coarse)):
        raise ValueError(f"{key}.coarse: use one of {', '.join(config.spacings)}")
    if tuple(2 * extent for extent in coarse.lattice) != fine.lattice:
        raise ValueError(
            f"{key}.coarse: {shape_name(coarse.lattice)} does not double to "
            f"{shape_name(fine.lattice)}"
        )
    if 1 not in section.flow_times:
        raise ValueError(f"{key}.flow_times: add 1, where E and χ are analysed")
    if not fine.relaxing_streams():
        raise ValueError(f"{key}: add heatbath or hmc")
    parents = min(fine.target.size, coarse.target.size)
    for algorithm, each in fine.relaxing_streams().items():
        if each.streams > parents:
            raise ValueError(
                f"{key}.{algorithm}.streams: each needs its own coarse and fine target field, "
                f"and there are {parents}: raise target.size"
            )
        if max(each.fit_from, each.fit_chi_from or 0, each.every - 1) >= each.updates:
            raise ValueError(f"{key}.{algorithm}.updates: is too few for `every` or for the fits")
        if algorithm == "hmc" and each.updates <= config.hmc.warmup:
            raise ValueError(f"{key}.hmc.updates: must be above hmc.warmup, which is inexact")
