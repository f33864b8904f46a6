"""The job that draws one study's figures from its tables."""

import functools
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from retherm.base.integrators import ORDERS
from retherm.figures import (
    autocorrelation,
    flow,
    hmc_tuning,
    interpolation,
    schematics,
    thermalization,
    topology,
)
from retherm.figures.style import save_figure, styled
from retherm.folder.tables import read_table
from retherm.recipes.studies.catalogue import ALGORITHM_NAMES, Picture, pictures
from retherm.recipes.studies.suite import Suite

_SLOW = {
    "t2e": r"$t^2 E$ at $t_0^\star$",
    "q": r"$Q$ at $t_0^\star$",
    "q2": r"$Q^2$ at $t_0^\star$",
}
_SLOW_COLUMNS = {"E": "t2e", "Q": "q", "chi": "q2"}


def _histories(history: pd.DataFrame, rho: pd.DataFrame, taus: pd.DataFrame) -> Figure:
    rho, taus = (each.replace({"observable": _SLOW_COLUMNS}) for each in (rho, taus))
    return autocorrelation.autocorrelation_figure(history, rho, taus, _SLOW)


def _recipes(suite: Suite) -> dict[str, tuple[Callable[..., Figure], list[str]]]:
    """For each kind of figure, its function and the tables that it takes."""
    config, partial = suite.config, functools.partial
    order, aim = ORDERS[config.hmc.integrator], config.analysis.acceptance
    return {
        "energy": (flow.energy_figure, ["energy"]),
        "t0_deviation": (flow.t0_deviation_figure, ["target_ensembles"]),
        "flow_steps": (flow.flow_steps_figure, ["flow_step_curves"]),
        "interpolation_sweeps": (interpolation.sweeps_figure, ["interpolation_sweeps"]),
        "interpolated_loops": (
            partial(interpolation.loops_figure, method=config.prolongation),
            ["interpolation"],
        ),
        "integrality": (topology.integrality_figure, ["topology_curves"]),
        "charges": (topology.charges_figure, ["charges"]),
        "charge_correlation": (topology.correlation_figure, ["topology_curves", "topology"]),
        "ks_test": (topology.ks_figure, ["topology_curves"]),
        "admissible": (topology.admissible_figure, ["topology_curves"]),
        "tau_int": (
            partial(autocorrelation.tau_int_figure, names=ALGORITHM_NAMES),
            ["tau_int", "critical_exponents"],
        ),
        "histories": (_histories, ["long_streams", "rho", "tau_int"]),
        "small_loops": (thermalization.small_loops_figure, ["relaxation_curves"]),
        "large_loops": (thermalization.large_loops_figure, ["relaxation_curves"]),
        "flowed": (thermalization.flowed_figure, ["relaxation_curves", "relaxation_fits"]),
        "overlaps": (thermalization.overlaps_figure, ["relaxation_fits"]),
        "efficiency": (
            partial(thermalization.efficiency_figure, names=ALGORITHM_NAMES),
            ["efficiency"],
        ),
        "acceptance": (
            partial(hmc_tuning.acceptance_figure, order=order, aim=aim),
            ["acceptance", "hmc_steps"],
        ),
        "hmc_steps": (partial(hmc_tuning.steps_figure, aim=aim), ["hmc_steps", "hmc_steps_fit"]),
        "strategies": (schematics.strategies_figure, []),
        "cell_classes": (schematics.cell_classes_figure, []),
        "prolongation_stages": (schematics.stages_figure, []),
    }


def _rows_of(picture: Picture, table: pd.DataFrame) -> pd.DataFrame:
    if not picture.spacing:
        return table
    return table[(table.spacing == picture.spacing) & (table.algorithm == picture.algorithm)]


def draw(suite: Suite, study: str) -> None:
    style, read = (
        suite.config.analysis.style,
        functools.cache(functools.partial(read_table, suite.files)),
    )
    with styled(Path(style) if style else None):
        for picture in pictures(suite, study):
            function, tables = _recipes(suite)[picture.kind]
            figure = function(*(_rows_of(picture, read(name)) for name in tables))
            for ending in "pdf", "png":
                save_figure(figure, suite.files.figure(f"{study}/{picture.name}", ending))
