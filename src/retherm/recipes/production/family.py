"""The family of productions whose relaxation has been measured, so that a run need not prove it."""

from retherm.analysis.envelope import FAMILY_FM
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.config.values import unless_auto
from retherm.recipes.production import lengths
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.scales import IWASAKI, TargetScale
from retherm.recipes.production.temperature import is_thermal

_LEAST_BOX_FM = 1.15
_LATEST_FLOW_TIME = 1.2  # in units of t0. Later times probe longer, and maybe slower, modes.
_LARGEST_LOOP = 6


def _has_hasty_parents(config: ProductionConfig, spacing: float) -> bool:
    """Whether the coarse levels get fewer sweeps than usual. `spacing` is the coarsest one's."""
    coarse, separation = config.coarse, lengths.parent_separation(spacing, IWASAKI)
    given_and_usual = [
        (coarse.overrelax, 1),
        (coarse.separation, separation),
        (coarse.thermalize, lengths.parent_thermalization(separation)),
        (coarse.rethermalize, lengths.middle_length(spacing / 2)),
    ]
    return any(unless_auto(given, usual) < usual for given, usual in given_and_usual)


def why_outside_family(
    config: ProductionConfig, scale: TargetScale, levels: int, matching: str
) -> str:
    """Why the measured relaxation does not cover this production, or "" if it does.

    The reason is a clause that can follow "as".
    """
    coarse, measure, (finest, coarsest) = config.coarse, config.measure, FAMILY_FM
    t0 = scale.t0 if measure.t0 == "auto" else measure.t0
    obstacles = {
        "the gauge group is not SU(3)": config.nc != USUAL_NC,
        "the boundaries are open": config.boundary == OPEN,
        "the lattice is hot": is_thermal(config, scale),
        "the action is not Wilson's": bool(config.action),
        "the update is not the default one": config.algorithm == "hmc"
        or config.heatbath.overrelax not in ("auto", lengths.usual_overrelax(scale.spacing)),
        f"the spacing is not between {finest} and {coarsest} fm": scale.is_guess
        or not finest <= round(scale.spacing, 3) <= coarsest,
        f"the box is shorter than {_LEAST_BOX_FM} fm": min(config.lattice) * scale.spacing
        < _LEAST_BOX_FM,
        "the streams start from your own files": bool(coarse.files or config.fine.files),
        "there is no coarse level": matching == "none",
        "the parents are not the default ones": matching != "chi"
        or config.prolongation != "converged"
        or _has_hasty_parents(config, scale.spacing * 2 ** (levels - 1)),
        "the measurements reach further than the default ones": max(measure.flow_times) * t0
        > _LATEST_FLOW_TIME * scale.t0
        or max(measure.loop or (0,)) > _LARGEST_LOOP,
        "measure.t0 is not the target's t0": t0 < 0.9 * scale.t0,
    }
    return next((reason for reason, holds in obstacles.items() if holds), "")
