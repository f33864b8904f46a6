"""The value of an action on a field, for the accept step of HMC."""

from retherm.base.action import Action
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.geometry import MASK_BITS
from retherm.lattice.links import rectangle
from retherm.lattice.weights import Weights, action_weights, weighted
from retherm.simd.arrays import Array, Matrices
from retherm.simd.jit import kernel
from retherm.simd.matrices import real_trace
from retherm.simd.memory import load_real, store
from retherm.simd.sums import total
from retherm.simd.threads import run_blocks


@kernel
def _add_loops(
    blocks: Array, links: Matrices, hops: Array, weights: Weights, m: int, n: int, traces: Array
) -> None:
    for block in blocks:
        for mu in range(3):
            for nu in range(mu + 1, 4):
                trace = real_trace(rectangle(links, hops, block << MASK_BITS, mu, m, nu, n))
                trace = weighted(trace, weights, block, mu, nu)
                store(traces, block, load_real(traces, block) + trace)


def _loop_sum(field: GaugeField, m: int, n: int) -> float:
    geometry, traces = field._geometry, site_zeros(field, 1)
    lattice = field._links, geometry.hops, action_weights(field)
    run_blocks(_add_loops, geometry.all_blocks, *lattice, m, n, traces)
    return total(traces) / field.nc


def action_value(field: GaugeField, action: Action) -> float:
    """S = -β Σ w [c0 W^{1x1} + c1 W^{1x2}], without its constant."""
    rectangles = _loop_sum(field, 1, 2) + _loop_sum(field, 2, 1) if action.has_rectangles else 0
    return -action.beta * ((1 - 8 * action.c1) * _loop_sum(field, 1, 1) + action.c1 * rectangles)
