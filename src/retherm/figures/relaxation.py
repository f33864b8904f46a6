"""How the streams approach equilibrium."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.figures.panels import legend_above
from retherm.figures.style import BAND, FULL_WIDTH, HOLLOW, line, look, restyled

UPDATE = r"update $\tau$"


def _draw_band(axes: Axes, curves: pd.DataFrame, labelled: bool = True) -> tuple[float, float]:
    """Draw the equilibrium value's error and the band around it. Give its centre and half-width."""
    first = curves.iloc[0]
    centre, error, width = np.nan_to_num(
        [first[k] for k in ("equilibrium", "equilibrium_error", "band")]
    )
    axes.axhspan(
        centre - width, centre + width, label="_" * (not labelled) + "scatter band", **BAND
    )
    inner = restyled(BAND, color="0.68", linewidth=0.5)
    axes.axhspan(
        centre - error, centre + error, label="_" * (not labelled) + "equilibrium", **inner
    )
    return centre, width


def _draw_fit(axes: Axes, fit: pd.DataFrame, start: str) -> None:
    if fit.empty or (fit.status != "ok").any():
        return
    updates = np.linspace(fit["first"].iloc[0], fit["last"].iloc[0], 200)
    taus = fit[fit.parameter.str.startswith("tau")].value.to_numpy()
    decays = np.exp(-updates[:, None] / taus) @ fit[fit.start == start].value.to_numpy()
    asymptote = fit[fit.parameter == "z_0"].value.iloc[0]
    axes.plot(updates, asymptote + decays, **line(start))


def draw_relaxation(
    axes: Axes, curves: pd.DataFrame, fit: pd.DataFrame | None = None, joined: bool = False
) -> None:
    """Draw one observable's relaxation from each start, with its fit if that is "ok"."""
    centre, width = _draw_band(axes, curves)
    for start, curve in curves.groupby("start", sort=False):
        style = look(str(start)) | ({} if start == "r-II" else HOLLOW)
        style |= {"linestyle": ":"} if joined else {}
        axes.errorbar(curve["update"], curve.value, curve.error, label=start, **style)
        if fit is not None:
            _draw_fit(axes, fit, str(start))
    # The first points of hot and cold starts lie far off, and would hide the band.
    later = curves[curves["update"] >= curves["update"].max() / 10].value
    low, high = min(later.min(), centre - 2 * width), max(later.max(), centre + 2 * width)
    if high > low:
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))


def draw_displaced(axes: Axes, curves: pd.DataFrame, start: str) -> None:
    of_start = curves[curves.start == start]
    _draw_band(axes, of_start[of_start.observable == "displaced_2"], labelled=False)
    for d in range(5):
        curve = of_start[of_start.observable == f"displaced_{d}"]
        style = look(d, joined=True)
        axes.errorbar(curve["update"], curve.value, curve.error, label=f"$d={d}$", **style)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlabel=UPDATE, title=start, xlim=(-0.2, None))


def relaxation_figure(
    curves: pd.DataFrame, fits: pd.DataFrame, labels: Mapping[str, str]
) -> Figure:
    """The relaxation from each start, with a panel for each of four labelled observables."""
    figure = Figure(figsize=(FULL_WIDTH, 5))
    panels = figure.subplots(2, 2, sharex=True)
    for axes, (name, label) in zip(panels.flat, labels.items(), strict=True):
        draw_relaxation(axes, curves[curves.observable == name], fits[fits.observable == name])
        axes.set_ylabel(label)
    for axes in panels[-1]:
        axes.set_xlabel(UPDATE)
    legend_above(figure, panels[0, 0])
    return figure


def displaced_loops_figure(curves: pd.DataFrame) -> Figure:
    """The displaced 2×2 loops against the update, with a panel for each prolongated start."""
    starts = [start for start in ("r-I", "r-II") if (curves.start == start).any()]
    figure = Figure(figsize=(FULL_WIDTH / 2 * len(starts), 2.7))
    panels = figure.subplots(1, len(starts), sharey=True, squeeze=False)[0]
    for axes, start in zip(panels, starts, strict=True):
        draw_displaced(axes, curves, start)
    panels[0].set_ylabel(r"$\langle \bar W^{2\times2}_d \rangle$")
    panels[-1].legend(ncols=2)
    return figure
