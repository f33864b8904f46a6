"""The staples of an action with 1x2 rectangles, path by path, for one link on its own.

That needs no work array and no other link's results, unlike `lines` and `rectangle_force`.
"""

from retherm.base.action import Action
from retherm.lattice.geometry import BACKWARD, MASK_BITS, hop
from retherm.lattice.links import link, staple_sum, transport
from retherm.lattice.weights import Weights, weighted
from retherm.simd.arrays import Array
from retherm.simd.group import complete
from retherm.simd.jit import inline
from retherm.simd.matrices import Matrix, dag
from retherm.simd.memory import load_matrix


@inline
def all_staples(
    links: Array, hops: Array, weights: Weights, block: int, mu: int, c1: float
) -> Matrix:
    """Σ: c0 times the 6 paths of three links, and c1 times the 18 of five, between U_μ's ends."""
    here = block << MASK_BITS
    ahead, behind = hop(hops, here, mu), hop(hops, here, mu ^ BACKWARD)
    short = long = 0.0 * load_matrix(links, 4 * block + mu)
    for turn in range(1, 8):
        if turn != BACKWARD:
            nu = (mu + turn) & 7
            above, corner = hop(hops, here, nu), hop(hops, ahead, nu)
            up, down = transport(links, hops, here, nu), dag(transport(links, hops, ahead, nu))
            over = up @ link(links, above, mu)
            short += weighted(complete(over @ down), weights, block, mu, nu & 3)

            path = over @ link(links, corner, mu)
            path = path @ dag(transport(links, hops, hop(hops, ahead, mu), nu))
            long += weighted(
                complete(path @ dag(link(links, ahead, mu))), weights, block, mu, nu & 3
            )

            path = dag(link(links, behind, mu)) @ transport(links, hops, behind, nu)
            path = path @ link(links, hop(hops, behind, nu), mu) @ link(links, above, mu)
            tall = up @ transport(links, hops, above, nu) @ link(links, hop(hops, above, nu), mu)
            tall = tall @ dag(transport(links, hops, corner, nu))
            both = complete(path @ down) + complete(tall @ down)
            long += weighted(both, weights, block, mu, nu & 3)
    return (1 - 8 * c1) * short + c1 * long


def rectangle_weight(action: Action | None) -> float | None:
    """c1, or None for the Wilson action, whose kernels then know nothing of rectangles."""
    return float(action.c1) if action and action.has_rectangles else None


@inline
def action_staples(
    links: Array,
    hops: Array,
    weights: Weights,
    block: int,
    mu: int,
    c1: float | None,
    wanted: Array | None,
) -> Matrix:
    """Σ for any action. `wanted` is as for `staple_sum`."""
    if c1 is None:
        return staple_sum(links, hops, weights, block, mu, wanted)
    return all_staples(links, hops, weights, block, mu, c1)
