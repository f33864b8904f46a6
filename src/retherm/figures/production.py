"""A production's streams: how they settle, their charges, and the plateau between open ends."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from retherm.figures.panels import draw_guide, grid, legend_above
from retherm.figures.style import BAND, HOLLOW, line, look

_MOST_STREAMS = 64  # whose charges are drawn


def _draw_charges(axes: Axes, rows: pd.DataFrame) -> None:
    """A faint line for each stream, so that a crowded sector is darker."""
    for _, stream in rows[rows.stream < _MOST_STREAMS].groupby("stream"):
        axes.plot(stream["update"], stream.q, alpha=0.35, **line(0))
    axes.set_ylabel(r"$Q$ at $t_0^\star$")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def rethermalization_figure(rows: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """`rows` has the columns stream, update, delivered, q and those that `labels` names."""
    figure, panels = grid(len(labels) + 2, height=2.2)
    *energies, charges, histogram = panels
    for axes, (name, label) in zip(energies, labels.items(), strict=True):
        for delivered, part in rows.groupby("delivered"):
            means = part.groupby("update")[name].agg(["mean", "sem"])
            style = look(0) | ({} if delivered else HOLLOW)
            kind = "ensemble" if delivered else "rethermalization"
            kind += ", estimated at $t_0^\\star$" * bool(
                "estimated" in part and part.estimated.any()
            )
            axes.errorbar(means.index, means["mean"], means["sem"].fillna(0), label=kind, **style)
        axes.set(xlabel="update", ylabel=label, xlim=(0, None))
    _draw_charges(charges, rows)
    charges.set(xlabel="update", xlim=(0, None))

    q = rows.q[rows.delivered]
    reach = np.ceil(abs(q).max()) + 0.5
    width = max(0.25, reach / 24)
    edges = np.arange(-reach, reach + width, width) - width / 2
    histogram.hist(q, edges.tolist(), color=look(0).get("color"))
    histogram.set(xlabel=r"$Q$ at $t_0^\star$", ylabel="fields of the ensemble")
    histogram.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    legend_above(figure, energies[0])
    return figure


def plateau_figure(slices: pd.DataFrame) -> Figure:
    """`slices` is the table of that name. E and Q are 0 on the first and last, by definition."""
    figure, panels = grid(2, height=2.4)
    inner, bulk = slices.iloc[1:-1], slices[slices.on_plateau]
    for axes, name, label in zip(panels, ("t2e", "t2chi"), ("E", r"\chi"), strict=True):
        axes.axvspan(bulk.slice.min() - 0.5, bulk.slice.max() + 0.5, label="plateau", **BAND)
        draw_guide(axes, bulk[name].mean())
        errors = inner[f"{name}_error"].fillna(0)
        axes.errorbar(inner.slice, inner[name], errors, label="mean over streams", **look(0))
        axes.set(xlabel="time slice", ylabel=rf"$t^2 {label}$ at $t_0^\star$")
        axes.set_xlim(0, slices.slice.max())
    legend_above(figure, panels[0])
    return figure
