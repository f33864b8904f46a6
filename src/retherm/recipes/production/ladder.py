"""The levels of a production, and every number that its config leaves to `auto`.

A folder keeps the ladder that it began with, so a later release may improve any rule here.
"""

import functools
import math
from typing import NamedTuple

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.config.sections import FlowSection, Section, require_room_for_rectangles
from retherm.config.values import Precision, unless_auto
from retherm.folder.physics import digest
from retherm.recipes.production import lengths
from retherm.recipes.production.config import FREE_TO_CHANGE, CoarsestSection, ProductionConfig
from retherm.recipes.production.depth import level_count, obstacle
from retherm.recipes.production.family import why_outside_family
from retherm.recipes.production.matching import (
    chosen_matching,
    formula_beta,
    iwasaki_beta,
    pilot_betas,
)
from retherm.recipes.production.scales import (
    IWASAKI,
    ROOT_T0_FM,
    TargetScale,
    target_scale,
    wilson_beta,
)
from retherm.recipes.production.schedule import Schedule, new_schedule
from retherm.recipes.production.sectors import Topology, chosen_topology
from retherm.recipes.production.temperature import is_thermal, temperature
from retherm.streams.observables import OBSERVABLES

_LOOP_FM = 0.4
_LONGEST_SIDE = 6  # loops fall with their perimeter in sites: on 24⁴, 8×8 is lost in the noise
_PILOT_BOX_FM = 1.2


class Depth(NamedTuple):
    levels: int
    """The number of levels, counting the target."""
    notes: list[str]


class Level(Section):
    lattice: Shape
    spacing_fm: float
    t0: float
    beta: float | None
    """None if pilot runs find it, or if the level has only the user's files."""
    c1: float
    overrelax: int
    updates: int
    """A number of updates whose meaning depends on the level.

    On the target, it is the length after which the streams' own data can show equilibrium. On a
    middle level, it is the length of a stream. On the coarsest, it is the parents' separation.
    """
    loop: tuple[int, int]


class PilotSet(Section):
    """The pilot runs for one level."""

    level: int
    box: Level | None
    """The pilots' own periodic box, or None if they run on the level's lattice."""
    betas: tuple[float, ...]
    """The trial couplings. One alone measures t0. Several find the β with the level's t0."""


class Ladder(Section):
    levels: tuple[Level, ...]
    """Level k has 2^k times the target's spacing."""
    matching: str
    thermalize: int
    pilot_betas: tuple[float, ...]
    notes: tuple[str, ...]
    pilots: str
    """The name of the pilots' folder: a digest of the config, so a new try gets a new folder."""
    target_pilot: Level | None = None
    """The box of the pilot runs, if the coupling that they find is the target's."""
    group_pilots: tuple[PilotSet, ...] = ()
    """The pilots for N ≠ 3, on any level. They replace `pilot_betas` and `target_pilot`."""
    topology: Topology = Topology()
    temperature: float = 0.0
    """T/T_c of the target, or 0 if it counts as cold."""
    precision: Precision

    schedule: Schedule
    outside_family: str
    """Why the known bound on the relaxation does not hold for this production, or ""."""
    measure: FlowSection
    """The settings with which the streams are measured as they go, and judged."""
    round_flow: str
    observables: dict[str, bool]
    """Whether each observable is measured, for those that existed when the folder began."""
    potential: bool = False
    """Whether the static potential was asked for when the folder began."""

    @property
    def pilot_sets(self) -> tuple[PilotSet, ...]:
        if not self.pilot_betas:
            return self.group_pilots
        level = 0 if self.target_pilot else len(self.levels) - 1
        return (PilotSet(level=level, box=self.target_pilot, betas=self.pilot_betas),)

    @property
    def pilot_runs(self) -> list[tuple[PilotSet, float]]:
        """The set and the coupling of each pilot, by its number."""
        return [(each, beta) for each in self.pilot_sets for beta in each.betas]

    def with_t0(self, t0: float) -> "Ladder":
        """The ladder rescaled to the t0 that a pilot measured. Its numbers of updates stay."""
        spacing = ROOT_T0_FM / math.sqrt(t0)
        levels = (
            level.model_copy(update={"t0": round(t0 / 4**k, 4), "spacing_fm": spacing * 2**k})
            for k, level in enumerate(self.levels)
        )
        topology = self.topology.model_copy(update={"t0": t0})
        return self.model_copy(update={"levels": tuple(levels), "topology": topology})


def _level(config: ProductionConfig, k: int, spacing: float, t0: float) -> Level:
    """Level k with the defaults for its spacing and no coupling yet, from the target's scale."""
    lattice, spacing = checked_shape([n >> k for n in config.lattice]), spacing * 2**k
    side = min(round(_LOOP_FM / spacing), _LONGEST_SIDE, min(lattice) // 2)
    return Level(
        lattice=lattice,
        spacing_fm=spacing,
        t0=round(t0 / 4**k, 4),
        beta=None,
        c1=0,
        overrelax=unless_auto(config.heatbath.overrelax, lengths.usual_overrelax(spacing)),
        updates=lengths.settling_length(spacing),
        loop=(not k and config.measure.loop) or (max(1, side),) * 2,
    )


def _middle(config: ProductionConfig, level: Level, c1: float, matching: str) -> Level:
    """Give a middle level its action, coupling and length.

    For SU(3), Iwasaki's action is used as far as its scale formula reaches. Finer levels take
    Wilson's, which has few dislocations there.
    """
    beta = iwasaki_beta(level.spacing_fm, matching) if c1 == IWASAKI else None
    changes: dict[str, float | None] = {
        "beta": beta or wilson_beta(level.spacing_fm),
        "c1": IWASAKI if beta else 0.0,
        "updates": unless_auto(config.coarse.rethermalize, lengths.middle_length(level.spacing_fm)),
    }
    if config.nc != USUAL_NC:  # pilots find its coupling
        changes |= {"beta": None, "c1": c1}
    return level.model_copy(update=changes)


def _coarsest(config: ProductionConfig, level: Level, c1: float, matching: str) -> Level:
    if matching == "files":
        return level
    coarse, beta, spacing = config.coarse, config.coarse.beta, level.spacing_fm
    try:
        require_room_for_rectangles(c1, level.lattice)
    except ValueError as error:
        raise InputError(str(error)) from None
    if matching not in ("given", "pilot"):
        beta = formula_beta(c1, matching, spacing, level.t0)
    if lengths.is_frozen(spacing, c1, config.nc):  # no separation would do, so keep it affordable
        spacing = max(spacing, lengths.MOBILE_FM)
    changes = {
        "beta": beta,
        "c1": c1,
        "overrelax": coarse.overrelax,
        "updates": unless_auto(
            coarse.separation, lengths.parent_separation(spacing, c1, config.nc)
        ),
    }
    return level.model_copy(update=changes)


def _target(config: ProductionConfig, level: Level, scale: TargetScale, is_alone: bool) -> Level:
    """Give the target level its action, coupling and length.

    `is_alone` is whether its streams have no parents, and so must find their own charges.
    """
    is_open, is_hmc = config.boundary == OPEN, config.algorithm == "hmc"
    updates = lengths.FIRST_ROUND * lengths.settling_length(scale.spacing, is_hmc)
    if (is_alone or is_open) and config.nc == USUAL_NC:
        how = level.overrelax, is_open, is_hmc
        updates = lengths.length_to_forget_q(scale.spacing, config.action, *how)
    changes = {"beta": scale.beta, "c1": config.action, "updates": updates}
    return level.model_copy(update=changes | ({"overrelax": 0} if is_hmc else {}))


def _pilot_extent(spacing: float) -> int:
    return 2 * max(3, round(_PILOT_BOX_FM / spacing / 2))


def _target_pilot(config: ProductionConfig, level: Level, scale: TargetScale) -> Level | None:
    """The box for SU(3) pilots that find the target's coupling, or None if none are needed.

    t0 is defined at zero temperature, so the pilots have a box of their own.
    """
    if scale.beta or config.nc != USUAL_NC:
        return None
    box = (_pilot_extent(scale.spacing),) * 4
    return level.model_copy(update={"lattice": box, "c1": config.action, "t0": round(scale.t0, 4)})


def _group_pilots(
    config: ProductionConfig, scale: TargetScale, levels: tuple[Level, ...], matching: str
) -> tuple[PilotSet, ...]:
    """For N ≠ 3, the pilots of each level that lacks its t0 or its coupling.

    The user's `pilot.betas` go to the coarsest level that needs a coupling.
    """
    if config.nc == USUAL_NC:
        return ()
    matched = [k for k, level in enumerate(levels) if level.beta is None]
    matched = [k for k in matched if matching != "files" or k < len(levels) - 1]
    betas: dict[int, tuple[float, ...]] = {}
    if scale.beta and config.measure.t0 == "auto":
        betas[0] = (scale.beta,)
    if config.pilot.betas:
        if not matched:
            raise InputError("pilot.betas: no coupling is left to find: leave it out")
        betas[matched[-1]] = tuple(sorted(set(config.pilot.betas)))
    for k in set(matched) - betas.keys():
        betas[k] = pilot_betas(levels[k].c1, levels[k].spacing_fm, not k, config.nc)

    def box(k: int) -> Level:
        """The pilots' box for level k: 1.2 fm, or less if only the ratio of spacings matters."""
        level = _level(config, k, scale.spacing, scale.t0)
        extent = _pilot_extent(level.spacing_fm)
        if not config.spacing and config.measure.t0 == "auto":
            extent = max(4, min(extent, max(level.lattice)))
        return level.model_copy(update={"lattice": (extent,) * 4, "c1": levels[k].c1})

    return tuple(PilotSet(level=k, box=box(k), betas=betas[k]) for k in sorted(betas))


def _coarsest_c1(config: ProductionConfig, spacing: float) -> float:
    """The c1 of the coarsest level. By default it is 0 where rectangles would freeze Q."""
    coarse = config.coarse
    is_free = "action" not in coarse.model_fields_set and coarse.matching == "auto"
    return 0.0 if is_free and spacing < lengths.MOBILE_FM else coarse.action


def _tried_betas(
    config: ProductionConfig, target_pilot: Level | None, last: Level, matching: str
) -> tuple[float, ...]:
    if config.nc != USUAL_NC:
        return ()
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


def _levels_down_to(config: ProductionConfig, parents: Shape) -> int:
    """The number of levels if the coarsest has the lattice of the user's parents."""
    for k in range(1, min(config.lattice).bit_length()):
        if tuple(extent << k for extent in parents) == config.lattice:
            return k + 1
    raise InputError(
        f"coarse.files: their lattice {shape_name(parents)} does not double, once or more, to "
        f"{shape_name(config.lattice)}. Fields on the target's lattice go under fine.files."
    )


def _matching(config: ProductionConfig, scale: TargetScale, c1: float) -> str:
    coarse, is_cold = config.coarse, not is_thermal(config, scale)
    return "given" if coarse.beta else chosen_matching(coarse.matching, c1, is_cold, config.nc)


def level_counts(config: ProductionConfig, parents: Shape | None = None) -> list[Depth]:
    """The numbers of levels that the price may choose from, with the usual one first.

    `parents` is the lattice of the files in `coarse.files`.
    """
    scale, is_free = target_scale(config), config.levels == "auto" and not config.has_files
    if config.has_files:
        depth = _levels_down_to(config, parents) if parents else 1
        config = config.model_copy(update={"levels": depth})
    matching = _matching(config, scale, config.coarse.action)
    counts = [usual := Depth(*level_count(config, scale, matching))]
    # A user who sets keys of the coarsest level means them for the usual depth.
    has_usual_keys = config.coarse.dotted() == CoarsestSection().dotted() and not config.pilot.betas
    # The other choices are priced by the τ_int of Q, which is known only for SU(3).
    is_free = is_free and usual.levels > 1 and has_usual_keys and config.nc == USUAL_NC
    if is_free and not obstacle(config, scale, matching, usual.levels):
        # Parents one level coarser give too low a χ, unless the sectors are assigned.
        deeper = Depth(usual.levels + 1, [])
        counts += [deeper] if build_ladder(config, deeper).topology.is_assigned else []
    if is_free and config.fields and not config.topology.is_asked_for:
        counts.append(Depth(1, ["No coarse level is used, as ordinary streams are cheaper here."]))
    return counts


def build_ladder(config: ProductionConfig, depth: Depth) -> Ladder:
    scale, coarse, (count, notes) = target_scale(config), config.coarse, depth
    t0, is_cold = unless_auto(config.measure.t0, scale.t0), not is_thermal(config, scale)
    matching_for = functools.partial(_matching, config, scale)
    first, *below = (_level(config, k, scale.spacing, t0) for k in range(count))
    c1 = _coarsest_c1(config, below[-1].spacing_fm) if below else 0.0
    is_stuck = bool(below) and lengths.is_frozen(below[-1].spacing_fm, c1, config.nc)
    topology, matching = chosen_topology(config, scale, is_cold, bool(below), is_stuck), "none"
    if below:
        *middle, last = below
        below = [_middle(config, level, c1, matching_for(c1)) for level in middle]
        # The user's parents need a coupling only if they are to be steered to their sectors.
        matching = "files" if coarse.files and not topology.is_assigned else matching_for(c1)
        below.append(_coarsest(config, last, c1, matching))
        if is_stuck:
            notes = [*notes, f"Q may be frozen on the coarsest level, at {last.spacing_fm:.3f} fm."]
    levels = _target(config, first, scale, not (below or config.fine.files)), *below
    target_pilot = _target_pilot(config, first, scale)
    outside_family = why_outside_family(config, scale, count, matching)
    schedule = new_schedule(
        config.model_copy(update={"levels": count}),
        scale.spacing,
        levels[0].updates,
        is_known=not outside_family,
        inherits=not topology.is_assigned,
    )
    if not outside_family:
        topology = topology.for_first_field(scale.spacing, schedule.first_length)
    return Ladder(
        levels=levels,
        topology=topology,
        matching=matching,
        thermalize=unless_auto(
            coarse.thermalize, lengths.parent_thermalization(levels[-1].updates)
        ),
        pilot_betas=_tried_betas(config, target_pilot, levels[-1], matching),
        pilots=digest(config.dotted(without=FREE_TO_CHANGE))[:8],
        target_pilot=target_pilot,
        group_pilots=_group_pilots(config, scale, levels, matching),
        notes=(*scale.notes, *notes),
        precision=unless_auto(config.heatbath.precision, "single"),
        temperature=0.0 if is_cold else round(temperature(config, scale), 4),
        measure=config.measure.flow_settings("stabilized"),
        round_flow=unless_auto(config.measure.rounds, "blocked"),
        observables={each.name: True for each in OBSERVABLES},
        potential=config.measure.potential,
        schedule=schedule,
        outside_family=outside_family,
    )
