"""Several ensembles side by side: their continuum limit, or a scan in the coupling."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.analysis.continuum import Line
from retherm.analysis.quoting import quoted
from retherm.analysis.ratios import RATIOS
from retherm.figures.panels import grid, say_if_empty
from retherm.figures.style import BAND, HOLLOW, line, look, restyled


def _draw_members(axes: Axes, rows: pd.DataFrame, x: str, left_out: str) -> None:
    """Draw each ensemble's value. One with a `reason` not to be used has a hollow marker."""
    for is_out, own in rows.dropna(subset="value").groupby(rows.reason != ""):
        style, label = (look(1) | HOLLOW, left_out) if is_out else (look(1), "ensembles")
        axes.errorbar(own[x], own.value, own.error.fillna(0), label=label, **style)


def _draw_limit(axes: Axes, fit: Mapping[Any, Any], reach: float) -> None:
    """Draw the fitted line and its continuum limit, with the published value just beside it."""
    published = fit["reference"], fit["reference_error"]
    if math.isfinite(fit["reference"]):
        axes.errorbar(-0.03 * reach, *published, label="published", **look(0))
    if math.isnan(fit["value"]):
        return
    x = np.linspace(0, reach)
    y, error = Line(*(fit[name] for name in Line._fields)).at(x)
    axes.fill_between(x, y - error, y + error, **BAND)
    axes.plot(x, y, **restyled(line(1), linestyle="-"))
    axes.errorbar(0, fit["value"], fit["error"], label="continuum", **look(3))
    quality = rf", $\chi^2$/dof = {fit['chi2']:.1f}/{fit['dof']}" if fit["dof"] else ""
    axes.set_title(quoted(fit["value"], fit["error"]) + quality, size="medium")


def _legend(figure: Figure, panels: list[Axes]) -> None:
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if len(entries) > 1:
        figure.legend(
            list(entries.values()), list(entries), loc="outside upper center", ncols=len(entries)
        )


def continuum_figure(members: pd.DataFrame, limits: pd.DataFrame) -> Figure:
    """Each ratio against a²/t0 with its continuum limit, from the tables series and continuum."""
    figure, panels = grid(len(limits), height=2.4)
    reach = 1.1 * np.nan_to_num(members.a2_over_t0.max(), nan=0.5)
    for axes, fit in zip(panels, limits.to_dict("records"), strict=True):
        own = members[members.quantity == fit["quantity"]]
        _draw_members(axes, own, "a2_over_t0", "left out of the fit")
        _draw_limit(axes, fit, reach)
        say_if_empty(axes, own.value)
        axes.set(xlabel="$a^2/t_0$", ylabel=RATIOS[fit["quantity"]].formula)
        axes.set_xlim(-0.07 * reach, reach)
        axes.ticklabel_format(axis="y", scilimits=(-3, 3), useOffset=False)
    _legend(figure, panels)
    return figure


def scan_figure(members: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """Each labelled quantity of the table series against β, in a panel of its own."""
    figure, panels = grid(len(labels), height=2.4, columns=3 if len(labels) == 3 else 2)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        own = members[members.quantity == quantity]
        _draw_members(axes, own, "beta", "not to be used: see the table")
        say_if_empty(axes, own.value)
        axes.set(xlabel=r"$\beta$", ylabel=label)
    _legend(figure, panels)
    return figure
