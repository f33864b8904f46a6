"""What the averages of a campaign and of a production share."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis import flow_scales
from retherm.analysis.published import (
    Published,
    expected_q_squared,
    large_volume_t0,
    published_potential,
    published_q_squared,
    published_t0,
    published_t0_chi,
)
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.streams.measurement import Measurement
from retherm.streams.stream import Stream
from retherm.streams.tables import KEYS

Cases = dict[str, tuple[Any, Any]]
"""By quantity: a function of the mean, and its samples in the order of stream and update."""


def scale_energies(
    how: Measurement, flow: pd.DataFrame, further: pd.DataFrame | None
) -> pd.DataFrame:
    """E at all times that t0 and w0 need, for each field in `flow`.

    `further` has E between the times of `flow`. Where a field lacks that, it is interpolated.
    """
    times = np.array(how.scale_times)
    sparse = flow.pivot(index=KEYS, columns="t", values="energy")
    both = pd.concat([flow, further]).pivot(index=KEYS, columns="t", values="energy")
    dense = both.reindex(index=sparse.index, columns=pd.Index(times, name="t")).to_numpy(copy=True)
    for row, measured in zip(dense, sparse.to_numpy(), strict=True):
        if (gaps := np.isnan(row)).any():
            row[gaps] = flow_scales.energy_between(sparse.columns.to_numpy(), measured, times[gaps])
    table = pd.DataFrame(dense, sparse.index, pd.Index(times, name="t"))
    rows = table.melt(value_name="energy", ignore_index=False).reset_index()
    return rows.astype({"t": float}).sort_values([*KEYS, "t"])


def scale_cases(energies: pd.DataFrame, nc: int) -> Cases:
    energy = energies.pivot(index=["stream", "update"], columns="t", values="energy")
    times = energy.columns.to_numpy(float)
    return {
        "t0": (functools.partial(flow_scales.t0, times, nc=nc), energy),
        "w0": (functools.partial(flow_scales.w0, times, nc=nc), energy),
    }


def _published(stream: Stream, how: Measurement, quantity: str) -> Published | None:
    beta, is_clover = stream.beta, how.charge == "q_clover"
    if stream.c1 or beta is None or stream.nc != USUAL_NC:
        return None
    if quantity == "t0":
        return large_volume_t0(beta) if how.boundary == OPEN else published_t0(beta, how.lattice)
    if quantity in ("r0", "sqrt_sigma"):
        return published_potential(beta, quantity) if how.has_potential else None
    if quantity == "q2" and is_clover:
        return published_q_squared(beta, how.lattice)
    has_chi = is_clover and (how.boundary == OPEN or expected_q_squared(how.t0, how.lattice))
    return published_t0_chi(how.t0) if quantity == "t0_chi" and has_chi else None


def published_columns(stream: Stream, how: Measurement, quantity: str) -> dict[str, Any]:
    """The published value of a quantity for this stream's action, as columns of a table."""
    value, error, source = _published(stream, how, quantity) or Published(math.nan, math.nan, "")
    return {"reference": value, "reference_error": error, "source": source}
