"""What the figures of several spacings share."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from retherm.figures.style import COLUMN_WIDTH, FULL_WIDTH, GUIDE, look, restyled

FLOW_TIME = r"$t/t_0^\star$"
_MOST_MARKERS = 24  # on a curve
_PAPERS_COUPLINGS = (5.626, 5.78, 5.96, 6.17)


def single(height: float = 2.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(COLUMN_WIDTH, height))
    return figure, figure.subplots()


def grid(count: int, height: float = 2.5, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, row by row. `height` is that of one row, in inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(FULL_WIDTH if columns > 1 else COLUMN_WIDTH, height * rows))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def columns_for(count: int) -> int:
    """The columns for so many panels: three if that fills every row, and otherwise two."""
    return 2 if count % 3 else 3


def coupling_label(beta: float) -> str:
    return rf"$\beta = {beta:g}$"


def by_coupling(table: pd.DataFrame) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Each coupling's series number, label and rows.

    The paper's four couplings keep their numbers, and so their colours, in every figure.
    """
    couplings = sorted(table.beta.unique())
    order = _PAPERS_COUPLINGS if set(couplings) <= set(_PAPERS_COUPLINGS) else couplings
    for beta in couplings:
        yield order.index(beta), coupling_label(beta), table[table.beta == beta]


def draw_curve(axes: Axes, x: Any, y: Any, error: Any, series: int, label: str) -> None:
    """A line with its error band, and enough markers to tell it apart in grey."""
    x, y, error = (np.asarray(each, float) for each in (x, y, error))
    style = restyled(look(series, joined=True), linestyle="-")
    axes.fill_between(x, y - error, y + error, color=style.get("color"), alpha=0.2, linewidth=0)
    axes.plot(x, y, label=label, markevery=math.ceil(len(x) / _MOST_MARKERS), **style)


def draw_guide(axes: Axes, level: float) -> None:
    axes.axhline(level, linestyle="--", **GUIDE)


def log_axis(axes: Axes, which: str, ticks: tuple[float, ...] = (1, 2, 5)) -> None:
    """Make an axis logarithmic, with plain numbers at `ticks` in each decade.

    The default ticks would be too few, as the range is often under a decade.
    """
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def say_if_empty(axes: Axes, values: Any) -> bool:
    """Write "no result" in a panel if no value is positive, and return whether it did."""
    empty = not (np.asarray(values, float) > 0).any()
    if empty:
        axes.text(0.5, 0.5, "no result: see the table", transform=axes.transAxes, ha="center")
    return empty


def legend_above(figure: Figure, axes: Axes, columns: int = 6) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)
