"""The job that draws a production's figures from its tables."""

import itertools
from pathlib import Path

from retherm.base.boundaries import OPEN
from retherm.figures.production import plateau_figure, rethermalization_figure
from retherm.figures.style import save_figure, styled
from retherm.folder.tables import read_table
from retherm.recipes.production.production import Production


def draw_figures(production: Production) -> None:
    style, how = production.config.analysis.style, production.measurement
    # The earliest flow time at which both the rounds and the ensemble were measured.
    earliest = min(set(how.ratios) & set(production.first_measurement.ratios))
    labels = {
        f"t2e_{earliest:g}": rf"$t^2 E$ at ${earliest:g}\,t_0^\star$",
        "t2e_1": r"$t^2 E$ at $t_0^\star$",
    }
    if how.is_hot:
        labels = {"polyakov": "$|P|$", "t2e_1": labels["t2e_1"]}
    with styled(Path(style) if style else None):
        rows = read_table(production.files, "measurements")
        figures = {"rethermalization": rethermalization_figure(rows, labels)}
        if how.boundary == OPEN:
            figures["plateau"] = plateau_figure(read_table(production.files, "slices"))
        for (name, figure), ending in itertools.product(figures.items(), ("pdf", "png")):
            save_figure(figure, production.files.figure(name, ending))
