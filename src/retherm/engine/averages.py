"""What the averages of a campaign and of a production share."""

import functools
import math
from typing import Any

import pandas as pd

from retherm.analysis import flow_scales
from retherm.analysis.published import Published, published_q_squared, published_t0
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


def published_columns(run: Run, quantity: str) -> dict[str, Any]:
    config, known = run.config, None
    if quantity == "t0":
        known = published_t0(run.action.beta, config.lattice)
    elif quantity == "q2" and config.measure.charges[0] == "q_clover":
        known = published_q_squared(run.action.beta, config.lattice)
    value, error, source = known or Published(math.nan, math.nan, "")
    return {"reference": value, "reference_error": error, "source": source}
