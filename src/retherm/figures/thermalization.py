"""The figures of the (re)thermalization study. All but the last are of one run."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retherm.figures.panels import (
    FLOW_TIME,
    columns_for,
    coupling_label,
    draw_guide,
    grid,
    legend_above,
    say_if_empty,
    single,
)
from retherm.figures.relaxation import UPDATE, draw_displaced, draw_relaxation
from retherm.figures.style import HOLLOW, look


def _named(curves: pd.DataFrame, prefix: str) -> list[str]:
    return [name for name in curves.observable.unique() if name.startswith(prefix)]


def small_loops_figure(curves: pd.DataFrame) -> Figure:
    """The displaced 2x2 loops of r-I and r-II, and the whole loop of all starts."""
    figure, (first, second, whole) = grid(3, 2.7, 3)
    for axes, start in (first, "r-I"), (second, "r-II"):
        draw_displaced(axes, curves, start)
    first.set_ylabel(r"$\langle \bar W^{2\times2}_d \rangle$")
    limits = (*first.get_ylim(), *second.get_ylim())
    for axes in first, second:
        axes.set_ylim(min(limits), max(limits))
    second.legend()
    draw_relaxation(whole, curves[curves.observable == "displaced_all"], joined=True)
    whole.set(xlabel=UPDATE, ylabel=r"$\langle \bar W^{2\times2} \rangle$", title="all starts")
    legend_above(figure, whole)
    return figure


def large_loops_figure(curves: pd.DataFrame) -> Figure:
    names = _named(curves, "loop_")
    figure, panels = grid(len(names), 2.4, columns_for(len(names)))
    for axes, name in zip(panels, names, strict=True):
        draw_relaxation(axes, curves[curves.observable == name], joined=True)
        sides = name.removeprefix("loop_").replace("x", r"\times")
        axes.set(xlabel=UPDATE, ylabel=rf"$\langle W^{{{sides}}} \rangle$")
    legend_above(figure, panels[0], 6 if len(names) > 1 else 3)
    return figure


def flowed_figure(curves: pd.DataFrame, fits: pd.DataFrame) -> Figure:
    """χ and t²E at the first flow time, at the nominal t0, and at the last."""
    measured = [name.removeprefix("t2e_") for name in _named(curves, "t2e_")]
    times = list(dict.fromkeys([measured[0], "1", measured[-1]]))
    figure, panels = grid(2 * len(times), 2.2)
    labels = {"chi": r"$t_0^{\star2} \chi$", "t2e": r"$t^2 \langle E \rangle$"}
    wanted = [(kind, time) for time in times for kind in labels]
    for axes, (kind, time) in zip(panels, wanted, strict=True):
        name = f"{kind}_{time}"
        draw_relaxation(axes, curves[curves.observable == name], fits[fits.observable == name])
        axes.set_ylabel(rf"{labels[kind]} at $t = {'' if time == '1' else time}\,t_0^\star$")
        axes.ticklabel_format(axis="y", scilimits=(-2, 3))
    for axes in panels[-2:]:
        axes.set_xlabel(UPDATE)
    legend_above(figure, panels[0])
    return figure


def overlaps_figure(fits: pd.DataFrame) -> Figure:
    """The fitted times and amplitudes of t²E against the flow time. Doubtful fits are faint."""
    fits = fits[fits.observable.str.startswith("t2e")]
    modes = [name.removeprefix("tau_") for name in fits.parameter.unique() if "tau" in name]
    figure, (times, *panels) = grid(1 + len(modes), 2.6, 3)
    asymptote = fits[fits.parameter == "z_0"].set_index("t_over_t0").value

    def draw(axes: Axes, rows: pd.DataFrame, series: int | str, label: str, shift: int) -> None:
        x, sound = rows.t_over_t0 * (1 + 0.04 * shift), rows.status == "ok"
        style = look(series) | ({} if series == "r-II" else HOLLOW)
        axes.errorbar(x[sound], rows.value[sound], rows.error[sound], label=label, **style)
        axes.errorbar(x[~sound], rows.value[~sound], rows.error[~sound], alpha=0.3, **style)

    for k, (mode, axes) in enumerate(zip(modes, panels, strict=True)):
        draw(times, fits[fits.parameter == f"tau_{mode}"], 3 + k, rf"$\tau_{mode}$", k)
        draw_guide(axes, 0)
        amplitudes = fits[fits.parameter == f"z_{mode}"]
        for shift, (start, rows) in enumerate(amplitudes.groupby("start", sort=False)):
            scale = rows.t_over_t0.map(asymptote)
            relative = rows.assign(value=rows.value / scale, error=rows.error / scale.abs())
            draw(axes, relative, str(start), str(start), shift)
        axes.set_ylabel(f"$z_{mode}/z_0$")
    for axes in figure.axes:
        axes.set_xlabel(FLOW_TIME)
    times.set(ylabel=r"$\tau_n$ [updates]", ylim=(0, 1.2 * times.get_ylim()[1]))
    if not say_if_empty(times, fits.value):
        times.legend(loc="upper center", ncols=4)
        legend_above(figure, panels[0])
    return figure


def efficiency_figure(rows: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    figure, axes = single()
    rules = {"fit": r"$\tau_\mathrm{retherm} = 6\,\tau_2$", "band": "time to reach the band"}
    draw_guide(axes, 1)
    for series, (rule, label) in enumerate(rules.items()):
        chosen = rows[rows.rule == rule]
        x = np.arange(len(chosen)) + 0.2 * series - 0.1
        axes.errorbar(x, chosen.value, chosen.error, label=label, **look(series))
        for place, row in zip(x, chosen.to_dict("records"), strict=True):
            if row["status"] != "ok" and np.isfinite(row["value"]):
                side = 2 * series - 1
                axes.annotate(
                    row["status"],
                    (place, row["value"]),
                    (6 * side, 0),
                    textcoords="offset points",
                    size="x-small",
                    rotation=90,
                    ha="center",
                    va="bottom",
                )
    ticks = [
        f"{names[a]}\n{coupling_label(b)}"
        for a, b in zip(chosen.algorithm, chosen.beta, strict=True)
    ]
    axes.set_xticks(range(len(ticks)), ticks)
    axes.set(ylabel=r"$2\,\tau_\mathrm{int}(Q)/\tau_\mathrm{retherm}$")
    axes.set(xlim=(-0.6, len(ticks) - 0.4), ylim=(0, None))
    say_if_empty(axes, rows.value)
    legend_above(figure, axes)
    return figure
