"""The kinds of value in a config, each read in the ways that people write it."""

import re
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from retherm.base.action import C1_BY_NAME
from retherm.base.charges import CHARGES
from retherm.base.flow_schemes import FLOW_INTEGRATORS
from retherm.base.gauge_formats import SUFFIXES
from retherm.base.integrators import INTEGRATORS
from retherm.base.prolongations import PROLONGATIONS
from retherm.base.shapes import Shape, parse_shape

STARTS = ("hot", "cold", "r-I", "r-II")
ALGORITHMS = ("heatbath", "hmc")
PRECISIONS = ("single", "double")
MOST_UPDATES = 10**9  # the update is one 32-bit word of the random counter
_Value = TypeVar("_Value", int, float, str)


def _whole(value: Any) -> Any:
    """Lets 1e4 stand for 10000."""
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value}")
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9.]+[eE]\+?[0-9]\s*", value):
        return float(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9][0-9]{0,2}[.,]000\s*", value):
        raise ValueError(f"{value!r} is ambiguous: write it without a separator")
    return value


def _lattice(value: Any) -> Shape:
    return parse_shape("x".join(map(str, value)) if isinstance(value, list | tuple) else str(value))


def as_list(value: Any) -> Any:
    """Lets `a`, or `a, b`, stand for a list."""
    return re.split(r",\s+", value.strip()) if isinstance(value, str) else value


def _sides(value: Any) -> Any:
    """Lets 2x4 stand for [2, 4]."""
    return re.split(r"\s*[x×,]\s*", value.strip()) if isinstance(value, str) else value


class OneOf:
    """An annotation: one of some words, in any letter case and with or without hyphens."""

    def __init__(self, choices: Collection[str], advice: str = "") -> None:
        self._choices, self._advice = list(choices), advice

    def _choose(self, value: Any) -> str:
        for choice in self._choices:
            if re.sub(r"[-_ ]", "", str(value)).lower() == re.sub(r"[-_]", "", choice).lower():
                return choice
        advice = self._advice or f"use one of {', '.join(self._choices)}"
        raise ValueError(f"{value!r} is not a choice: {advice}")

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._choose).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"enum": self._choices}


def text_matching(pattern: str, rule: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if isinstance(value, dict | list) or not re.fullmatch(pattern, str(value)):
            raise ValueError(f"{value!r} cannot be used: {rule}")
        return str(value)

    return check


def automatic(value: Any) -> Any:
    return "auto" if isinstance(value, str) and value.strip().lower() == "auto" else _whole(value)


def unless_auto(given: _Value | Literal["auto"], automatic: _Value) -> _Value:
    return automatic if given == "auto" else given


def _c1(value: Any) -> Any:
    """An action is given by its name or by its c1."""
    if isinstance(value, str) and re.match(r"\s*[^\W\d]", value):
        if value.strip().lower() not in C1_BY_NAME:
            names = ", ".join(C1_BY_NAME)
            raise ValueError(f"{value!r} is not a choice: use one of {names}, or c1")
        return C1_BY_NAME[value.strip().lower()]
    return value


Count = Annotated[int, Field(ge=0, le=MOST_UPDATES), BeforeValidator(_whole)]
Positive = Annotated[int, Field(ge=1, le=MOST_UPDATES), BeforeValidator(_whole)]
Seed = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_whole)]
Scale = Annotated[float, Field(gt=0, le=1e4)]
Lattice = Annotated[Shape, BeforeValidator(_lattice), WithJsonSchema({"type": ["array", "string"]})]
Name = Annotated[
    str,
    BeforeValidator(
        text_matching(
            r"\w([\w .+=-]{0,98}\w)?", "use letters and digits, with . + = - _ or spaces between"
        )
    ),
]
# Snakemake would read a brace as a wildcard, and a leading hyphen is a command's option.
PathText = Annotated[
    str,
    BeforeValidator(
        text_matching(r"(?!-)[^{}\x00-\x1f]+", "a path holds no brace, and starts with no -")
    ),
]
Algorithm = Annotated[str, OneOf(ALGORITHMS)]
Start = Annotated[str, OneOf(STARTS)]
C1 = Annotated[
    float,
    Field(ge=-2, le=0),
    BeforeValidator(_c1),
    WithJsonSchema({"anyOf": [{"enum": list(C1_BY_NAME)}, {"type": "number"}]}),
]
Method = Annotated[str, OneOf(PROLONGATIONS)]
IntegratorName = Annotated[str, OneOf(INTEGRATORS)]
Precision = Annotated[str, OneOf(PRECISIONS)]
FlowIntegrator = Annotated[str, OneOf(FLOW_INTEGRATORS)]
Charge = Annotated[str, OneOf(CHARGES)]
Format = Annotated[str, OneOf(SUFFIXES)]
Charges = Annotated[tuple[Charge, ...], Field(min_length=1), BeforeValidator(as_list)]
Trials = Annotated[Positive, Field(le=10**7)] | None
PositiveOrAuto = Annotated[Positive | Literal["auto"], BeforeValidator(automatic)]
NominalT0 = Annotated[Scale | Literal["auto"], BeforeValidator(automatic)]
Tolerance = Annotated[float, Field(ge=1e-6, le=1)]
Exponentials = Annotated[Positive, Field(le=4)]
Sides = Annotated[tuple[Positive, Positive], BeforeValidator(_sides)]
