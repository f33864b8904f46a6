"""The levels of a production, and every number that its config leaves to `auto`.

A folder keeps the ladder that it began with, so a later release may improve any rule here.
"""

import math
from typing import Literal, TypeVar

from pydantic import Field

from retherm.base.errors import InputError
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.config.sections import Section, implied, require_room_for_rectangles, unwritten
from retherm.config.values import FlowIntegrator, Precision
from retherm.production.config import ProductionConfig
from retherm.production.matching import (
    IWASAKI,
    TargetScales,
    chosen_matching,
    formula_beta,
    iwasaki_beta,
    pilot_betas,
)
from retherm.production.sectors import Topology, chosen_topology

FIRST_ROUND = 6  # settling lengths

_MOBILE_FM = 0.1  # the finest spacing at which a chain still gets about in Q
_MOST_SEPARATION = 10_000
_LOOP_FM = 0.4
_LONGEST_SIDE = 6  # loops fall with their perimeter in sites: on 24⁴, 8×8 is lost in the noise
_Value = TypeVar("_Value", int, float, str)


class Level(Section):
    lattice: Shape
    spacing_fm: float
    t0: float
    beta: float | None
    """None if pilot runs find it."""
    c1: float
    overrelax: int
    updates: int
    """The target's first round, a middle level's length, or the separation of parents."""
    loop: tuple[int, int]


class Ladder(Section):
    levels: tuple[Level, ...]
    """Level k has 2^k times the target's spacing."""
    matching: str
    thermalize: int
    pilot_betas: tuple[float, ...]
    notes: tuple[str, ...]
    precision: Precision = implied("heatbath.precision")
    flow_integrator: FlowIntegrator = implied("measure.integrator")
    round_flow: str = implied("measure.rounds")
    topology: Topology = Field(default_factory=Topology, exclude_if=lambda v: v == Topology())
    bounds_bias: bool = unwritten(False)
    """Whether its rounds go on until they bound the bias, or only until they see no fault."""


def unless_auto(given: _Value | Literal["auto"], automatic: _Value) -> _Value:
    return automatic if given == "auto" else given


def _level_count(config: ProductionConfig, spacing: float) -> int:
    count = unless_auto(config.levels, 1 + max(1, math.ceil(math.log2(_MOBILE_FM / spacing))))
    if count > 10 or any(extent % 2**count for extent in config.lattice):
        raise InputError(
            f"lattice: {count} levels need extents that are multiples of 2^{min(count, 99)}, "
            f"not {shape_name(config.lattice)}: change it, or lower levels"
        )
    return count


def _settling_length(spacing: float) -> int:
    """About two correlation times of t²E(t0). With overrelaxation ∝ 1/a, they grow as 1/a."""
    return 8 * max(2, round(0.3 / spacing))


def _separation(spacing: float, c1: float) -> int:
    """About 2.5 τ_int of Q, from chains at 0.15 and 0.10 fm. Rectangles slow it down steeply."""
    fineness = 0.15 / spacing
    tau = 12 * math.pow(fineness, 1.5) * math.exp(-1.6 * c1 * math.pow(fineness, 4.2))
    return min(_MOST_SEPARATION, 4 * round(2.5 * tau / 4))


def _level(config: ProductionConfig, k: int, spacing: float, t0: float) -> Level:
    """What follows from the spacing alone."""
    lattice, spacing = checked_shape([n >> k for n in config.lattice]), spacing * 2**k
    side = min(round(_LOOP_FM / spacing), _LONGEST_SIDE, min(lattice) // 2)
    return Level(
        lattice=lattice,
        spacing_fm=spacing,
        t0=round(t0 / 4**k, 4),
        beta=None,
        c1=0,
        overrelax=unless_auto(config.heatbath.overrelax, max(1, round(1 / (3 * spacing)))),
        updates=_settling_length(spacing),
        loop=(not k and config.measure.loop) or (max(1, side),) * 2,
    )


def _middle(config: ProductionConfig, level: Level, matching: str, scales: TargetScales) -> Level:
    """Iwasaki's action as far as its formula goes. Wilson's has few dislocations beyond that."""
    beta = iwasaki_beta(level.spacing_fm, matching) if config.coarse.action == IWASAKI else None
    changes = {
        "beta": beta or scales.beta(level.spacing_fm),
        "c1": IWASAKI if beta else 0.0,
        "updates": unless_auto(config.coarse.rethermalize, 2 * level.updates),
    }
    return level.model_copy(update=changes)


def _coarsest(config: ProductionConfig, level: Level, matching: str) -> Level:
    coarse, beta = config.coarse, config.coarse.beta
    try:
        require_room_for_rectangles(coarse.action, level.lattice)
    except ValueError as error:
        raise InputError(str(error)) from None
    if matching not in ("given", "pilot"):
        beta = formula_beta(coarse.action, matching, level.spacing_fm, level.t0)
    separation = _separation(min(max(level.spacing_fm, _MOBILE_FM), 0.2), coarse.action)
    changes = {
        "beta": beta,
        "c1": coarse.action,
        "overrelax": coarse.overrelax,
        "updates": unless_auto(coarse.separation, separation),
    }
    return level.model_copy(update=changes)


def build_ladder(config: ProductionConfig) -> Ladder:
    scales, coarse = TargetScales(config.extrapolate), config.coarse
    beta = config.beta or scales.beta(config.spacing or 0)
    spacing = config.spacing or scales.spacing(beta)
    true_t0 = scales.t0(beta)
    t0 = unless_auto(config.measure.t0, true_t0)
    matching = "given" if coarse.beta else chosen_matching(coarse.matching, coarse.action)

    target, *middle, last = (
        _level(config, k, spacing, t0) for k in range(_level_count(config, spacing))
    )
    middle = [_middle(config, level, matching, scales) for level in middle]
    last = _coarsest(config, last, matching)
    if last.spacing_fm < _MOBILE_FM:
        scales.notes.append(f"Q may be frozen on the coarsest level, at {last.spacing_fm:.3f} fm.")
    tried: tuple[float, ...] = ()
    if matching == "pilot":
        tried = tuple(sorted(set(config.pilot.betas))) or pilot_betas(last.c1, last.spacing_fm)
    elif config.pilot.betas:
        raise InputError(
            "pilot.betas: no pilots run: set coarse.matching to pilot, or leave it out"
        )
    is_stuck = (
        last.spacing_fm < _MOBILE_FM or _separation(last.spacing_fm, last.c1) == _MOST_SEPARATION
    )
    target = target.model_copy(update={"beta": beta, "updates": FIRST_ROUND * target.updates})
    return Ladder(
        levels=(target, *middle, last),
        topology=chosen_topology(config, spacing, true_t0, is_stuck),
        bounds_bias=True,
        matching=matching,
        thermalize=unless_auto(coarse.thermalize, 100 + 2 * last.updates),
        pilot_betas=tried,
        notes=tuple(scales.notes),
        precision=unless_auto(config.heatbath.precision, "single"),
        flow_integrator=config.measure.chosen_integrator("stabilized"),
        round_flow=unless_auto(config.measure.rounds, "blocked"),
    )
