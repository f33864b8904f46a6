"""Histories, autocorrelation functions with their windows, and τ_int against the spacing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.analysis.quoting import quoted
from retherm.figures.panels import grid, log_axis, say_if_empty
from retherm.figures.style import COLUMN_WIDTH, FULL_WIDTH, HOLLOW, line, look

_SYMBOLS = {"E": "$E$", "Q": "$Q$", "chi": r"$\chi$"}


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
    """The history and ρ of each labelled observable of one stream, side by side."""
    figure = Figure(figsize=(FULL_WIDTH, 1.8 * len(labels)))
    rows = figure.subplots(len(labels), 2, width_ratios=(1.6, 1), squeeze=False)
    for (left, right), (name, label) in zip(rows, labels.items(), strict=True):
        left.plot(history["update"], history[name], color=look(1)["color"], marker="")
        left.set(xlabel=r"update $\tau$", ylabel=label)
        _draw_rho(
            right, rho[rho.observable == name], taus[taus.observable == name].iloc[0], "updates"
        )
    return figure


def _draw_scaling(axes: Axes, taus: pd.DataFrame, laws: pd.DataFrame) -> None:
    for series, law in enumerate(laws.to_dict("records")):
        rows, style = taus[taus.observable == law["observable"]], look(series)
        label = _SYMBOLS[law["observable"]]
        if math.isfinite(law["value"]):
            x = np.array([rows.r0_over_a.min() / 1.08, rows.r0_over_a.max() * 1.08])
            axes.plot(x, law["amplitude"] * x ** law["value"], **line(series))
            label += f", $z$ = {quoted(law['value'], law['error'])}"
        x = rows.r0_over_a
        axes.errorbar(x, rows.value, rows.error, label=label, **style)
        axes.errorbar(
            (1.02 + 0.01 * series) * x,
            rows.reference,
            rows.reference_error,
            **style | HOLLOW,
            alpha=0.7,
        )
    if taus.reference.notna().any():
        axes.errorbar([], [], [], label="Endres et al.", **look(3) | HOLLOW, alpha=0.7)


def tau_int_figure(taus: pd.DataFrame, laws: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    """τ_int against r0/a with its fitted power laws, in a panel for each algorithm."""
    algorithms = list(taus.algorithm.unique())
    figure, panels = grid(len(algorithms), 2.9)
    drawn = []
    for axes, algorithm in zip(panels, algorithms, strict=True):
        rows = taus[taus.algorithm == algorithm]
        axes.set(xlabel="$r_0/a$", ylabel=r"$\tau_\mathrm{int}$ [updates]", title=names[algorithm])
        if not say_if_empty(axes, rows.value * rows.r0_over_a):
            _draw_scaling(axes, rows, laws[laws.algorithm == algorithm])
            log_axis(axes, "x", tuple(range(1, 10)))
            log_axis(axes, "y", (1, 3))
            drawn.append(axes)
    if drawn:
        # One range for all, with room above the points for the legend.
        x, y = (np.concatenate([getattr(a, k)() for a in drawn]) for k in ("get_xlim", "get_ylim"))
        for axes in drawn:
            axes.set(
                xlim=(x.min() / 1.03, x.max() * 1.03),
                ylim=(y.min(), y.max() * (y.max() / y.min()) ** 0.3),
            )
            axes.legend(loc="upper left", ncols=2, columnspacing=0.6)
    return figure
