"""The molecular dynamics of HMC, in the time unit of arXiv:1510.04675.

H = -Σ tr P² + S, with dU/dτ = P U and dP/dτ = (β/2N) F, where F = TA(Σ U†) for the staples Σ.
"""

import numpy as np

from retherm.base.action import Action
from retherm.base.integrators import INTEGRATORS
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.integrator import Stage, algebra_field, integrate
from retherm.lattice.unitarity import remove_rounding_drift
from retherm.simd.algebra import inner
from retherm.simd.arrays import Algebras, Array, lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import load_algebra, load_real, load_word, store
from retherm.simd.random import ACCEPT_STEP, Key, gaussian_algebra, link_numbers, uniforms
from retherm.simd.sums import total
from retherm.simd.threads import run_blocks


@kernel
def _draw_momenta(blocks: Array, momenta: Algebras, sites: Array, key: Key) -> None:
    for block in blocks:
        for mu in range(4):
            numbers = link_numbers(load_word(sites, block), mu)
            store(momenta, 4 * block + mu, gaussian_algebra(key, numbers))


def draw_momenta(field: GaugeField, key: Key) -> Array:
    momenta = algebra_field(field)
    run_blocks(_draw_momenta, field._geometry.all_blocks, momenta, field._geometry.sites, key)
    return momenta


@kernel
def _draw_threshold(threshold: Array, sites: Array, key: Key) -> None:
    store(threshold, 0, uniforms(key, load_word(sites, 0), ACCEPT_STEP)[0])


def draw_threshold(key: Key) -> float:
    """The accept step's uniform number, which is that of site 0."""
    threshold = lane_zeros(())
    _draw_threshold(threshold, lane_zeros((), np.int64), key)
    return float(threshold[0])


@kernel
def _sum_kinetic(blocks: Array, momenta: Algebras, energies: Array) -> None:
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            p = load_algebra(momenta, index)
            store(energies, block, load_real(energies, block) + inner(p, p))


def kinetic_energy(field: GaugeField, momenta: Array) -> float:
    energies = site_zeros(field, 1)
    run_blocks(_sum_kinetic, field._geometry.all_blocks, momenta, energies)
    return total(energies)


def run_trajectory(
    field: GaugeField, momenta: Array, action: Action, steps: int, integrator: str
) -> None:
    """Move the field and the momenta by τ = 1, in place."""
    kicks, drifts = INTEGRATORS[integrator]
    # The last kick of a step and the first of the next share one force.
    joined = [kicks[0] + kicks[-1], *kicks[1:-1]]
    all_kicks = [kicks[0], *(joined * steps)[1:], kicks[-1]]
    stages = [
        Stage(1.0, kick * action.beta / (2 * field.nc * steps), drift / steps)
        for kick, drift in zip(all_kicks, [*drifts * steps, 0.0], strict=True)
    ]
    integrate(field, momenta, stages, action)
    remove_rounding_drift(field._links)
