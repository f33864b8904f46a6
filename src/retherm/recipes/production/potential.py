"""A production's static potential: its table, and the scales that follow from it."""

import functools
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from retherm.analysis import potential
from retherm.analysis.potential import Plateau
from retherm.analysis.resampling import Array, Resampled
from retherm.recipes.production.errors import over_streams
from retherm.recipes.production.production import Production
from retherm.streams.averages import scale_cases
from retherm.streams.tables import KEYS

_LARGEST_ERROR = 0.1  # a scale with a larger relative error is reported as unknown
_NO_SIGNAL = "the signal is too small: ask for more fields"
_OUT_OF_REACH = "r²F does not pass 1.65 at the measured distances"

Scale = Callable[[Array, Plateau], float]
"""A scale from one array, the mean loops and then the mean E(t), and a plateau's range."""


def _by_field(loops: pd.DataFrame) -> Array:
    """The Wilson loops W(r, t) as an array indexed [field, r - 1, t - 1]."""
    table = loops.pivot(index=KEYS, columns=["r", "t"], values="value").sort_index(axis=1)
    return table.to_numpy().reshape(len(table), loops.r.max(), loops.t.max())


def _on_plateau(production: Production, scale: Scale, samples: Array) -> Resampled:
    setup = production.measurement.potential_setup
    found = over_streams(production, lambda mean: scale(mean, setup.plateau), samples)
    shift = scale(samples.mean(axis=0), setup.earlier_plateau) - found.value
    return found._replace(systematic=found.systematic | {"plateau": shift})


def potential_scales(
    production: Production, loops: pd.DataFrame, energies: pd.DataFrame
) -> dict[str, Resampled]:
    """r0, √σ and their ratios, each with the reason if it is unknown."""
    setup, values = production.measurement.potential_setup, _by_field(loops)
    t0, energy = scale_cases(energies, production.config.nc)["t0"]
    distances = potential.improved_distances(setup.longest_r, production.config.action)
    size = values[0].size

    def v(mean: Array, plateau: Plateau) -> Array:
        return potential.potential(mean[:size].reshape(values[0].shape), plateau)

    def r0(mean: Array, plateau: Plateau) -> float:
        return potential.r0(v(mean, plateau), distances)

    def root_tension(mean: Array, plateau: Plateau) -> float:
        return potential.root_tension(v(mean, plateau), distances, setup)

    scales: dict[str, Scale] = {
        "r0": r0,
        "sqrt_sigma": root_tension,
        "sqrt_8t0_over_r0": lambda mean, at: math.sqrt(8 * t0(mean[size:])) / r0(mean, at),
        "r0_sqrt_sigma": lambda mean, at: r0(mean, at) * root_tension(mean, at),
    }
    if obstacle := production.why_no_r0:
        return dict.fromkeys(scales, Resampled.unknown(obstacle))
    samples = np.c_[values.reshape(len(values), size), energy]
    found = {name: _on_plateau(production, scale, samples) for name, scale in scales.items()}
    reasons = dict.fromkeys(scales, _NO_SIGNAL)
    if math.isnan(found["r0"].value) and np.isfinite(v(samples.mean(axis=0), setup.plateau)).all():
        reasons |= {name: _OUT_OF_REACH for name in scales if "r0" in name}
    elif math.isnan(over_streams(production, t0, energy).error):
        reasons["sqrt_8t0_over_r0"] = "t0 lies too near the end of measure.flow_times, or beyond"
    return {
        name: each if each.error < _LARGEST_ERROR * each.value else Resampled.unknown(reasons[name])
        for name, each in found.items()
    }


def effective_potentials(production: Production, loops: pd.DataFrame) -> pd.DataFrame:
    """The mean loops W(r, t), and ln W(r, t)/W(r, t + 1), which tends to V(r) at large t."""
    values, rows = _by_field(loops), []
    for r, t in 1 + np.argwhere(np.ones(values[0].shape)):
        loop = over_streams(production, float, values[:, r - 1, t - 1])
        decay = Resampled.unknown("")
        if t < values.shape[2]:
            between = functools.partial(_v_or_force, plateau=Plateau(t, t + 1))
            decay = over_streams(production, between, values[:, r - 1 : r])
        rows.append((r, t, loop.value, loop.error, decay.value, decay.error))
    return pd.DataFrame(rows, columns=["r", "t", "value", "error", "v", "v_error"])


def _v_or_force(loops: Array, plateau: Plateau) -> float:
    """V(r) from the loops of one distance, or the force V(r) - V(r - 1) from those of two."""
    v = potential.potential(loops, plateau)
    return float(v[0] if len(v) == 1 else v[1] - v[0])


def potential_table(production: Production, loops: pd.DataFrame) -> pd.DataFrame:
    """V(r), and the force from r - 1 to r at its improved distance."""
    setup, values, rows = production.measurement.potential_setup, _by_field(loops), []
    known = potential.improved_distances(setup.longest_r, production.config.action)
    for r, distance in enumerate([*[math.nan] * (setup.longest_r - len(known)), *known], 1):
        v = force = Resampled.unknown("")
        if setup.plateau.last <= setup.longest_t:
            v = _on_plateau(production, _v_or_force, values[:, r - 1 : r])
            if math.isfinite(distance):
                force = _on_plateau(production, _v_or_force, values[:, r - 2 : r])
        rows.append((r, v.value, v.error, distance, force.value, force.error))
    return pd.DataFrame(rows, columns=["r", "v", "v_error", "r_improved", "force", "force_error"])
