"""The HMC acceptance against the step size, and the steps against the spacing."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from retherm.analysis.quoting import quoted
from retherm.analysis.scaling import acceptance_curve
from retherm.figures.panels import (
    by_coupling,
    columns_for,
    draw_guide,
    legend_above,
    log_axis,
    say_if_empty,
    single,
)
from retherm.figures.style import HOLLOW, line, look, restyled


def acceptance_figure(points: pd.DataFrame, tuned: pd.DataFrame, order: int, aim: float) -> Figure:
    figure, axes = single(2.9)
    draw_guide(axes, aim)
    for series, label, rows in by_coupling(points):
        axes.errorbar(1 / rows.steps, rows.value, rows.error, label=label, **look(series))
        omega_root = tuned[tuned.beta == rows.beta.iloc[0]].omega_root.iloc[0]
        sizes = np.linspace(0, 1.2 / rows.steps.min(), 100)
        fitted = acceptance_curve(omega_root, sizes, order)
        axes.plot(sizes, fitted, **restyled(line(series), linestyle="-"))
    axes.set(xlabel=r"step size $\delta\tau$", ylabel="acceptance", xlim=(0, None), ylim=(0, 1.03))
    legend_above(figure, axes, columns_for(points.beta.nunique()))
    return figure


def steps_figure(tuned: pd.DataFrame, fits: pd.DataFrame, aim: float) -> Figure:
    figure, axes = single()
    rows, law = tuned[tuned.observable == "steps"], fits.iloc[0]
    axes.set(xlabel="$r_0/a$", ylabel=rf"steps $1/\delta\tau$ for {aim:.0%} acceptance")
    if say_if_empty(axes, rows.value * rows.r0_over_a):
        return figure
    axes.errorbar(rows.r0_over_a, rows.value, rows.error, label="retherm", **look(0))
    if rows.reference.notna().any():
        label = "Endres et al." + (", scaled" if rows.note.notna().any() else "")
        x = 1.02 * rows.r0_over_a
        axes.errorbar(x, rows.reference, rows.reference_error, label=label, **look(1) | HOLLOW)
    if np.isfinite(law["value"]):
        ends = np.array([rows.r0_over_a.min() / 1.08, rows.r0_over_a.max() * 1.08])
        label = f"exponent {quoted(law['value'], law['error'])}"
        axes.plot(ends, law["amplitude"] * ends ** law["value"], label=label, **line(0))
    log_axis(axes, "x", tuple(range(1, 10)))
    log_axis(axes, "y", (1, 1.5, 2, 3, 4, 5, 7))
    axes.legend(loc="lower right")
    return figure
