"""The topological charge before and after restriction and prolongation."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from retherm.analysis.charge_statistics import UNIFORM_EPSILON, confidence_ellipse
from retherm.figures.panels import (
    FLOW_TIME,
    by_coupling,
    columns_for,
    draw_curve,
    draw_guide,
    grid,
    legend_above,
    single,
)
from retherm.figures.style import GUIDE, look, restyled

_CORRELATION = r"correlation of $Q_\mathrm{fine}$ and $Q_\mathrm{refined}$"


def _along_flow(axes: Axes, curves: pd.DataFrame, observable: str) -> None:
    for series, label, curve in by_coupling(curves[curves.observable == observable]):
        draw_curve(axes, curve.t_over_t0, curve.value, curve.error, series, label)
    axes.set(xlabel=FLOW_TIME, xlim=(0, None))


def _fine_and_refined(curves: pd.DataFrame, observable: str, label: str, top: float) -> Figure:
    figure, panels = grid(2, 2.7)
    for axes, ensemble in zip(panels, ("fine", "refined"), strict=True):
        _along_flow(axes, curves, f"{observable}_{ensemble}")
        axes.set(ylabel=label, title=ensemble, ylim=(-0.03 * top, top))
    legend_above(figure, panels[0])
    return figure


def integrality_figure(curves: pd.DataFrame) -> Figure:
    figure = _fine_and_refined(curves, "epsilon", r"$\epsilon(Q)$", 0.36)
    for axes in figure.axes:
        draw_guide(axes, UNIFORM_EPSILON)
    return figure


def admissible_figure(curves: pd.DataFrame) -> Figure:
    return _fine_and_refined(curves, "admissible", "share with $h < 0.067$", 1.03)


def charges_figure(charges: pd.DataFrame) -> Figure:
    columns = columns_for(charges.beta.nunique())
    figure, panels = grid(charges.beta.nunique(), 7.4 / columns, columns)
    for axes, (series, label, rows) in zip(panels, by_coupling(charges), strict=True):
        x, y = rows.fine.to_numpy(), rows.refined.to_numpy()
        axes.axline((0, 0), slope=1, linewidth=0.4, **GUIDE)
        axes.plot(x, y, alpha=0.6, **restyled(look(series), markerfacecolor="none"))
        reach = max(abs(x).max(), abs(y).max())
        if len(rows) > 2:
            ellipse = confidence_ellipse(x, y)
            axes.plot(*ellipse, color="black", linestyle="--", marker="")
            reach = max(reach, abs(ellipse).max())
        limits = (-reach - 0.7, reach + 0.7)
        axes.set(xlabel=r"$Q_\mathrm{fine}$", ylabel=r"$Q_\mathrm{refined}$", title=label)
        axes.set(xlim=limits, ylim=limits, aspect="equal")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(MaxNLocator(7, integer=True))
    return figure


def correlation_figure(curves: pd.DataFrame, quoted: pd.DataFrame) -> Figure:
    """The correlation of the fine and refined Q: along the flow, and at its end against β."""
    figure, (left, right) = grid(2, 2.7)
    _along_flow(left, curves, "correlation")
    for series, _, rows in by_coupling(quoted[quoted.observable == "correlation"]):
        right.errorbar(rows.beta, rows.value, rows.error, **look(series))
    left.set(ylabel=_CORRELATION, ylim=(None, 1.05))
    right.set(xlabel=r"$\beta$", ylabel=_CORRELATION, ylim=left.get_ylim())
    right.margins(x=0.15)
    legend_above(figure, left)
    return figure


def ks_figure(curves: pd.DataFrame) -> Figure:
    figure, axes = single(2.8)
    _along_flow(axes, curves, "ks_p_value")
    draw_guide(axes, 0.05)
    axes.set(ylabel="Kolmogorov-Smirnov $p$-value", ylim=(-0.03, 1.03))
    legend_above(figure, axes, columns_for(curves.beta.nunique()))
    return figure
