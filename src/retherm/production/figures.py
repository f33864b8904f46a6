"""The job that draws a production's figures from its tables."""

import itertools
from pathlib import Path

from retherm.base.boundaries import OPEN
from retherm.engine.checks import energy_names
from retherm.engine.tables import read_table
from retherm.figures.production import plateau_figure, rethermalization_figure
from retherm.figures.style import save_figure, styled
from retherm.production.production import Production


def draw_figures(production: Production) -> None:
    style, earliest = production.config.analysis.style, energy_names(production.target.config)[0]
    labels = {
        earliest: rf"$t^2 E$ at ${min(production.config.measure.flow_times):g}\,t_0^\star$",
        "t2e_1": r"$t^2 E$ at $t_0^\star$",
    }
    if production.target.measures_polyakov:
        labels = {"polyakov": "$|P|$", "t2e_1": labels["t2e_1"]}
    with styled(Path(style) if style else None):
        rows = read_table(production, "measurements")
        figures = {"rethermalization": rethermalization_figure(rows, labels)}
        if production.target.boundary == OPEN:
            figures["plateau"] = plateau_figure(read_table(production, "slices"))
        for (name, figure), ending in itertools.product(figures.items(), ("pdf", "png")):
            save_figure(figure, production.files.figure(name, ending))
