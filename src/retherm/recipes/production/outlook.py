"""What can be said of a production's gain and of its verdict before any job has run."""

from retherm.analysis.checks import LEAST_STREAMS, TOO_FEW_STREAMS
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.planning.speeds import reference_speeds
from retherm.recipes.production import pricing
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.ladder import Ladder
from retherm.recipes.production.levels import Levels
from retherm.recipes.production.rounds import Rounds

_CLEARLY_DEARER = 1.15
_CHARGE_TIMES_TO_PASS = 2  # a shorter stream cannot show that <Q²> has forgotten its start


def _no_gain(config: ProductionConfig, ladder: Ladder, levels: Levels) -> list[str]:
    """A warning if the coarse levels gain nothing over ordinary streams.

    The prices are compared at fixed speeds, so that every machine says the same.
    """
    if not levels.coarsest or config.has_files or isinstance(ladder.topology.sectors, tuple):
        return []
    if config.boundary == OPEN:
        return [
            "The coarse levels gain nothing with open boundaries, as the bulk must forget its "
            "first charge anyway. `levels: 1` is cheaper."
        ]
    if config.nc != USUAL_NC:
        return []
    speeds = reference_speeds(levels.target(0))
    ordinary = pricing.ordinary_core_seconds(config, ladder, levels.target(0), speeds)
    if pricing.core_seconds(config, ladder, levels, speeds) < _CLEARLY_DEARER * ordinary:
        return []
    return [
        "The coarse levels gain nothing here, as a few ordinary streams would give as much for "
        "less. The cheapest choice comes from giving `fields`, and neither streams nor lengths."
    ]


def _why_never_passes(config: ProductionConfig, ladder: Ladder, rounds: Rounds) -> str:
    if config.streams < LEAST_STREAMS:
        return TOO_FEW_STREAMS
    if config.nc != USUAL_NC:
        return ""
    tau, schedule = pricing.charge_time(config, ladder), ladder.schedule
    # The rounds do not wait for a charge that is stuck, unless the ends are open.
    end = rounds.ends[-1 if config.boundary == OPEN else 0]
    length = rounds.fields(end)[-1]
    is_bounded = not ladder.outside_family and end >= schedule.rounds[0] >= tau
    if ladder.topology.is_assigned or is_bounded or length > _CHARGE_TIMES_TO_PASS * tau:
        return ""
    return (
        f"no sectors are assigned, and Q is too slow to forget its start in {length} updates: its "
        f"τ_int is about {float(f'{tau:.2g}'):g}"
    )


def outlook(config: ProductionConfig, ladder: Ladder, levels: Levels, rounds: Rounds) -> list[str]:
    lines, usual = _no_gain(config, ladder, levels), ladder.schedule.rounds[0]
    if reason := _why_never_passes(config, ladder, rounds):
        lines.append(f"The verdict can at best be unknown, as {reason}.")
    elif rounds.ends[-1] < usual:
        lines.append(
            f"The verdict is likely to be unknown, as a pass takes about {usual} updates of "
            f"rethermalization, and the config allows {rounds.ends[-1]}."
        )
    return lines
