"""A production's streams: how they settle, their charges, and the plateau between open ends."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from retherm.analysis.resampling import Array
from retherm.figures.panels import draw_guide, grid, legend_above
from retherm.figures.style import BAND, HOLLOW, line, look

_MOST_STREAMS = 64  # the charges of at most so many streams are drawn
_HIGHEST = 1.6  # the top of a relaxation's axis, in units of the ensemble's mean
_LONGEST_LINEAR = 3  # the longest linear axis of updates, in units of the first field's update


class Distribution(NamedTuple):
    label: str
    probabilities: Array
    """P(|Q|) for |Q| = 0, 1, 2, ..."""


def _draw_charges(axes: Axes, rows: pd.DataFrame) -> None:
    """A faint line for each stream, so that a crowded sector is darker."""
    for _, stream in rows[rows.stream < _MOST_STREAMS].groupby("stream"):
        axes.plot(stream["update"], stream.q, alpha=0.35, **line(0))
    axes.set_ylabel(r"$Q$ at $t_0^\star$")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_relaxation(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    """The means over the streams, and the ensemble's own mean with its error as a band."""
    streams: Any = rows[rows.delivered].groupby("stream")[name].mean()
    mean, error = streams.mean(), streams.sem() if len(streams) > 1 else 0.0
    axes.axhspan(mean - error, mean + error, label="ensemble's mean", **BAND)
    draw_guide(axes, mean)
    for delivered, part in rows.groupby("delivered"):
        means = part.groupby("update")[name].agg(["mean", "sem"])
        style = look(0) | ({} if delivered else HOLLOW)
        kind = "ensemble" if delivered else "rethermalization"
        kind += ", estimated at $t_0^\\star$" * bool("estimated" in part and part.estimated.any())
        axes.errorbar(means.index, means["mean"], means["sem"].fillna(0), label=kind, **style)
    if axes.get_ylim()[1] > _HIGHEST * mean > 0:  # as after a hot start
        axes.set_ylim(max(0, axes.get_ylim()[0]), _HIGHEST * mean)


def _update_axis(axes: Axes, rows: pd.DataFrame) -> None:
    """Set up the axis of updates. For long streams it goes as √u, to show the relaxation."""
    first, last = rows["update"][rows.delivered].agg(["min", "max"])
    if last > _LONGEST_LINEAR * first:
        axes.set_xscale(
            "function", functions=(lambda u: np.sign(u) * abs(u) ** 0.5, lambda x: x * abs(x))
        )
        ticks = MaxNLocator(5).tick_values(0, last)
        axes.set_xticks([0, ticks[1] / 5, *ticks[1:]])
        axes.set_xlim(-last / 2500, 1.05 * last)
    else:
        axes.set_xlim(-0.02 * last, 1.03 * last)
    axes.set_xlabel("update")


def _draw_histogram(axes: Axes, fields: pd.DataFrame, expected: Distribution | None) -> None:
    is_integer = "charge" in fields and fields.charge.notna().all()
    q = fields.charge if is_integer else fields.q
    reach = np.ceil(abs(q).max()) + (1 if is_integer else 0.5)
    width = 1 if is_integer else max(0.25, reach / 24)
    edges = np.arange(-reach, reach + 2 * width, width) - width / 2
    axes.hist(q, edges.tolist(), color=look(0).get("color"), rwidth=0.85)
    if expected and is_integer:
        sizes = expected.probabilities[: int(reach) + 1]
        counts = len(q) * np.r_[sizes[:0:-1] / 2, sizes[0], sizes[1:] / 2]
        charges = np.arange(1 - len(sizes), len(sizes))
        axes.plot(charges, counts, label=expected.label, **look(1, joined=True))
        axes.set_ylim(top=1.25 * axes.get_ylim()[1])
        axes.legend(loc="upper right")
    axes.set_xlabel("integer $Q$" if is_integer else r"$Q$ at $t_0^\star$")
    axes.set_ylabel("fields of the ensemble")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def rethermalization_figure(
    rows: pd.DataFrame, labels: Mapping[str, str], title: str, expected: Distribution | None
) -> Figure:
    """How the observables settle, each stream's Q, and the histogram of the delivered charges.

    `rows` has the columns stream, update, delivered, q and those that `labels` names.
    """
    figure, panels = grid(len(labels) + 2, height=2.3)
    *energies, charges, histogram = panels
    for axes, (name, label) in zip(energies, labels.items(), strict=True):
        _draw_relaxation(axes, rows, name)
        axes.set_ylabel(label)
    _draw_charges(charges, rows)
    for axes in *energies, charges:
        _update_axis(axes, rows)
    _draw_histogram(histogram, rows[rows.delivered], expected)
    figure.suptitle(title)
    figure.legend(*energies[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def plateau_figure(slices: pd.DataFrame) -> Figure:
    """t²E and t²χ of each time slice between open boundaries, from the table slices.

    The first and last slices are left out, as E and Q are 0 there by definition.
    """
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
