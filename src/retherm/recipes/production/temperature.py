"""The temperature T = 1/(a N_t) of a target, and what it asks of the coarser levels.

T_c is known only for SU(3). A hot lattice of any other group is treated as if it were near T_c.
"""

import math

from retherm.analysis.published import R0_FM, TC_R0, TC_ROOT_T0, iwasaki_spacing_fm
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC, group_name
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.scales import IWASAKI, WILSON_RANGE, TargetScale, wilson_t0

_COLD_BELOW = 0.6  # T/T_c. The published χ needs about as long a box.
_LEAST_SLICES = 4
_NEAR_TC = 0.1  # a coarse level's T_c can be off by several percent


def _from_spacing(config: ProductionConfig, spacing_fm: float) -> float:
    return R0_FM / (spacing_fm * config.lattice[3] * TC_R0)


def known_temperature(config: ProductionConfig, beta: float | None) -> float | None:
    """T/T_c from a published scale of the target's action, or None if none covers its coupling.

    t0 serves only for Wilson's action. With rectangles, T_c √t0 has large lattice artefacts.
    """
    if config.boundary == OPEN:  # open ends project onto the vacuum
        return 0.0
    if config.nc != USUAL_NC:
        return None
    if beta and not config.action and beta >= WILSON_RANGE[0]:
        return math.sqrt(wilson_t0(beta)) / (config.lattice[3] * TC_ROOT_T0)
    if beta and config.action == IWASAKI and (spacing := iwasaki_spacing_fm(beta)):
        return _from_spacing(config, spacing)
    return None


def temperature(config: ProductionConfig, scale: TargetScale) -> float:
    """T/T_c, which may be a rough guess. It decides the levels and the starts."""
    known = known_temperature(config, scale.beta)
    if known is not None:
        return known
    return _from_spacing(config, scale.spacing) if config.nc == USUAL_NC else 1.0


def is_thermal(config: ProductionConfig, scale: TargetScale) -> bool:
    """Whether the target is at finite temperature. It must be shorter in time than in space."""
    *space, time = config.lattice
    return time < min(space) and temperature(config, scale) > _COLD_BELOW


def phase_obstacle(config: ProductionConfig, scale: TargetScale, k: int) -> str:
    """Why level k could be in another phase than the target, or "" if it could not."""
    if not is_thermal(config, scale):
        return ""
    if config.lattice[3] >> k < _LEAST_SLICES:
        return f"it would have under {_LEAST_SLICES} time slices, and could be in the wrong phase"
    if config.nc != USUAL_NC:
        return (
            f"the T_c of {group_name(config.nc)} is not known, and it could be in the wrong phase"
        )
    if abs(temperature(config, scale) - 1) < _NEAR_TC:
        return f"within {_NEAR_TC:.0%} of T_c it could be in the wrong phase"
    return ""


def starts_cold(temperature: float, number: int) -> bool:
    """Whether a stream with no parent starts cold at this T/T_c. Otherwise it starts hot.

    Above T_c, a hot start leaves walls between the centre sectors, which may last for ever. Near
    T_c every other stream starts cold, so that a phase which has stuck shows in the verdict.
    """
    return temperature > 1 + _NEAR_TC or (temperature > 1 - _NEAR_TC and number % 2 == 1)


def describe_temperature(config: ProductionConfig, beta: float | None) -> str:
    """A sentence on a hot target, which gives no number that rests on a guess."""
    found = known_temperature(config, beta)
    if found is None:
        return "The lattice is hot, but T/T_c is not given, as no published scale covers it."
    phase = "in the deconfined phase" if found > 1 else "in the confined phase"
    where = "near the transition" if abs(found - 1) < _NEAR_TC else phase
    return f"The temperature is {found:.2f} T_c, {where}."
