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
        description="wilson, symanzik, iwasaki, dbw2, or the rectangles' c1. wilson if N ≠ 3.",
    )
    matching: Matching = Field(default="auto", description="chi, r0, t0 or pilot.")
    beta: Scale | None = Field(
        default=None, description=f"A coupling, in place of any matching. {BETA_CONVENTION}"
    )
    overrelax: Count = Field(default=1, description="Overrelaxation sweeps in an update.")
    thermalize: CountOrAuto = Field(
        default="auto", description="Updates before the first parent's separation."
    )
    separation: PositiveOrAuto = Field(default="auto", description="Updates between parents.")
    per_chain: Annotated[Positive, Field(le=1000)] = Field(
        default=8, description="Parents from one job. 1 if N ≠ 3."
    )
    rethermalize: PositiveOrAuto = Field(
        default="auto", description="Updates of each level between the coarsest and the target."
    )
    files: PathText | None = Field(
        default=None, description="A glob of your own parents, on the lattice of any coarse level."
    )


class FineSection(Section):
    files: PathText | None = Field(
        default=None, description="A glob of fields on the target's lattice, to go on from."
    )


class PilotSection(Section):
    betas: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(), description="The couplings that are tried. Empty is four around a guess."
    )
    measurements: Annotated[Positive, Field(ge=8)] = Field(default=64, description="At each.")


class DeliverySection(Section):
    size: Positive = Field(default=1, description="N_e: fields saved from each stream.")
    rethermalize: PositiveOrAuto = Field(
        default="auto", description="The update of the first, or auto to wait for the verdict."
    )
    cap: PositiveOrAuto = Field(default="auto", description="The most updates that auto waits.")
    separation: PositiveOrAuto = Field(default="auto", description="Updates between fields.")
    format: Format = Field(default="hdf5", description="A further format to export them in.")
    keep: Annotated[str, OneOf(("all", "export", "none"))] = Field(
        default="all",
        description="all; export for no HDF5 copy; or none to measure each field and discard it.",
    )

    gauge: Annotated[str, OneOf(GAUGE_AXES)] | None = Field(
        default=None, description="landau or coulomb: the gauge of the exported copies."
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
    """A word, or charges as a list, as `0, 1` or as one number."""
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
        description="published, inherited, or a list of charges for the streams in turn.",
    )
    q2: Annotated[float, Field(ge=1e-6, le=1e5)] | None = Field(
        default=None,
        description="Your own <Q²> of the integer charge, in place of the published one.",
    )
    sqrt_sigma: Annotated[float, Field(gt=0, le=2)] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="The target's a√σ, which turns the published χ/σ² into <Q²> if N ≠ 3.",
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
        default="auto", description="Overrelaxation sweeps after each heat-bath sweep."
    )
    precision: Annotated[str, OneOf(("auto", *PRECISIONS))] = Field(
        default="auto",
        description="Of the sweeps: single or double. auto is single in a new folder.",
    )


class WindowSection(FlowSection):
    integrator: Annotated[str, OneOf(("auto", *FLOW_INTEGRATORS))] = Field(
        default="auto",
        description="adaptive or stabilized. "
        "auto is stabilized in a new folder with no own tolerance.",
    )
    rounds: Annotated[str, OneOf(("auto", "blocked", "full"))] = Field(
        default="auto",
        description="The flow while the target rethermalizes. auto is blocked in a new folder.",
    )

    per_window: Annotated[
        Annotated[Positive, Field(le=100)] | Literal["auto"], BeforeValidator(automatic)
    ] = Field(default="auto", description="Measurements in each of the verdict's two windows.")
    loop: Sides | None = Field(
        default=None,
        description="The sides of the large Wilson loop. Empty is 0.4 fm, or 6 sites if less.",
    )
    potential: bool = Field(default=False, description="Adds the static potential, r0 and √σ.")
    extra: Annotated[tuple[FunctionName, ...], BeforeValidator(as_list)] = Field(
        default=(),
        description="Your own measurements, as module:function. "
        "Each takes a field and returns numbers.",
    )

    def flow_settings(self, automatic: str) -> FlowSection:
        """Its settings of the flow. `automatic` is the integrator that auto stands for."""
        settings = self.model_dump(include=set(FlowSection.model_fields))
        if self.integrator == "auto":
            settings["integrator"] = "adaptive" if self.has_own_tolerance else automatic
        return FlowSection(**settings)


class StyleSection(Section):
    style: PathText | None = Field(
        default=None, description="A Matplotlib style file, laid over ours."
    )


class ProductionConfig(Section):
    """A retherm production."""

    mode: Mode = Field(description="production.")
    name: Name = Field(default="production", description="Its folder in `output`.")
    output: PathText = Field(default="results", description="The folder of all campaigns.")
    seed: Seed | None = Field(default=None, description=SEED_MEANING)
    lattice: Lattice = Field(description="The target lattice (x, y, z, t).")
    nc: Colours = nc_key()
    beta: Scale | None = Field(
        default=None, description=f"The target's coupling. {BETA_CONVENTION}"
    )
    spacing: Scale | None = Field(
        default=None,
        description="Or its spacing in fm, with r0 = 0.5 fm, or √t0 = 0.167 fm if N ≠ 3.",
    )
    action: C1 = Field(
        default=0.0, description="The target's: wilson, symanzik, iwasaki, dbw2, or c1."
    )
    boundary: Annotated[str, OneOf(BOUNDARIES)] = Field(
        default=PERIODIC, description="periodic, or open in time."
    )
    extrapolate: bool = Field(default=False, description="Allows couplings beyond β = 7.55.")
    fields: Annotated[Positive, Field(le=10**6)] | None = Field(
        default=None,
        description="The size of the ensemble. retherm then chooses streams and ensemble.size.",
    )
    streams: Annotated[Positive, Field(le=10**6)] = Field(default=16, description="N_s.")
    levels: PositiveOrAuto = Field(default="auto", description="Lattices, with the target.")
    algorithm: Algorithm = Field(default="heatbath", description="The target's: heatbath or hmc.")
    device: Device = device_key()
    prolongation: Method = Field(default="converged", description="converged, or the paper's ape.")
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
        """Only SU(3) has calibrated parents. Those of their own chains are surely independent."""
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
                f"place of {self.fields}: leave one of the three empty"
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
