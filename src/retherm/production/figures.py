"""The job that draws a production's figure from its tables."""

from pathlib import Path

from retherm.engine.checks import energy_names
from retherm.engine.tables import read_table
from retherm.figures.production import rethermalization_figure
from retherm.figures.style import save_figure, styled
from retherm.production.production import Production


def draw_figures(production: Production) -> None:
    style, earliest = production.config.analysis.style, energy_names(production.target.config)[0]
    labels = {
        earliest: rf"$t^2 E$ at ${min(production.config.measure.flow_times):g}\,t_0^\star$",
        "t2e_1": r"$t^2 E$ at $t_0^\star$",
    }
    with styled(Path(style) if style else None):
        figure = rethermalization_figure(read_table(production, "measurements"), labels)
        for ending in ("pdf", "png"):
            save_figure(figure, production.files.figure("rethermalization", ending))
