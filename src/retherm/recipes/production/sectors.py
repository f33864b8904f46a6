"""Where a production's topology comes from: its parents, or a sector for each stream."""

import functools
import math
from collections import Counter
from typing import Literal

from retherm.analysis.envelope import charge_time
from retherm.analysis.published import CHI_SOURCE, CHI_UNCERTAINTY, integer_q_squared
from retherm.analysis.published_groups import (
    CHI_OVER_TENSION_SQUARED,
    CHI_UNCERTAINTY_OF_GROUPS,
    SU2_RANGE,
    su2_root_tension,
)
from retherm.analysis.sectors import allowed_miss, drawn_sector, mean_allowed_miss
from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, group_name
from retherm.config.sections import Section
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.scales import TargetScale

_SLOW_BELOW_FM = 0.09  # on coarser lattices, Q moves freely within the first round
_LEAST_BOX = 2.7  # in units of 1/√σ; that makes 1.2 fm
_MOST_LISTED = 25  # with more sectors than this, a note gives only their range


class Topology(Section):
    sectors: Literal["published", "inherited"] | tuple[int, ...] = "inherited"
    q2: float | None = None
    """<Q²> of the integer charge: the user's, or the published one if that holds."""
    t0: float = 0
    """The target's t0/a² from the formulas, which `measure.t0` does not change."""
    miss: float = 0
    """By how much a start may miss its sector, on average over the streams."""
    reason: str = ""
    """Why `auto` left the charges to the parents."""
    nc: int = USUAL_NC
    """The N of SU(N), which decides the shape of P(Q)."""

    @property
    def is_assigned(self) -> bool:
        return self.sectors != "inherited"

    def for_first_field(self, spacing: float, update: int) -> "Topology":
        """A copy that allows starts a wider miss, as Q moves before the first field at `update`.

        After u updates, <Q²> keeps the share exp(-2 u/τ_int) of a start's error.
        """
        if self.sectors != "published" or self.q2 is None:
            return self
        memory = max(math.exp(-2 * update / charge_time(spacing)), 1e-3)
        return self.model_copy(update={"miss": round(mean_allowed_miss(self.q2, memory), 2)})

    def sector(self, random_key: int, stream: int) -> int:
        if isinstance(self.sectors, tuple):
            return self.sectors[stream % len(self.sectors)]
        assert self.q2 is not None
        return drawn_sector(self.q2, random_key, stream, self.nc)


def _root_tension(config: ProductionConfig) -> float | None:
    """The target's a√σ: the user's, or else SU(2)'s published one."""
    is_published = config.nc == 2 and not config.action and config.beta
    return config.topology.sqrt_sigma or (
        su2_root_tension(config.beta or 0) if is_published else None
    )


def _published_for_group(config: ProductionConfig) -> tuple[float | None, str]:
    group, root = group_name(config.nc), _root_tension(config)
    if config.nc not in CHI_OVER_TENSION_SQUARED:
        return None, f"no χ is published for {group}"
    if root is None:
        known = " outside β = {} to {} of Wilson's action".format(*SU2_RANGE) * (config.nc == 2)
        return None, f"the published χ/σ² of {group} needs topology.sqrt_sigma{known}"
    if min(config.lattice) * root < _LEAST_BOX:
        return None, f"the published χ needs a box of {_LEAST_BOX}/√σ, or 1.2 fm"
    chi = CHI_OVER_TENSION_SQUARED[config.nc].value * root**4
    return round(chi * math.prod(config.lattice), 4), ""


def input_uncertainty(config: ProductionConfig) -> float:
    """The relative uncertainty of the published <Q²> for N ≠ 3, with lattice artefacts.

    It is 0 for SU(3), and for a <Q²> that the user gives.
    """
    if config.nc == USUAL_NC or config.topology.q2:
        return 0
    value, error, _ = CHI_OVER_TENSION_SQUARED[config.nc]
    return math.hypot(CHI_UNCERTAINTY_OF_GROUPS, error / value)


def _published(
    config: ProductionConfig, scale: TargetScale, is_cold: bool
) -> tuple[float | None, str]:
    """The published <Q²> for this box or None, and the reason to give if it is None."""
    if not is_cold:
        return None, "the published χ holds only at zero temperature"
    if config.nc != USUAL_NC:
        return _published_for_group(config)
    if config.action or scale.is_guess:
        return None, "the published χ is for Wilson's action, at a known scale"
    q2 = integer_q_squared(scale.t0, config.lattice)
    return q2 and round(
        q2, 4
    ), "the published χ needs t0/a² above 2.75 and a box of 7 √t0, or 1.2 fm"


def chosen_topology(
    config: ProductionConfig, scale: TargetScale, is_cold: bool, has_parents: bool, is_stuck: bool
) -> Topology:
    """Decide whether the streams inherit their charges or start in assigned sectors.

    `is_stuck` is whether Q is frozen even on the coarsest level.
    """
    sectors, own = config.topology.sectors, config.topology.q2
    published, not_covered = _published(config, scale, is_cold)
    q2 = own or published
    known = functools.partial(Topology, q2=q2, t0=round(scale.t0, 4), nc=config.nc)
    if config.topology.is_asked_for and not has_parents:
        raise InputError(
            "topology: starts in given sectors are found on a coarse level, and this target has "
            "none: leave its keys out, or ask for levels: 2"
        )
    if sectors == "auto" and not config.topology.is_asked_for:
        obstacles = {
            "the boundaries are open": config.boundary == OPEN,
            "the streams go on from your own fields": bool(config.fine.files),
            f"the spacing is {_SLOW_BELOW_FM} fm or more": scale.spacing >= _SLOW_BELOW_FM,
            "there is no coarse level": not has_parents,
            not_covered: not q2,
            "Q is frozen on the coarsest level too": is_stuck,
        }
        if reason := next((each for each, holds in obstacles.items() if holds), ""):
            return known(reason=reason)
    if sectors not in ("auto", "published"):
        return known(sectors=sectors)
    if not q2:
        raise InputError(f"topology.sectors: {not_covered}: give topology.q2, or a list of charges")
    return known(sectors="published", miss=allowed_miss(q2))


def describe_topology(
    config: ProductionConfig, topology: Topology, random_key: int, has_parents: bool
) -> list[str]:
    if not topology.is_assigned:
        reason = f", as {topology.reason}" * bool(topology.reason)
        rests_on = "The streams inherit their parents' charges."
        if config.boundary == OPEN or not has_parents:
            rests_on = "χ is a result, once the streams have forgotten their first charges."
        return [f"No sectors are assigned{reason}. {rests_on}"]
    counts = Counter(topology.sector(random_key, k) for k in range(config.streams))
    listed = ", ".join(f"{count} at {q}" for q, count in sorted(counts.items()))
    if len(counts) > _MOST_LISTED:
        listed = f"{len(counts)} sectors from {min(counts)} to {max(counts)}"
    give_or_take = f", give or take {math.ceil(topology.miss)}" * bool(topology.miss)
    lines = [
        f"The streams start in assigned sectors of the integer charge{give_or_take}: {listed}."
    ]
    if topology.sectors != "published":
        return [*lines, "These are the sectors of topology.sectors, so the fields do not sample χ."]
    source = "from topology.q2, and as uncertain as that is"
    if config.nc != USUAL_NC and not config.topology.q2:
        known = CHI_OVER_TENSION_SQUARED[config.nc]
        source = (
            f"from χ/σ² = {known.value} of {known.source} and a√σ = {_root_tension(config):.4g}, "
            f"good to about {input_uncertainty(config):.0%}"
        )
    elif not config.topology.q2:
        # A folder keeps the value that its sectors were drawn with, even if a better one is known.
        best = integer_q_squared(topology.t0, config.lattice)
        assert best is not None
        assert topology.q2 is not None
        uncertainty = math.hypot(CHI_UNCERTAINTY, topology.q2 / best - 1)
        source = f"from {CHI_SOURCE}, good to about {uncertainty:.0%}"
    return [*lines, f"χ is an input and not a result: <Q²> = {topology.q2:.4g}, {source}."]
