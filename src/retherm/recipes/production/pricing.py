"""The price of a production's streams, and that of ordinary streams which would give as much."""

import dataclasses
import math

import numpy as np

from retherm.analysis.resampling import variance_of_mean
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.planning import costs
from retherm.planning.speeds import Speeds
from retherm.recipes.production import lengths
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.ladder import Ladder
from retherm.recipes.production.levels import Levels
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream

ORDINARY_STREAMS = 8
_ANALYSIS_SECONDS = 15  # with the timing of the machine, which any production has
# An ordinary stream thermalizes for ten correlation times of t²E, or for three of Q if that is
# longer. A hot start's <Q²> is five times too large, and three τ_int leave an excess of 1%.
_SETTLING_LENGTHS, _CHARGE_TIMES = 5, 3
_MOST_SUMMED = 10_000  # the most fields of one stream whose autocorrelation is summed


def charge_time(config: ProductionConfig, ladder: Ladder) -> float:
    """τ_int of Q on the target, in updates. It holds only for SU(3)."""
    target, kind = ladder.levels[0], (config.boundary == OPEN, config.algorithm == "hmc")
    return lengths.target_charge_time(target.spacing_fm, target.c1, target.overrelax, *kind)


def independent_charges(config: ProductionConfig, ladder: Ladder, fields: range) -> float | None:
    """The number of independent fields that would give the mean of Q the same error.

    It is None with open boundaries or listed sectors, which sample no integer charge, and for N ≠
    3, where τ_int of Q is not known.
    """
    if config.boundary == OPEN or isinstance(ladder.topology.sectors, tuple):
        return None
    if config.nc != USUAL_NC:
        return None
    summed = np.array(fields[:_MOST_SUMMED])
    each = len(fields) / len(summed) / variance_of_mean(summed, charge_time(config, ladder))
    return float(config.streams * each)


def _whole(stream: Stream, speeds: Speeds) -> float:
    return costs.evolution(stream, Segment(0, stream.length), speeds).seconds


def core_seconds(config: ProductionConfig, ladder: Ladder, levels: Levels, speeds: Speeds) -> float:
    """The core time of a production whose first round passes, without listing its jobs."""
    target = levels.target(0)
    each = _whole(target, speeds) + sum(_whole(levels.refined(k, 0), speeds) for k in levels.middle)
    each += costs.delivery(target, config.ensemble.export, 0, speeds).seconds
    if ladder.topology.is_assigned:
        wider, miss = math.modf(ladder.topology.miss)
        for share, extra in (1 - wider, 0), (wider, 1):
            search = dataclasses.replace(levels.search(0), miss=int(miss) + extra)
            each += share * search.cost(speeds).seconds
    parents = levels.chain_count and levels.chain_count * _whole(levels.parent_chain(0), speeds)
    return _ANALYSIS_SECONDS + parents + config.streams * each


def ordinary_core_seconds(
    config: ProductionConfig, ladder: Ladder, target: Stream, speeds: Speeds
) -> float:
    """The core time that ordinary streams would need for an equivalent ensemble.

    They give as many fields, as far apart, and as many independent charges, at 2 τ_int for each.
    They use retherm's kernels, and measure and deliver their fields in the same way.
    """
    fields, tau = config.streams * len(target.saved), charge_time(config, ladder)
    streams = min(ORDINARY_STREAMS, config.streams)
    settling = lengths.settling_length(ladder.levels[0].spacing_fm, config.algorithm == "hmc")
    thermalization = max(_SETTLING_LENGTHS * settling, _CHARGE_TIMES * tau)
    for_charges = 2 * tau * (independent_charges(config, ladder, target.saved) or 0)
    updates = streams * thermalization + max((fields - streams) * target.saved.step, for_charges)

    jobs = streams * (2 + math.ceil(updates / streams / config.jobs.segment))
    measuring = costs.measurement_ns(target.measurement, speeds, target.gives_scales(target.length))
    ns = updates * costs.update_ns(target, speeds) + (jobs - streams) * costs.resuming_ns(speeds)
    ns += fields * (measuring + costs.delivered_ns(target, config.ensemble.export, speeds))
    ns += fields * costs.saving_ns(target, speeds)
    seconds = costs.on_lattice(target, ns, 0).seconds
    return _ANALYSIS_SECONDS + seconds + (jobs - 1) * costs.START_SECONDS
