"""The sections of a config that several modes have, and the checks that they share."""

import functools
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from retherm.analysis.published import T0_RANGE, nominal_t0
from retherm.base.action import LEAST_RECTANGLE_EXTENT
from retherm.base.devices import CPU, DEVICES
from retherm.base.groups import LEAST_NC, MOST_NC, USUAL_NC
from retherm.base.shapes import Shape, shape_name
from retherm.config.values import (
    Charges,
    Count,
    FlowIntegrator,
    IntegratorName,
    NominalT0,
    OneOf,
    Positive,
    PositiveOrAuto,
    Precision,
    Scale,
    Tolerance,
    Trials,
    as_list,
)

SEED_MEANING = "With the physics, it fixes every random number. The default follows from the name."
BETA_CONVENTION = "It is 2N/g². For Symanzik's action, the β of MILC and Chroma is 5/3 of this one."

Device = Annotated[str, OneOf(DEVICES)]
Colours = Annotated[Positive, Field(ge=LEAST_NC, le=MOST_NC)]


def user_section() -> Any:
    """The key `user`, which retherm neither reads nor records."""
    return Field(default=None, exclude=True, description="Anything, for your own Snakemake rules.")


def device_key() -> Any:
    """The key `device`. Its default is in no record or random key, which older folders lack too."""
    return Field(
        default=CPU,
        exclude_if=lambda device: device == CPU,
        description="`cpu`, or `gpu` for all lattices that are large enough.",
    )


def nc_key() -> Any:
    """The key `nc`. Its default is in no record or random key, as older folders lack it."""
    return Field(
        default=USUAL_NC,
        exclude_if=lambda nc: nc == USUAL_NC,
        description=f"The N of the gauge group SU(N), from {LEAST_NC} to {MOST_NC}.",
    )


def chosen_t0(t0: float | Literal["auto"], beta: float | None) -> float:
    """The nominal t0/a², or 0 if it is auto and no formula covers the coupling."""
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

    @classmethod
    def superseded_by(cls, later: Mapping[str, Any]) -> dict[str, None]:
        """The keys of earlier files that are emptied, as a later one gives others instead."""
        return {}

    def dotted(self, prefix: str = "", without: Collection[str] = ()) -> dict[str, Any]:
        """Its values as in JSON, with a subsection's keys as `section.key`."""
        keys: dict[str, Any] = {}
        for name, value in self.model_dump(mode="json").items():
            inner = value if isinstance(value, dict) else {"": value}
            keys |= {f"{name}.{k}".rstrip("."): v for k, v in inner.items() if name not in without}
        return {prefix + key: value for key, value in keys.items() if key not in without}

    def at_default(self, *keys: str) -> list[str]:
        """Those of these dotted keys, or whole sections, that have their default values."""
        found = []
        for key in keys:
            *sections, name = key.split(".")
            section = functools.reduce(getattr, sections, self)
            default = type(section).model_fields[name].get_default(call_default_factory=True)
            if isinstance(default, Section):
                found += self.at_default(*(f"{key}.{k}" for k in type(default).model_fields))
            elif getattr(section, name) == default:
                found.append(key)
        return found


class HeatBathSection(Section):
    overrelax: Count = Field(default=1, description="The overrelaxation sweeps in an update.")
    trials: Trials = Field(
        default=None, description="The paper's N_hb, a cap on the heat bath's trials."
    )
    precision: Precision = Field(
        default="double", description="The precision of the streams' sweeps: `single` or `double`."
    )


class HMCSection(Section):
    steps: PositiveOrAuto = Field(
        default="auto", description="The steps in a trajectory of unit length. `auto` tunes them."
    )
    acceptance: float = Field(
        default=0.7, gt=0.05, lt=0.999, description="The acceptance that the tuning aims for."
    )
    integrator: IntegratorName = Field(
        default="leapfrog", description="The integrator: `leapfrog`, `omf2` or `omf4`."
    )
    warmup: Count = Field(
        default=24, description="A stream's first trajectories, which skip the accept step."
    )


class FlowSection(Section):
    t0: NominalT0 = Field(
        default="auto", description="The nominal t0/a². `auto` takes it from published values."
    )
    flow_times: Annotated[tuple[Scale, ...], BeforeValidator(as_list)] = Field(
        default=(0.25, 0.5, 1.0, 1.15),
        description="The flow times, in units of the nominal t0. They must include 1.",
    )
    integrator: FlowIntegrator = Field(
        default="adaptive", description="The flow's integrator: `adaptive` or `stabilized`."
    )
    tolerance: Tolerance = Field(default=0.01, description="The tolerance of the adaptive flow.")
    precision: Precision = Field(
        default="single", description="The precision of the flow: `single` or `double`."
    )
    charges: Charges = Field(
        default=("q_clover",),
        description="Any of `q_clover`, `q_3loop` and `q_5li`. The analysis uses the first.",
    )

    @model_validator(mode="after")
    def _check_tolerance(self) -> Self:
        if self.integrator == "stabilized" and self.has_own_tolerance:
            raise ValueError("a stabilized flow has no tolerance: leave that out, or use adaptive")
        return self

    @property
    def has_own_tolerance(self) -> bool:
        return bool(self.tolerance != FlowSection.model_fields["tolerance"].default)


class JobsSection(Section):
    segment: Positive = Field(default=500, description="The most updates that one job does.")
    checkpoint_minutes: float = Field(default=10, ge=0, description="The time between checkpoints.")
    bundle_minutes: Annotated[float, Field(ge=0, le=10**4)] = Field(
        default=5, description="The longest bundle of short jobs. With 0, each runs alone."
    )


def results_folder(output: str, name: str) -> Path:
    return Path(os.path.expanduser(output), name)
