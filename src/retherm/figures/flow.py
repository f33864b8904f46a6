"""t²E along the flow, its scale t0, and the accuracy of its adaptive step."""

import math

import pandas as pd
from matplotlib.figure import Figure

from retherm.base.groups import flow_reference
from retherm.figures.panels import (
    FLOW_TIME,
    by_coupling,
    columns_for,
    draw_curve,
    draw_guide,
    grid,
    legend_above,
    say_if_empty,
    single,
)
from retherm.figures.style import HOLLOW, look


def flow_figure(curves: pd.DataFrame, published_t0: float, nc: int) -> Figure:
    """t²E against the flow time. `curves` has the columns start, t, value and error."""
    figure, axes = single()
    axes.axhline(flow_reference(nc), color="0.55", marker="")
    if math.isfinite(published_t0):
        axes.axvline(published_t0, color="0.55", marker="", linestyle="--", label="published $t_0$")
    for start, curve in curves.groupby("start", sort=False):
        style = look(str(start), joined=True)
        axes.errorbar(curve.t, curve.value, curve.error, label=start, **style)
    axes.set(xlabel="$t/a^2$", ylabel=r"$t^2 \langle E \rangle$")
    axes.legend(loc="center left")
    return figure


def energy_figure(curves: pd.DataFrame) -> Figure:
    """t²E against t/t0, as far as the flow's radius fits the paper's box."""
    figure, axes = single(2.8)
    draw_guide(axes, 0.3)
    for series, label, curve in by_coupling(curves[curves.t_over_t0 <= 5.1]):
        draw_curve(axes, curve.t_over_t0, curve.value, curve.error, series, label)
    axes.set(xlabel="$t/t_0$", ylabel=r"$t^2 \langle E \rangle$", xlim=(0, None), ylim=(0, None))
    legend_above(figure, axes, columns_for(curves.beta.nunique()))
    return figure


def t0_deviation_figure(scales: pd.DataFrame) -> Figure:
    figure, axes = single()
    draw_guide(axes, 0)
    sources = {
        "retherm": ("value", "error"),
        "Endres et al.": ("reference", "reference_error"),
        "Lüscher": ("luscher", "luscher_error"),
    }
    for series, (label, (value, error)) in enumerate(sources.items()):
        if scales[value].notna().any():
            deviation, spread = (100 * scales[k] / scales.nominal_t0 for k in (value, error))
            style = look(series) | (HOLLOW if series else {})
            axes.errorbar(
                scales.beta + 0.012 * series, deviation - 100, spread, label=label, **style
            )
    axes.set(xlabel=r"$\beta$", ylabel=r"$t_0/t_0^\star - 1$ [%]")
    if axes.containers:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def flow_steps_figure(curves: pd.DataFrame) -> Figure:
    figure, (left, right) = grid(2)
    draw_guide(left, 0)
    for series, label, curve in by_coupling(curves):
        draw_curve(left, curve.t_over_t0, 1e5 * curve.value, 1e5 * curve.error, series, label)
        draw_curve(right, curve.t_over_t0, curve.charge_difference, 0, series, label)
    left.set(xlabel=FLOW_TIME, ylabel=r"$(E_\mathrm{adaptive}/E_\mathrm{fixed} - 1) \times 10^5$")
    right.set(xlabel=FLOW_TIME, ylabel=r"largest $|Q_\mathrm{adaptive} - Q_\mathrm{fixed}|$")
    if not say_if_empty(right, curves.charge_difference):
        right.set_yscale("log")
    legend_above(figure, left)
    return figure
