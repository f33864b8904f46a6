"""t²E along the flow."""

import math

import pandas as pd
from matplotlib.figure import Figure

from retherm.figures.style import COLUMN_WIDTH, look


def flow_figure(curves: pd.DataFrame, published_t0: float) -> Figure:
    """`curves` has the columns start, t, value and error."""
    figure = Figure(figsize=(COLUMN_WIDTH, 2.6))
    axes = figure.subplots()
    axes.axhline(0.3, color="0.55", marker="")
    if math.isfinite(published_t0):
        axes.axvline(published_t0, color="0.55", marker="", linestyle="--", label="published $t_0$")
    for start, curve in curves.groupby("start", sort=False):
        style = look(str(start), joined=True)
        axes.errorbar(curve.t, curve.value, curve.error, label=start, **style)
    axes.set(xlabel="$t/a^2$", ylabel=r"$t^2 \langle E \rangle$")
    axes.legend(loc="center left")
    return figure
