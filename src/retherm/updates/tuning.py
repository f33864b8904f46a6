"""Finds the number of HMC steps that gives an acceptance.

In a large volume ΔH is Gaussian with <ΔH> = σ²/2, the acceptance is erfc(σ/√8), and σ falls as
steps^-order. So a few trajectories' ΔH fix the steps better than many accept decisions would.
"""

import math
from statistics import NormalDist

from retherm.base.action import Action
from retherm.base.integrators import ORDERS, guess_steps
from retherm.lattice.field import GaugeField
from retherm.simd.random import Source
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve

_THERMALIZE = 40  # ΔH comes from short distances, which settle in a few sweeps
_ROUNDS = (4, 12, 48)  # the trajectories of each run


def tune_steps(
    field: GaugeField, action: Action, integrator: str, acceptance: float, source: Source
) -> int:
    """The number of steps in a trajectory that gives about this `acceptance`.

    `field` is a cold start, which the heat bath thermalizes in place. Three ever longer runs of HMC
    then each measure σ, and rescale the steps from it.
    """
    wanted = -2 * NormalDist().inv_cdf(acceptance / 2)
    done = _THERMALIZE
    evolve(field, HeatBath(action.beta, overrelax=2, c1=action.c1), source, 0, done)
    steps = float(guess_steps(field.shape, integrator, field.nc))
    for trajectories in _ROUNDS:
        used = math.ceil(steps)
        hmc = HMC(action.beta, used, integrator=integrator, c1=action.c1)
        history = evolve(field, hmc, source, done, done + trajectories)
        done += trajectories
        # <ΔH²> = σ² + σ⁴/4
        sigma = math.sqrt(2 * (math.sqrt(1 + float((history["delta_h"] ** 2).mean())) - 1))
        steps = max(1.0, used * (sigma / wanted) ** (1 / ORDERS[integrator]))
    # Round mostly up, as too many steps cost less than too few. Stay near the last number tried,
    # as the scaling may not hold far below it.
    return math.ceil(max(steps - 0.25, 0.85 * used))
