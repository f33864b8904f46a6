"""Histories, and autocorrelation functions with their windows."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.analysis.quoting import quoted
from retherm.figures.style import COLUMN_WIDTH, FULL_WIDTH, look


def _draw_rho(axes: Axes, rho: pd.DataFrame, tau: Any, unit: str) -> None:
    axes.axhline(0, color="0.55", marker="")
    if len(rho) > 60:
        axes.fill_between(
            rho.lag, rho.rho - rho.error, rho.rho + rho.error, color="0.8", linewidth=0
        )
        axes.plot(rho.lag, rho.rho, color=look(1)["color"], marker="")
    else:
        axes.errorbar(rho.lag, rho.rho, rho.error, **look(1))
    verdict = "" if tau.status == "ok" else f" [{tau.status}]"
    label = rf"$\tau_\mathrm{{int}}$ = {quoted(tau.value, tau.error)}{verdict}"
    axes.axvline(tau.window, color="black", marker="", linestyle="--", label="window")
    axes.legend(title=label, loc="upper right", frameon=True, edgecolor="none", framealpha=0.9)
    axes.set(xlabel=rf"lag $\Delta$ [{unit}]", ylabel=r"$\rho_\Delta$")


def rho_figure(rho: pd.DataFrame, tau: Any, unit: str) -> Figure:
    figure = Figure(figsize=(COLUMN_WIDTH, 2.5))
    _draw_rho(figure.subplots(), rho, tau, unit)
    return figure


def autocorrelation_figure(
    history: pd.DataFrame, rho: pd.DataFrame, taus: pd.DataFrame, labels: Mapping[str, str]
) -> Figure:
    """A row for each labelled observable of one stream."""
    figure = Figure(figsize=(FULL_WIDTH, 1.8 * len(labels)))
    rows = figure.subplots(len(labels), 2, width_ratios=(1.6, 1), squeeze=False)
    for (left, right), (name, label) in zip(rows, labels.items(), strict=True):
        left.plot(history["update"], history[name], color=look(1)["color"], marker="")
        left.set(xlabel=r"update $\tau$", ylabel=label)
        _draw_rho(
            right, rho[rho.observable == name], taus[taus.observable == name].iloc[0], "updates"
        )
    return figure
