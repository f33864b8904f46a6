"""How the streams approach equilibrium."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.figures.style import BAND, FULL_WIDTH, look


def _draw_band(axes: Axes, curves: pd.DataFrame) -> tuple[float, float]:
    centre, width = curves.equilibrium.iloc[0], float(np.nan_to_num(curves.band.iloc[0]))
    axes.axhspan(centre - width, centre + width, label="equilibrium", **BAND)
    axes.axhline(centre, color="0.55", marker="", zorder=0.5)
    return centre, width


def _draw_fit(axes: Axes, fit: pd.DataFrame, start: str) -> None:
    if (fit.status != "ok").any():
        return
    updates = np.linspace(fit["first"].iloc[0], fit["last"].iloc[0], 200)
    taus = fit[fit.parameter.str.startswith("tau")].value.to_numpy()
    decays = np.exp(-updates[:, None] / taus) @ fit[fit.start == start].value.to_numpy()
    asymptote = fit[fit.parameter == "z_0"].value.iloc[0]
    axes.plot(updates, asymptote + decays, color=look(start)["color"], marker="", linestyle="-")


def relaxation_figure(
    curves: pd.DataFrame, fits: pd.DataFrame, labels: Mapping[str, str]
) -> Figure:
    """A panel for each labelled observable. Only fits whose status is "ok" are drawn."""
    figure = Figure(figsize=(FULL_WIDTH, 5))
    panels = figure.subplots(2, 2, sharex=True)
    for axes, (name, label) in zip(panels.flat, labels.items(), strict=True):
        shown = curves[curves.observable == name]
        centre, width = _draw_band(axes, shown)
        for start, curve in shown.groupby("start", sort=False):
            filled = {} if start == "r-II" else {"markerfacecolor": "white"}
            axes.errorbar(
                curve["update"], curve.value, curve.error, label=start, **look(str(start)), **filled
            )
            _draw_fit(axes, fits[fits.observable == name], str(start))
        # The first points of hot and cold starts lie far off, and would hide the band.
        later = shown[shown["update"] >= shown["update"].max() / 10].value
        low, high = min(later.min(), centre - 2 * width), max(later.max(), centre + 2 * width)
        if high > low:
            axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        axes.set_ylabel(label)
    for axes in panels[-1]:
        axes.set_xlabel(r"update $\tau$")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def displaced_loops_figure(curves: pd.DataFrame) -> Figure:
    """A panel for each prolongated start."""
    starts = [start for start in ("r-I", "r-II") if (curves.start == start).any()]
    figure = Figure(figsize=(FULL_WIDTH / 2 * len(starts), 2.7))
    panels = figure.subplots(1, len(starts), sharey=True, squeeze=False)[0]
    for axes, start in zip(panels, starts, strict=True):
        of_start = curves[curves.start == start]
        _draw_band(axes, of_start[of_start.observable == "displaced_2"])
        for d in range(5):
            curve = of_start[of_start.observable == f"displaced_{d}"]
            style = look(d, joined=True)
            axes.errorbar(curve["update"], curve.value, curve.error, label=f"$d={d}$", **style)
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set(xlabel=r"update $\tau$", title=start, xlim=(-0.2, None))
    panels[0].set_ylabel(r"$\langle \bar W^{2\times2}_d \rangle$")
    panels[-1].legend(ncols=2)
    return figure
