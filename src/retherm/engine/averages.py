"""What the averages of a campaign and of a production share."""

import functools
import math
from typing import Any

import pandas as pd

from retherm.analysis import flow_scales
from retherm.analysis.published import (
    Published,
    large_volume_t0,
    published_q_squared,
    published_t0,
    published_t0_chi,
)
from retherm.base.boundaries import OPEN
from retherm.engine.run import Run

Cases = dict[str, tuple[Any, Any]]
"""By quantity: a function of the mean, and its samples in the order of stream and update."""


def scale_cases(flow: pd.DataFrame) -> Cases:
    energy = flow.pivot(index=["stream", "update"], columns="t", values="energy")
    times = energy.columns.to_numpy(float)
    return {
        "t0": (functools.partial(flow_scales.t0, times), energy),
        "w0": (functools.partial(flow_scales.w0, times), energy),
    }


def _published(run: Run, quantity: str) -> Published | None:
    config, beta, is_clover = (
        run.config,
        run.action.beta,
        run.config.measure.charges[0] == "q_clover",
    )
    if run.action.has_rectangles:
        return None
    if quantity == "t0":
        return large_volume_t0(beta) if run.boundary == OPEN else published_t0(beta, config.lattice)
    if quantity == "q2" and is_clover:
        return published_q_squared(beta, config.lattice)
    return published_t0_chi(config.nominal_t0) if quantity == "t0_chi" and is_clover else None


def published_columns(run: Run, quantity: str) -> dict[str, Any]:
    value, error, source = _published(run, quantity) or Published(math.nan, math.nan, "")
    return {"reference": value, "reference_error": error, "source": source}
