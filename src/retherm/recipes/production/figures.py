"""The job that draws a production's figures from its tables."""

import itertools
from pathlib import Path

from retherm.analysis.sectors import probabilities
from retherm.base.action import action_name
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC, group_name
from retherm.figures.potential import potential_figure
from retherm.figures.production import Distribution, plateau_figure, rethermalization_figure
from retherm.figures.style import save_figure, styled
from retherm.folder.tables import read_table
from retherm.recipes.production.production import Production


def _title(production: Production) -> str:
    config, spacing = production.config, production.ladder.levels[0].spacing_fm
    lattice, beta = r" \times ".join(map(str, config.lattice)), production.delivering(0).beta
    group = "" if config.nc == USUAL_NC else f"{group_name(config.nc)}, "
    return (
        rf"{group}${lattice}$ at $\beta = {beta:g}$ ({action_name(config.action)}, "
        f"{spacing:.3f} fm), {config.streams} streams"
    )


def _expected(production: Production) -> Distribution | None:
    """The P(Q) to draw beside the charges, or None if it is unknown or sectors were listed."""
    topology = production.ladder.topology
    if not topology.q2 or isinstance(topology.sectors, tuple):
        return None
    label = "input $P(Q)$" if topology.is_assigned else "published $P(Q)$"
    return Distribution(label, probabilities(topology.q2, topology.nc))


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
        figures = {
            "rethermalization": rethermalization_figure(
                rows, labels, _title(production), _expected(production)
            )
        }
        if how.boundary == OPEN:
            figures["plateau"] = plateau_figure(read_table(production.files, "slices"))
        if how.has_potential:
            loops, potential, averages = (
                read_table(production.files, name)
                for name in ("wilson_loops", "potential", "observables")
            )
            r0, plateau = averages.set_index("quantity").value["r0"], how.potential_setup.plateau
            figures["potential"] = potential_figure(
                loops, potential, plateau, r0, _title(production)
            )
        (production.files / "figures").mkdir(exist_ok=True)
        for (name, figure), ending in itertools.product(figures.items(), ("pdf", "png")):
            save_figure(figure, production.files.figure(name, ending))
