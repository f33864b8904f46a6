"""The errors of a production's results, from its streams and their assigned sectors."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from retherm.analysis.resampling import Array, Resampled, resampled, stratified_jackknife
from retherm.recipes.production.production import Production


def over_streams(
    production: Production, statistic: Callable[[Array], float], samples: ArrayLike
) -> Resampled:
    """Jackknife a function of the mean of `samples`, with each stream as one block.

    Assigned sectors are not random, so the scatter that they explain is left out of the error.
    """
    streams, topology = production.config.streams, production.ladder.topology
    if not np.isfinite(statistic(np.mean(np.asarray(samples, float), axis=0))):
        return Resampled.unknown("")
    if not topology.is_assigned:
        return resampled(statistic, np.asarray(samples), streams)
    sectors = np.array([production.sector(number) for number in range(streams)])
    design = np.c_[sectors, sectors**2]
    expected = [0, topology.q2] if topology.sectors == "published" else design.mean(axis=0)
    means = np.mean(np.split(np.asarray(samples, float), streams), axis=1)
    return stratified_jackknife(statistic, means, design - np.array(expected))
