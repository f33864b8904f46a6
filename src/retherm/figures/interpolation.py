"""Plaquettes and 2x2 loops during and after the interpolation."""

import pandas as pd
from matplotlib.figure import Figure

from retherm.figures.panels import by_coupling, columns_for, grid, legend_above
from retherm.figures.style import GUIDE, line, look, restyled

_PLAQUETTES = {f"partial_{d}": rf"$\bar W^{{1\times1}}_{d}$" for d in range(3)} | {
    "plaquette": r"$\bar W^{1\times1}$"
}


def sweeps_figure(sweeps: pd.DataFrame) -> Figure:
    """The plaquettes against the APE sweep, through all stages, in a panel for each coupling."""
    figure, panels = grid(sweeps.beta.nunique(), 2.3, columns_for(sweeps.beta.nunique()))
    for axes, (_, label, rows) in zip(panels, by_coupling(sweeps), strict=True):
        lengths = rows.groupby("stage").sweep.max()
        begins = lengths.cumsum() - lengths
        for series, (name, text) in enumerate(_PLAQUETTES.items()):
            curve = rows[rows.observable == name]
            x, style = curve.sweep + curve.stage.map(begins), line(series)
            low, high = curve.value - curve.error, curve.value + curve.error
            axes.fill_between(x, low, high, color=style.get("color"), alpha=0.2, linewidth=0)
            axes.plot(x, curve.value, label=text, **style)
        for stage, begin in begins.items():
            axes.axvline(begin, linewidth=0.4, **GUIDE)
            middle = begin + lengths.loc[stage] / 2  # type: ignore[call-overload]
            axes.text(
                middle,
                0.04,
                f"stage {stage}",
                ha="center",
                size="small",
                transform=axes.get_xaxis_transform(),
            )
        axes.set(xlabel="APE sweep", title=label, xlim=(-10, lengths.sum()))
    panels[0].set_ylabel("average plaquette")
    legend_above(figure, panels[0])
    return figure


def loops_figure(averages: pd.DataFrame, method: str) -> Figure:
    """Partial plaquettes and displaced loops against β, beside the target ensemble's own."""
    figure, (left, right) = grid(2, 2.8)
    refined, target = (averages[averages.field == name] for name in (method, "target"))
    for axes, kind, count in (left, "partial", 3), (right, "displaced", 5):
        for d in range(count):
            rows = refined[refined.observable == f"{kind}_{d}"]
            axes.errorbar(
                rows.beta, rows.value, rows.error, label=f"$d={d}$", **look(d, joined=True)
            )
        axes.set_xlabel(r"$\beta$")
    rows = target[target.observable == "displaced_0"]
    style = restyled(GUIDE, marker="x", linestyle="--")
    right.errorbar(rows.beta, rows.value, rows.error, label="target", **style)
    # The target's plaquette is far below, and would squeeze the three curves into one.
    own = target[target.observable == "plaquette"].value
    text = "target: " + " to ".join(dict.fromkeys(f"{x:.2f}" for x in (own.min(), own.max())))
    left.text(0.95, 0.05, text, transform=left.transAxes, ha="right")
    left.set_ylabel(r"$\langle \bar W^{1\times1}_d \rangle$")
    right.set_ylabel(r"$\langle \bar W^{2\times2}_d \rangle$")
    legend_above(figure, right)
    return figure
