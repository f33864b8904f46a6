"""The keys of a production's config, with their defaults and limits."""

import re
import reprlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from retherm.base.action import C1_BY_NAME, LEAST_RECTANGLE_EXTENT
from retherm.base.boundaries import BOUNDARIES, OPEN, PERIODIC
from retherm.base.errors import InputError
from retherm.base.flow_schemes import FLOW_INTEGRATORS
from retherm.base.gauge_formats import in_gauge, require_format_for
from retherm.base.groups import USUAL_NC
from retherm.base.transforms import GAUGE_AXES
from retherm.config.sections import (
    BETA_CONVENTION,
    SEED_MEANING,
    Colours,
    Device,
    FlowSection,
    HMCSection,
    JobsSection,
    Section,
    device_key,
    nc_key,
    results_folder,
    user_section,
)
from retherm.config.values import (
    C1,
    PRECISIONS,
    Algorithm,
    Count,
    Format,
    Lattice,
    Method,
    Name,
    OneOf,
    PathText,
    Positive,
    PositiveOrAuto,
    Scale,
    Seed,
    Sides,
    as_list,
    automatic,
    text_matching,
)

LEAST_AUTO_STREAMS = 8  # with fewer, a bound on the bias may take longer than the cap
_LEAST_OPEN_SLICES = 4
_SECTOR_WORDS = ("auto", "published", "inherited")

# The streams are the same Markov chains however long they run and wherever they are measured.
FREE_TO_CHANGE = (
    *("name", "output", "fields", "streams", "extrapolate"),
    *("ensemble", "measure.per_window", "measure.extra", "analysis", "jobs"),
)
REMEASURED = (
    *("measure.flow_times", "measure.charges", "measure.loop", "measure.potential"),
    *("measure.integrator", "measure.tolerance", "measure.precision"),
)
"""The keys whose change has the stored fields measured again."""

Mode = Annotated[str, OneOf(("production",), "use production, or no mode for the other two")]
Matching = Annotated[str, OneOf(("auto", "chi", "r0", "t0", "pilot"))]
CountOrAuto = Annotated[Count | Literal["auto"], BeforeValidator(automatic)]

FunctionName = Annotated[
    str,
    BeforeValidator(
        text_matching(r"\w+(\.\w+)*:\w+(\.\w+)*", "write module:function, as in mine:big_loop")
    ),
]


class CoarsestSection(Section):
    action: C1 = Field(
        default=C1_BY_NAME["iwasaki"],
        description="The parents' action. The default is `wilson` if their own spacing is under "
        "0.1 fm, or if N ≠ 3.",
    )
    matching: Matching = Field(
        default="auto", description="How their coupling is found: `chi`, `r0`, `t0` or `pilot`."
    )
    beta: Scale | None = Field(
        default=None,
        description="Their coupling, in place of any matching. It needs `coarse.action`.",
    )
    overrelax: Count = Field(default=1, description="The overrelaxation sweeps in an update.")
    thermalize: CountOrAuto = Field(
        default="auto",
        description="The updates that a chain of parents discards. `auto` is 100 and two "
        "separations.",
    )
    separation: PositiveOrAuto = Field(
        default="auto", description="The updates between parents. `auto` is about 2.5 τ_int of Q."
    )
    per_chain: Annotated[Positive, Field(le=1000)] = Field(
        default=8,
        description="The parents from one chain, which is one job. The default is 1 if N ≠ 3.",
    )
    rethermalize: PositiveOrAuto = Field(
        default="auto", description="The updates on each middle level. `auto` is about 4.8 fm/a."
    )
    files: PathText | None = Field(default=None, description="A glob pattern of your own parents.")


class FineSection(Section):
    files: PathText | None = Field(
        default=None, description="A glob pattern of fields from which the streams go on."
    )


class PilotSection(Section):
    betas: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(),
        description="The couplings that the pilots try. The default is four around a guess.",
    )
    measurements: Annotated[Positive, Field(ge=8)] = Field(
        default=64, description="The measurements at each coupling."
    )


class DeliverySection(Section):
    size: Positive = Field(default=1, description="The fields from each stream.")
    rethermalize: PositiveOrAuto = Field(
        default="auto",
        description="The update of the first field. `auto` waits for a pass, and needs 8 streams.",
    )
    cap: PositiveOrAuto = Field(
        default="auto",
        description="The most updates that `auto` waits. The default is 60 fm/a or more.",
    )
    separation: PositiveOrAuto = Field(
        default="auto",
        description="The updates between a stream's fields. `auto` is 2.4 fm/a or more.",
    )
    format: Format = Field(
        default="hdf5",
        description="A format in which each field is exported too: `nersc`, `ildg`, `scidac`, "
        "`milc` or `openqcd`.",
    )
    keep: Annotated[str, OneOf(("all", "export", "none"))] = Field(
        default="all",
        description="What stays on disk: `all`, `export` or `none`.",
    )

    gauge: Annotated[str, OneOf(GAUGE_AXES)] | None = Field(
        default=None, description="The gauge of the exported copies: `landau` or `coulomb`."
    )

    @property
    def export(self) -> str:
        """The format of the exported copies, with any gauge."""
        return in_gauge(self.format, self.gauge)

    @property
    def saved_as(self) -> str | None:
        """The format in which a stream writes its fields."""
        return {"all": "hdf5", "export": self.export}.get(self.keep)

    @model_validator(mode="after")
    def _check_keep(self) -> Self:
        if self.keep == "export" and self.export == "hdf5":
            raise ValueError("keep is export, but there is none: give a format other than hdf5")
        if self.keep == "none" and self.gauge:
            raise ValueError("keep is none, so there is no copy to fix the gauge of: leave one out")
        return self


def _sectors(value: Any) -> Any:
    """Read `topology.sectors`: a word, or charges as a list, as `0, 1` or as one number."""
    if isinstance(value, str) and value.strip().lower() in _SECTOR_WORDS:
        return value.strip().lower()
    charges = value if isinstance(value, list | tuple) else str(value).split(",")
    if not (charges and all(re.fullmatch(r"\s*[+-]?[0-9]{1,4}\s*", str(q)) for q in charges)):
        raise ValueError(
            f"{reprlib.repr(value)} is not a choice: use {', '.join(_SECTOR_WORDS)}, "
            "or a list of whole charges such as [0, 1, -1]"
        )
    return tuple(map(int, charges))


class TopologySection(Section):
    sectors: Annotated[
        Literal["auto", "published", "inherited"] | tuple[int, ...], BeforeValidator(_sectors)
    ] = Field(
        default="auto",
        description="The streams' charges: `published`, `inherited`, or a list.",
    )
    q2: Annotated[float, Field(ge=1e-6, le=1e5)] | None = Field(
        default=None,
        description="Your own ⟨Q²⟩ of the integer charge, from which sectors are drawn.",
    )
    sqrt_sigma: Annotated[float, Field(gt=0, le=2)] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="The target's a√σ, which turns the published χ/σ² into ⟨Q²⟩ if N ≠ 3.",
    )

    @property
    def is_asked_for(self) -> bool:
        return bool(self.q2 or self.sqrt_sigma) or self.sectors not in ("auto", "inherited")

    @model_validator(mode="after")
    def _check_use(self) -> Self:
        if (self.q2 or self.sqrt_sigma) and self.sectors not in ("auto", "published"):
            key = "q2" if self.q2 else "sqrt_sigma"
            raise ValueError(
                f"{key} serves only to draw sectors: leave it out, or use sectors: auto"
            )
        if self.q2 and self.sqrt_sigma:
            raise ValueError("q2 and sqrt_sigma each fix <Q²>: leave one of them out")
        return self


class UpdateSection(Section):
    overrelax: CountOrAuto = Field(
        default="auto", description="The overrelaxation sweeps in an update. `auto` is 0.33 fm/a."
    )
    precision: Annotated[str, OneOf(("auto", *PRECISIONS))] = Field(
        default="auto",
        description="The precision of the sweeps: `single`, as with `auto`, or `double`.",
    )


class WindowSection(FlowSection):
    integrator: Annotated[str, OneOf(("auto", *FLOW_INTEGRATORS))] = Field(
        default="auto",
        description="The flow's integrator: `stabilized` or `adaptive`. `auto` is the first, "
        "unless you give a tolerance.",
    )
    rounds: Annotated[str, OneOf(("auto", "blocked", "full"))] = Field(
        default="auto",
        description="The flow before the first field: the cheap `blocked`, as with `auto`, or "
        "`full`.",
    )

    per_window: Annotated[
        Annotated[Positive, Field(le=100)] | Literal["auto"], BeforeValidator(automatic)
    ] = Field(
        default="auto",
        description="The measurements in each of the verdict's two windows. `auto` is 2 or 4.",
    )
    loop: Sides | None = Field(
        default=None,
        description="The sides of the large space-time Wilson loop. The default is 0.4 fm, but at"
        " most 6 sites.",
    )
    potential: bool = Field(default=False, description="Whether to measure the static potential.")
    extra: Annotated[tuple[FunctionName, ...], BeforeValidator(as_list)] = Field(
        default=(),
        description="Your own measurements, each as `module:function`.",
    )

    def flow_settings(self, automatic: str) -> FlowSection:
        """Its settings of the flow. `automatic` is the integrator that auto stands for."""
        settings = self.model_dump(include=set(FlowSection.model_fields))
        if self.integrator == "auto":
            settings["integrator"] = "adaptive" if self.has_own_tolerance else automatic
        return FlowSection(**settings)


class StyleSection(Section):
    style: PathText | None = Field(
        default=None,
        description="A Matplotlib style file, which is applied on top of retherm's own.",
    )


class ProductionConfig(Section):
    """A retherm production."""

    mode: Mode = Field(description="It must be `production`.")
    name: Name = Field(default="production", description="The run's folder.")
    output: PathText = Field(
        default="results", description="The folder that holds the run's folder."
    )
    seed: Seed | None = Field(default=None, description=SEED_MEANING)
    lattice: Lattice = Field(description="The target's lattice, with even extents.")
    nc: Colours = nc_key()
    beta: Scale | None = Field(
        default=None, description=f"The target's coupling. {BETA_CONVENTION}"
    )
    spacing: Scale | None = Field(
        default=None,
        description="The target's spacing in fm, in place of `beta`. For SU(3), r0 = 0.5 fm.",
    )
    action: C1 = Field(
        default=0.0,
        description="The target's action: `wilson`, `symanzik`, `iwasaki`, `dbw2`, or a c1 from "
        "−2 to 0.",
    )
    boundary: Annotated[str, OneOf(BOUNDARIES)] = Field(
        default=PERIODIC, description="The boundary in time: `periodic` or `open`."
    )
    extrapolate: bool = Field(
        default=False, description="Whether two-loop scaling may go beyond β = 7.55."
    )
    fields: Annotated[Positive, Field(le=10**6)] | None = Field(
        default=None,
        description="The size of the ensemble. It chooses `streams` and `ensemble.size`, unless "
        "you give them.",
    )
    streams: Annotated[Positive, Field(le=10**6)] = Field(
        default=16, description="The number of streams."
    )
    levels: PositiveOrAuto = Field(
        default="auto",
        description="The number of lattices, counting the target. 1 gives ordinary streams.",
    )
    algorithm: Algorithm = Field(
        default="heatbath", description="The update on the fine lattice: `heatbath` or `hmc`."
    )
    device: Device = device_key()
    prolongation: Method = Field(
        default="converged", description="The interpolation: `converged`, or the paper's `ape`."
    )
    ensemble: DeliverySection = Field(default_factory=DeliverySection)
    coarse: CoarsestSection = Field(default_factory=CoarsestSection, validate_default=True)
    fine: FineSection = Field(default_factory=FineSection)
    topology: TopologySection = Field(default_factory=TopologySection)
    pilot: PilotSection = Field(default_factory=PilotSection)
    heatbath: UpdateSection = Field(default_factory=UpdateSection)
    hmc: HMCSection = Field(default_factory=HMCSection)
    measure: WindowSection = Field(default_factory=WindowSection)
    analysis: StyleSection = Field(default_factory=StyleSection)
    jobs: JobsSection = Field(default_factory=JobsSection)
    user: Any = user_section()

    @property
    def folder(self) -> Path:
        return results_folder(self.output, self.name)

    @classmethod
    def superseded_by(cls, later: Mapping[str, Any]) -> dict[str, None]:
        ensemble = later.get("ensemble")
        size = ensemble.get("size") if isinstance(ensemble, dict) else None
        if later.get("fields") is not None:
            return {"streams": None, "ensemble.size": None}
        return {} if None in (later.get("streams"), size) else {"fields": None}

    @property
    def has_streams(self) -> bool:
        return "streams" in self.model_fields_set

    @property
    def has_size(self) -> bool:
        return "size" in self.ensemble.model_fields_set

    @property
    def has_files(self) -> bool:
        return bool(self.coarse.files or self.fine.files)

    @model_serializer(mode="wrap")
    def _without_open_sizes(self, serialize: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """What `fields` has yet to choose is written out as empty, and not as its default."""
        keys = serialize(self)
        if self.fields and not self.has_streams:
            keys["streams"] = None
        if self.fields and not self.has_size:
            keys["ensemble"]["size"] = None
        return keys

    @field_validator("coarse")
    @classmethod
    def _with_defaults_of_group(
        cls, coarse: CoarsestSection, info: ValidationInfo
    ) -> CoarsestSection:
        """Give other groups than SU(3) Wilson parents, each from a chain of its own.

        Only SU(3) has a calibrated coarse action and a known τ_int of Q.
        """
        if info.data.get("nc", USUAL_NC) == USUAL_NC:
            return coarse
        defaults = {"action": 0.0, "per_chain": 1}
        unset = defaults.keys() - coarse.model_fields_set
        return coarse.model_copy(update={key: defaults[key] for key in unset})

    @model_validator(mode="after")
    def _check_topology(self) -> Self:
        if self.topology.sqrt_sigma and self.nc == USUAL_NC:
            raise ValueError("topology.sqrt_sigma: SU(3) has its χ in units of t0: leave it out")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        product = self.streams * self.ensemble.size
        if self.has_streams and self.has_size and self.fields not in (None, product):
            raise ValueError(
                f"fields: streams and ensemble.size are given too, and make {product} fields in "
                f"place of {self.fields}: take out one of the three, such as ensemble.size"
            )
        return self

    @model_validator(mode="after")
    def _check_target(self) -> Self:
        if self.beta is None and self.spacing is None:
            raise ValueError("beta: is missing: give the target as beta, or as spacing in fm")
        if self.beta is not None and self.spacing is not None:
            raise ValueError("spacing: beta is given too: leave one of them empty")
        if self.levels == 1 and self.coarse.beta is not None:
            raise ValueError("coarse.beta: there is no coarse level, as levels is 1")
        if self.coarse.beta is not None and self.coarse.matching != "auto":
            raise ValueError("coarse.matching: coarse.beta is given too: leave one of them out")
        if self.coarse.beta is not None and "action" not in self.coarse.model_fields_set:
            raise ValueError("coarse.action: is missing: say which action coarse.beta is for")
        if len(set(self.pilot.betas)) == 1:
            raise ValueError("pilot.betas: give two or more, on both sides of the match")
        return self

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        has_levels = self.levels not in ("auto", 1) or self.coarse.files or self.coarse.beta
        if self.fine.files and has_levels:
            raise ValueError("fine.files: they need no coarse level: leave out levels and coarse")
        if self.fine.files and self.topology.is_asked_for:
            raise ValueError("topology: the streams keep the charges of fine.files: leave it out")
        if self.coarse.files and self.levels == 1:
            raise ValueError("coarse.files: there is no coarse level, as levels is 1")
        return self

    @model_validator(mode="after")
    def _check_boundary(self) -> Self:
        try:
            require_format_for(self.boundary, self.nc, self.ensemble.format)
        except ValueError as error:
            raise ValueError(f"ensemble.format: {error}") from None
        if self.boundary == OPEN and self.topology.is_asked_for:
            raise ValueError("topology: open boundaries have no sectors: leave its keys out")
        return self

    @model_validator(mode="after")
    def _check_lattice(self) -> Self:
        if self.action and min(self.lattice) < LEAST_RECTANGLE_EXTENT:
            raise ValueError(
                f"action: rectangles need extents of at least {LEAST_RECTANGLE_EXTENT}"
            )
        if self.boundary == OPEN and self.lattice[3] < _LEAST_OPEN_SLICES:
            raise ValueError(
                f"lattice: open boundaries need {_LEAST_OPEN_SLICES} time slices or more"
            )
        return self

    @model_validator(mode="after")
    def _check_verdict(self) -> Self:
        ensemble = self.ensemble
        if 1 not in self.measure.flow_times:
            raise ValueError("measure.flow_times: add 1, where E and Q are analysed")
        lengths = {
            "ensemble.rethermalize": ensemble.rethermalize,
            "ensemble.cap": ensemble.cap,
            "coarse.rethermalize": self.coarse.rethermalize,
        }
        for key, updates in lengths.items():
            if updates == 1:
                raise ValueError(f"{key}: must be at least 2, as the verdict compares two halves")
        self.require_enough_streams()
        return self

    def require_enough_streams(self) -> None:
        if self.ensemble.rethermalize == "auto" and self.streams < LEAST_AUTO_STREAMS:
            raise InputError(
                f"streams: a verdict on fewer than {LEAST_AUTO_STREAMS} may never be reached: "
                "raise it, or give ensemble.rethermalize a number"
            )
