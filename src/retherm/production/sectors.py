"""Where a production's topology comes from: its parents, or a sector for each stream."""

import functools
from collections import Counter
from typing import Literal

from retherm.analysis.published import CHI_SOURCE, CHI_UNCERTAINTY, integer_q_squared
from retherm.analysis.sectors import allowed_miss, drawn_sector
from retherm.base.errors import InputError
from retherm.config.sections import Section
from retherm.production.config import ProductionConfig

_SLOW_BELOW_FM = 0.09  # coarser streams get about in Q within their first round
_NOT_COVERED = "the published χ needs t0/a² above 2.75 and a box of 7 √t0, or 1.2 fm"
_MOST_LISTED = 25  # sectors


class Topology(Section):
    sectors: Literal["published", "inherited"] | tuple[int, ...] = "inherited"
    q2: float | None = None
    """<Q²> of the integer charge: the user's, or the published one if that holds."""
    t0: float = 0
    """The target's t0/a² from the formulas, which `measure.t0` does not change."""
    miss: int = 0
    """By how much a start may miss its sector."""
    reason: str = ""
    """Why `auto` left the charges to the parents."""

    @property
    def is_assigned(self) -> bool:
        return self.sectors != "inherited"

    def sector(self, seed: int, stream: int) -> int:
        if isinstance(self.sectors, tuple):
            return self.sectors[stream % len(self.sectors)]
        assert self.q2 is not None
        return drawn_sector(self.q2, seed, stream)


def chosen_topology(
    config: ProductionConfig, spacing: float, t0: float, is_stuck: bool
) -> Topology:
    """`t0` is the true one, and `is_stuck` whether Q is frozen even on the coarsest level."""
    sectors, own = config.topology.sectors, config.topology.q2
    published = integer_q_squared(t0, config.lattice)
    q2 = own or (published and round(published, 4))
    known = functools.partial(Topology, q2=q2, t0=round(t0, 4))
    if sectors == "auto" and not own:
        obstacles = {
            "Q is mobile at this spacing": spacing >= _SLOW_BELOW_FM,
            _NOT_COVERED: not q2,
            "Q is frozen on the coarsest level too": is_stuck,
        }
        if reason := next((each for each, holds in obstacles.items() if holds), ""):
            return known(reason=reason)
    if sectors not in ("auto", "published"):
        return known(sectors=sectors)
    if not q2:
        raise InputError(
            f"topology.sectors: {_NOT_COVERED}: give topology.q2, or a list of charges"
        )
    return known(sectors="published", miss=allowed_miss(q2))


def describe_topology(config: ProductionConfig, topology: Topology) -> list[str]:
    if not topology.is_assigned:
        reason = f", as {topology.reason}" * bool(topology.reason)
        return [f"No sectors are assigned{reason}. The streams inherit their parents' charges."]
    counts = Counter(topology.sector(config.seed, k) for k in range(config.streams))
    listed = ", ".join(f"{count} at {q}" for q, count in sorted(counts.items()))
    if len(counts) > _MOST_LISTED:
        listed = f"{len(counts)} sectors from {min(counts)} to {max(counts)}"
    give_or_take = f", give or take {topology.miss}" * bool(topology.miss)
    lines = [
        f"The streams start in assigned sectors of the integer charge{give_or_take}: {listed}."
    ]
    if topology.sectors != "published":
        return [*lines, "These are the sectors of topology.sectors, so the fields do not sample χ."]
    source = f"from {CHI_SOURCE}, good to about {CHI_UNCERTAINTY:.0%}"
    if config.topology.q2:
        source = "from topology.q2, and as uncertain as that is"
    return [*lines, f"χ is an input and not a result: <Q²> = {topology.q2:.4g}, {source}."]
