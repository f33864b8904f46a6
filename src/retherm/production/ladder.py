"""The levels of a production, and every number that its config leaves to `auto`.

A folder keeps the ladder that it began with, so a later release may improve any rule here.
"""

from typing import Literal, TypeVar

from pydantic import Field

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.shapes import Shape, checked_shape
from retherm.config.sections import Section, implied, require_room_for_rectangles, unwritten
from retherm.config.values import FlowIntegrator, Precision
from retherm.production import lengths
from retherm.production.config import ProductionConfig
from retherm.production.depth import level_count
from retherm.production.matching import chosen_matching, formula_beta, iwasaki_beta, pilot_betas
from retherm.production.scales import IWASAKI, TargetScale, target_scale, wilson_beta
from retherm.production.sectors import Topology, chosen_topology
from retherm.production.temperature import is_thermal, temperature

_LOOP_FM = 0.4
_LONGEST_SIDE = 6  # loops fall with their perimeter in sites: on 24⁴, 8×8 is lost in the noise
_PILOT_BOX_FM = 1.2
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
    temperature: float = unwritten(0.0)
    """In units of T_c, or 0 if the target counts as cold."""
    target_pilot: Level | None = unwritten(None)
    """The box of the pilot runs, if the coupling that they find is the target's."""


def unless_auto(given: _Value | Literal["auto"], automatic: _Value) -> _Value:
    return automatic if given == "auto" else given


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
        updates=lengths.settling_length(spacing),
        loop=(not k and config.measure.loop) or (max(1, side),) * 2,
    )


def _middle(config: ProductionConfig, level: Level, c1: float, matching: str) -> Level:
    """Iwasaki's action as far as its formula goes. Wilson's has few dislocations beyond that."""
    beta = iwasaki_beta(level.spacing_fm, matching) if c1 == IWASAKI else None
    changes = {
        "beta": beta or wilson_beta(level.spacing_fm),
        "c1": IWASAKI if beta else 0.0,
        "updates": unless_auto(config.coarse.rethermalize, 2 * level.updates),
    }
    return level.model_copy(update=changes)


def _coarsest(config: ProductionConfig, level: Level, c1: float, matching: str) -> Level:
    coarse, beta, spacing = config.coarse, config.coarse.beta, level.spacing_fm
    try:
        require_room_for_rectangles(c1, level.lattice)
    except ValueError as error:
        raise InputError(str(error)) from None
    if matching not in ("given", "pilot"):
        beta = formula_beta(c1, matching, spacing, level.t0)
    if lengths.is_frozen(spacing, c1):  # then no separation would be enough
        spacing = max(spacing, lengths.MOBILE_FM)
    changes = {
        "beta": beta,
        "c1": c1,
        "overrelax": coarse.overrelax,
        "updates": unless_auto(coarse.separation, lengths.parent_separation(spacing, c1)),
    }
    return level.model_copy(update=changes)


def _target(config: ProductionConfig, level: Level, scale: TargetScale, is_alone: bool) -> Level:
    updates, is_open = lengths.FIRST_ROUND * level.updates, config.boundary == OPEN
    if is_alone or is_open:
        updates = lengths.length_to_forget_q(scale.spacing, config.action, level.overrelax, is_open)
    return level.model_copy(update={"beta": scale.beta, "c1": config.action, "updates": updates})


def _target_pilot(config: ProductionConfig, level: Level, scale: TargetScale) -> Level | None:
    """t0 is defined at zero temperature, so the pilots have a box of their own."""
    if scale.beta:
        return None
    extent = 2 * max(3, round(_PILOT_BOX_FM / scale.spacing / 2))
    changes = {"lattice": (extent,) * 4, "c1": config.action, "t0": round(scale.t0, 4)}
    return level.model_copy(update=changes)


def _coarsest_c1(config: ProductionConfig, spacing: float) -> float:
    """Where the default action is slow to change Q, Wilson's still moves."""
    coarse = config.coarse
    is_free = "action" not in coarse.model_fields_set and coarse.matching == "auto"
    return 0.0 if is_free and spacing < lengths.MOBILE_FM else coarse.action


def _tried_betas(
    config: ProductionConfig, target_pilot: Level | None, last: Level, matching: str
) -> tuple[float, ...]:
    if target_pilot and matching == "pilot":
        raise InputError(
            "coarse.matching: pilot runs find one coupling, and the target needs them: "
            "give beta in place of spacing, or give coarse.beta"
        )
    if not (target_pilot or matching == "pilot"):
        if config.pilot.betas:
            raise InputError(
                "pilot.betas: no pilots run: set coarse.matching to pilot, or leave it out"
            )
        return ()
    level = target_pilot or last
    given = tuple(sorted(set(config.pilot.betas)))
    return given or pilot_betas(level.c1, level.spacing_fm, bool(target_pilot))


def build_ladder(config: ProductionConfig) -> Ladder:
    scale, coarse = target_scale(config), config.coarse
    t0, is_cold = unless_auto(config.measure.t0, scale.t0), not is_thermal(config, scale)

    def matching_for(c1: float) -> str:
        return "given" if coarse.beta else chosen_matching(coarse.matching, c1, is_cold)

    count, notes = level_count(config, scale, matching_for(coarse.action))
    first, *below = (_level(config, k, scale.spacing, t0) for k in range(count))
    matching, is_stuck = "none", False
    if below:
        *middle, last = below
        c1 = _coarsest_c1(config, last.spacing_fm)
        matching, is_stuck = matching_for(c1), lengths.is_frozen(last.spacing_fm, c1)
        below = [_middle(config, level, c1, matching) for level in middle]
        below.append(_coarsest(config, last, c1, matching))
        notes += [f"Q may be frozen on the coarsest level, at {last.spacing_fm:.3f} fm."] * is_stuck
    levels = _target(config, first, scale, not below), *below
    target_pilot = _target_pilot(config, first, scale)
    return Ladder(
        levels=levels,
        topology=chosen_topology(config, scale, is_cold, bool(below), is_stuck),
        bounds_bias=True,
        matching=matching,
        thermalize=unless_auto(coarse.thermalize, 100 + 2 * levels[-1].updates),
        pilot_betas=_tried_betas(config, target_pilot, levels[-1], matching),
        notes=(*scale.notes, *notes),
        precision=unless_auto(config.heatbath.precision, "single"),
        flow_integrator=config.measure.chosen_integrator("stabilized"),
        round_flow=unless_auto(config.measure.rounds, "blocked"),
        temperature=0.0 if is_cold else round(temperature(config, scale), 4),
        target_pilot=target_pilot,
    )
