"""The temperature T = 1/(a N_t) of a target, and what it asks of the coarser levels."""

import math

from retherm.analysis.published import TC_ROOT_T0
from retherm.base.boundaries import OPEN
from retherm.production.config import ProductionConfig

_COLD_BELOW = 0.6  # T/T_c. The published χ needs about as long a box.
_LEAST_SLICES = 4
_NEAR_TC = 0.1  # T_c √t0 differs by several percent between actions at N_t = 4


def temperature(config: ProductionConfig, t0: float) -> float:
    """In units of T_c. Open boundaries project onto the vacuum."""
    return 0.0 if config.boundary == OPEN else math.sqrt(t0) / (config.lattice[3] * TC_ROOT_T0)


def is_thermal(config: ProductionConfig, t0: float) -> bool:
    """A box that is as short in space is small, and not hot."""
    *space, time = config.lattice
    return time < min(space) and temperature(config, t0) > _COLD_BELOW


def phase_obstacle(config: ProductionConfig, t0: float, k: int) -> str:
    """Why the level k could be in another phase than the target, if it could."""
    if not is_thermal(config, t0):
        return ""
    if config.lattice[3] >> k < _LEAST_SLICES:
        return f"it would have under {_LEAST_SLICES} time slices, and could be in the wrong phase"
    if abs(temperature(config, t0) - 1) < _NEAR_TC:
        return f"within {_NEAR_TC:.0%} of T_c it could be in the wrong phase"
    return ""


def starts_cold(temperature: float, number: int) -> bool:
    """A hot start above T_c leaves walls between the centre sectors, which may last for ever.

    Near T_c every other stream starts cold, so that a phase which has stuck shows in the verdict.
    """
    return temperature > 1 + _NEAR_TC or (temperature > 1 - _NEAR_TC and number % 2 == 1)


def temperature_notes(config: ProductionConfig, t0: float) -> list[str]:
    found = temperature(config, t0)
    if not is_thermal(config, t0):
        small = math.sqrt(t0) / (min(config.lattice) * TC_ROOT_T0) > 1
        return ["The box is shorter than 1/T_c, and so is far from an infinite volume."] * small
    phase = "in the deconfined phase" if found > 1 else "in the confined phase"
    where = "near the transition" if abs(found - 1) < _NEAR_TC else phase
    return [f"The temperature is {found:.2f} T_c, {where}."]
