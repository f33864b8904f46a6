"""The keys of a series, which are a production's with a list of targets and a box."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from retherm.base.groups import USUAL_NC
from retherm.config.reading import validated
from retherm.config.sections import BETA_CONVENTION
from retherm.config.values import Lattice, Scale, as_list
from retherm.recipes.production.config import ProductionConfig

_MOST_MEMBERS = 100


def is_series(keys: Mapping[str, Any]) -> bool:
    """Whether these keys of a production have a box, or a list of spacings or couplings."""
    targets = (as_list(keys.get(name)) for name in ("spacing", "beta"))
    is_listed = any(isinstance(keys.get(name), list | tuple) for name in ("spacing", "beta"))
    has_commas = any(isinstance(each, list) and len(each) > 1 for each in targets)
    return is_listed or has_commas or keys.get("box") is not None


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else as_list(value)


def _sides(value: Any) -> Any:
    """Lets 1.5 stand for four equal sides, and 1.5^3 x 3 for three and another."""
    sides = value
    if not isinstance(value, list | tuple):
        sides = []
        for part in re.split(r"\s*[x×]\s*|,\s+", str(value).replace("fm", "").strip()):
            repeated = re.fullmatch(r"(.*?)\s*\^\s*([1-4])", part)
            sides += [repeated[1]] * int(repeated[2]) if repeated else [part]
    if len(sides) not in (1, 4):
        raise ValueError(f"give one side in fm, or the four sides (x, y, z, t), not {value!r}")
    return list(sides) * (4 // len(sides))


Targets = Annotated[
    tuple[Scale, ...], Field(min_length=1, max_length=_MOST_MEMBERS), BeforeValidator(_one_or_more)
]
Box = Annotated[
    tuple[Scale, Scale, Scale, Scale],
    BeforeValidator(_sides),
    WithJsonSchema({"type": ["array", "number", "string"]}),
]


class SeriesConfig(ProductionConfig):
    """A retherm series of productions."""

    lattice: Lattice | None = Field(  # type: ignore[assignment]
        default=None, description="One lattice for all targets, which makes a scan."
    )
    beta: Targets | None = Field(  # type: ignore[assignment]
        default=None, description=f"A list of couplings. {BETA_CONVENTION}"
    )
    spacing: Targets | None = Field(  # type: ignore[assignment]
        default=None, description="A list of spacings in fm, in place of `beta`."
    )
    box: Box | None = Field(
        default=None, description="The side in fm or the four sides, in place of `lattice`."
    )

    @property
    def targets(self) -> dict[str, dict[str, float]]:
        """The key that sets each production's target, by the name of its folder."""
        if self.spacing:
            return {f"{each:.10g}fm": {"spacing": each} for each in self.spacing}
        return {f"beta{each:.10g}": {"beta": each} for each in self.beta or ()}

    def member(self, name: str, lattice: object) -> ProductionConfig:
        keys = {key: getattr(self, key) for key in self.model_fields_set - {"box"}}
        place = {"output": str(self.folder), "name": name, "lattice": lattice}
        return validated(ProductionConfig, keys | place | self.targets[name], name)

    @model_validator(mode="after")
    def _check_lattice(self) -> Self:
        """Require a box or a lattice. Each production then checks its own extents."""
        if self.box is None and self.lattice is None:
            raise ValueError("box: is missing: give its side in fm, or one lattice for a scan")
        if self.box and self.lattice:
            raise ValueError("box: lattice is given too: leave one of them empty")
        return self

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if len(self.targets) < len(self.spacing or self.beta or ()):
            raise ValueError(f"{'spacing' if self.spacing else 'beta'}: a value is listed twice")
        for_one_target = {
            "coarse.files": self.coarse.files,
            "fine.files": self.fine.files,
            "coarse.beta": self.coarse.beta,
            "topology.sqrt_sigma": self.topology.sqrt_sigma,
            "pilot.betas": self.pilot.betas,
            "measure.t0": (self.box or self.nc != USUAL_NC) and self.measure.t0 != "auto",
        }
        for key in filter(for_one_target.get, for_one_target):
            raise ValueError(f"{key}: it can suit only one target: leave it out of a series")
        return self
