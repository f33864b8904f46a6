"""The averages over a production's delivered fields, with errors that know of its sectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from retherm.analysis.resampling import Array, Estimate, jackknife, stratified_jackknife
from retherm.engine.averages import published_columns, scale_cases
from retherm.production.production import Production


def over_streams(
    production: Production, statistic: Callable[[Array], float], samples: ArrayLike
) -> Estimate:
    """A stream is one block, however many fields it gave. Its sector is no source of noise."""
    streams, topology = production.config.streams, production.ladder.topology
    if not topology.is_assigned:
        return jackknife(statistic, np.asarray(samples), streams)
    sectors = np.array([production.sector(number) for number in range(streams)])
    design = np.c_[sectors, sectors**2]
    expected = [0, topology.q2] if topology.sectors == "published" else design.mean(axis=0)
    means = np.mean(np.split(np.asarray(samples, float), streams), axis=1)
    return stratified_jackknife(statistic, means, design - np.array(expected))


def averages(
    production: Production, rows: pd.DataFrame, flow: pd.DataFrame
) -> list[dict[str, Any]]:
    plain = {"q": rows.q, "q2": rows.q**2, "plaquette": rows.plaquette}
    if production.target.measures_slabs:
        plain["charge2"] = rows.charge**2
        plain |= {name: rows[name] for name in ("slab_variance", "slab_q2")}
    cases = scale_cases(flow) | {name: (float, samples) for name, samples in plain.items()}
    return [
        {
            "quantity": name,
            **over_streams(production, statistic, samples)._asdict(),
            **published_columns(production.target, name),
        }
        for name, (statistic, samples) in cases.items()
    ]
