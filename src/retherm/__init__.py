"""SU(N) lattice gauge ensembles at fine spacings, by multiscale equilibration.

The names in `__all__` are the public interface. Every submodule is private and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from retherm.base.errors import InputError

if _TYPE_CHECKING:
    from retherm.analysis.autocorrelation import tau_int
    from retherm.analysis.relaxation import fit_relaxation
    from retherm.formats.files import load, save
    from retherm.lattice.field import GaugeField
    from retherm.lattice.plaquette import plaquette
    from retherm.observables.flow import flow, flow_slices, flowed
    from retherm.observables.loops import displaced_loops, partial_plaquettes, wilson_loop
    from retherm.observables.polyakov import polyakov_loop
    from retherm.observables.static_loops import wilson_loops
    from retherm.recipes.finished import Ensemble
    from retherm.transfer.prolongation import prolong
    from retherm.transfer.restriction import restrict
    from retherm.transforms.gauge_fixing import fix_gauge
    from retherm.transforms.smearing import smear
    from retherm.updates.algorithms import HMC, HeatBath
    from retherm.updates.chain import Chain

__version__ = "0.3.0"

__all__ = [
    "HMC",
    "Chain",
    "Ensemble",
    "GaugeField",
    "HeatBath",
    "InputError",
    "displaced_loops",
    "fit_relaxation",
    "fix_gauge",
    "flow",
    "flow_slices",
    "flowed",
    "load",
    "partial_plaquettes",
    "plaquette",
    "polyakov_loop",
    "prolong",
    "restrict",
    "save",
    "smear",
    "tau_int",
    "wilson_loop",
    "wilson_loops",
]

# Imported on first use, so that the analysis, the config and --help do not wait for Numba.
_MODULES = {
    "analysis.autocorrelation": ["tau_int"],
    "analysis.relaxation": ["fit_relaxation"],
    "formats.files": ["load", "save"],
    "lattice.plaquette": ["plaquette"],
    "lattice.field": ["GaugeField"],
    "observables.flow": ["flow", "flow_slices", "flowed"],
    "observables.loops": ["displaced_loops", "partial_plaquettes", "wilson_loop"],
    "observables.polyakov": ["polyakov_loop"],
    "observables.static_loops": ["wilson_loops"],
    "recipes.finished": ["Ensemble"],
    "transfer.prolongation": ["prolong"],
    "transfer.restriction": ["restrict"],
    "transforms.gauge_fixing": ["fix_gauge"],
    "transforms.smearing": ["smear"],
    "updates.algorithms": ["HMC", "HeatBath"],
    "updates.chain": ["Chain"],
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(_import_module(f"retherm.{module}"), name)
    raise AttributeError(f"module 'retherm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
