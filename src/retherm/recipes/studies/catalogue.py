"""The tables and figures that each study makes, by name. The rules read this, so it stays light."""

from collections.abc import Iterator
from typing import NamedTuple

from retherm.recipes.studies.suite import Suite

TITLES = {
    "target_ensembles": "Target ensembles",
    "interpolation": "Interpolation",
    "topology": "Topology under restriction and prolongation",
    "autocorrelations": "Autocorrelations",
    "thermalization": "(Re)thermalization",
    "hmc_tuning": "HMC tuning",
    "schematics": "Schematics",
}
ALGORITHM_NAMES = {"heatbath": "heat bath", "hmc": "HMC"}

# Tables in _PRINTED are also written as LaTeX. Those in _PLOTTED hold the points of the figures.
_PRINTED = {
    "target_ensembles": ("target_ensembles", "flow_steps"),
    "interpolation": ("interpolation",),
    "topology": ("topology",),
    "autocorrelations": ("tau_int", "critical_exponents"),
    "thermalization": ("relaxation_times", "efficiency"),
    "hmc_tuning": ("hmc_steps",),
}
_PLOTTED = {
    "target_ensembles": ("energy", "flow_step_curves"),
    "interpolation": ("interpolation_sweeps",),
    "topology": ("topology_curves", "charges"),
    "autocorrelations": ("long_streams", "rho"),
    "thermalization": ("relaxation_curves", "relaxation_fits", "settling"),
    "hmc_tuning": ("acceptance", "hmc_steps_fit"),
}
# Each kind of figure has a caption of the same name in workflow/report.
_FIGURES = {
    "target_ensembles": ("energy", "t0_deviation", "flow_steps"),
    "interpolation": ("interpolation_sweeps", "interpolated_loops"),
    "topology": ("integrality", "charges", "charge_correlation", "ks_test", "admissible"),
    "autocorrelations": ("tau_int",),
    "thermalization": ("efficiency",),
    "hmc_tuning": ("acceptance", "hmc_steps"),
    "schematics": ("strategies", "cell_classes", "prolongation_stages"),
}
_FOR_EACH_RUN = {
    "autocorrelations": ("histories",),
    "thermalization": ("small_loops", "large_loops", "flowed", "overlaps"),
}


class Picture(NamedTuple):
    kind: str
    spacing: str = ""
    algorithm: str = ""

    @property
    def name(self) -> str:
        return "_".join(filter(None, self))


def printed_tables(study: str) -> tuple[str, ...]:
    return _PRINTED[study]


def numbers_table(study: str) -> str:
    return f"{study}_numbers"


def all_tables(study: str) -> tuple[str, ...]:
    """The names of all tables that a study writes. The schematics have none."""
    return (*_PRINTED[study], *_PLOTTED[study], numbers_table(study)) if study in _PRINTED else ()


def pictures(suite: Suite, study: str) -> Iterator[Picture]:
    compares_steps = any(kind == "fixed_step" for _, kind in suite.surveys)
    yield from (Picture(kind) for kind in _FIGURES[study] if compares_steps or kind != "flow_steps")
    for part in suite.long_streams if study == "autocorrelations" else suite.relaxing_parts:
        for kind in _FOR_EACH_RUN.get(study, ()):
            yield Picture(kind, part.name, part.algorithm)
