"""The static potential: its plateaus, and the force that gives r0."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from retherm.analysis.potential import SOMMER, Plateau
from retherm.figures.panels import draw_guide, grid, say_if_empty
from retherm.figures.style import BAND, GUIDE, look, restyled

_MOST_DISTANCES = 10  # the plateaus of at most so many r are drawn


def potential_figure(
    loops: pd.DataFrame, potential: pd.DataFrame, plateau: Plateau, r0: float, title: str
) -> Figure:
    """The effective potentials and r²F, from the tables wilson_loops and potential.

    `r0` may be NaN.
    """
    figure, (plateaus, forces) = grid(2, height=3.0)
    every = math.ceil(len(potential) / _MOST_DISTANCES)
    for series, row in enumerate(potential[::-every].to_dict("records")):
        # The smearing in time spoils the effective potential at t = 1.
        own = loops[(loops.r == row["r"]) & (loops.t > 1)].dropna(subset="v")
        style = look(series)
        plateaus.errorbar(own.t + 0.5, own.v, own.v_error.fillna(0), **style)
        band = row["v"] - row["v_error"], row["v"] + row["v_error"]
        plateaus.fill_between(plateau, *band, color=style.get("color"), alpha=0.3, linewidth=0)
        if len(own):
            plateaus.text(1.6, own.v.iloc[0], f"$r = {row['r']}$", va="center", size="small")
    plateaus.axvspan(*plateau, **restyled(BAND, color="0.95"))
    plateaus.set(xlabel="$t/a$", ylabel=r"$\ln\,W(r, t - a/2)\,/\,W(r, t + a/2)$")
    plateaus.set_xlim(1.5, max(2, loops.t.max()) + 0.1)
    plateaus.xaxis.set_major_locator(MaxNLocator(integer=True))
    if np.isfinite(highest := (potential.v + potential.v_error.fillna(0)).max()):
        plateaus.set_ylim(0, 1.2 * highest)

    squares = potential.r_improved**2
    errors = (squares * potential.force_error).fillna(0)
    forces.errorbar(potential.r_improved, squares * potential.force, errors, **look(1))
    draw_guide(forces, SOMMER)
    if math.isfinite(r0):
        forces.axvline(r0, linestyle="--", **GUIDE)
        forces.annotate("$r_0$", (r0, 0.04), (3, 0), ("data", "axes fraction"), "offset points")
    forces.set(xlabel="$r_I/a$", ylabel="$r^2 F$", xlim=(0, len(potential) + 0.2))
    forces.set_ylim(bottom=0)
    say_if_empty(forces, potential.force)
    figure.suptitle(title)
    return figure
