"""How many levels a production has, and why it has no more."""

import math

from retherm.analysis.group_guesses import least_weak_beta
from retherm.base.action import LEAST_RECTANGLE_EXTENT
from retherm.base.errors import InputError
from retherm.base.groups import group_name
from retherm.base.shapes import shape_name
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.lengths import MOBILE_FM
from retherm.recipes.production.matching import is_too_coarse
from retherm.recipes.production.scales import TargetScale, guessed_beta
from retherm.recipes.production.temperature import phase_obstacle

_MOST_LEVELS = 10


def _halving_obstacle(config: ProductionConfig, k: int) -> str:
    unit = 2 ** (k + 1)
    if not any(extent % unit for extent in config.lattice):
        return ""
    lower = [max(unit, n // unit * unit) for n in config.lattice]
    upper = [math.ceil(n / unit) * unit for n in config.lattice]
    nearest = " or ".join(dict.fromkeys(map(shape_name, (lower, upper))))
    return f"it needs extents that are multiples of {unit}, as in {nearest}"


def _is_beyond_bulk_transition(config: ProductionConfig, spacing: float) -> bool:
    """Whether the guessed Wilson coupling at this spacing lies beyond the bulk transition.

    This is only a guess, so the rule `match` checks the couplings of the levels that are kept.
    """
    c1, nc = config.coarse.action, config.nc
    return not c1 and guessed_beta(c1, spacing, nc) < least_weak_beta(nc)


def obstacle(config: ProductionConfig, scale: TargetScale, matching: str, k: int) -> str:
    """Why there can be no level k, as a clause that can follow "as", or "" if there can."""
    c1, spacing = config.coarse.action, scale.spacing * 2**k
    if is_too_coarse(c1, matching, spacing):
        return f"its spacing of {spacing:.2f} fm would be too coarse to match"
    if _is_beyond_bulk_transition(config, spacing):
        return f"its coupling would lie at or beyond the bulk transition of {group_name(config.nc)}"
    if found := phase_obstacle(config, scale, k) or _halving_obstacle(config, k):
        return found
    if c1 and min(config.lattice) >> k < LEAST_RECTANGLE_EXTENT:
        return f"the rectangles of coarse.action need extents of at least {LEAST_RECTANGLE_EXTENT}"
    return ""


def usual_levels(spacing: float) -> int:
    """The number of levels, counting the target, that reaches a spacing at which Q moves."""
    return 1 + max(1, math.ceil(math.log2(MOBILE_FM / spacing)))


def level_count(
    config: ProductionConfig, scale: TargetScale, matching: str
) -> tuple[int, list[str]]:
    """The number of levels, and notes on any level that is left out or is a risk.

    If the user gives a coarse coupling, its level must exist, so a lattice that cannot be halved
    often enough is refused.
    """
    wanted = usual_levels(scale.spacing)
    has_couplings = config.coarse.beta or (config.pilot.betas and scale.beta)
    if config.levels == "auto" and not has_couplings:
        for k in range(1, wanted):
            if found := obstacle(config, scale, matching, k):
                return k, [f"No {'coarse' if k == 1 else 'coarser'} level is used, as {found}."]
        return wanted, []
    while wanted > 2 and _is_beyond_bulk_transition(config, scale.spacing * 2 ** (wanted - 1)):
        wanted -= 1
    count = wanted if config.levels == "auto" else config.levels
    if count > _MOST_LEVELS or any(extent % 2**count for extent in config.lattice):
        raise InputError(
            f"lattice: {count} levels need extents that are multiples of 2^{min(count, 99)}, "
            f"not {shape_name(config.lattice)}: change it, or lower levels"
        )
    risk = count > 1 and phase_obstacle(config, scale, count - 1)
    return count, [f"The coarsest level is a risk, as {risk}."] * bool(risk)
