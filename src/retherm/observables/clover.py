"""The kernel that makes each site's clover field strength, and its E and Q.

Two leaves share each of a site's links U_μ. With D as that link's lower staple minus its upper one,
they add up to TA(D U†) at its tail, and to TA(U† D) at its head. So one D serves two sites. A CPU
thread keeps the second part until it comes to the head, and a GPU's thread makes both D itself.

An m x n clover is the plain one of a lattice whose links are the straight products of m and of n.
"""

import numpy as np

from retherm.base.devices import GPU
from retherm.base.groups import algebra_reals
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, hop
from retherm.lattice.links import link_in_place, lower_staple, upper_staple
from retherm.lattice.straight_lines import Steps
from retherm.simd.algebra import Algebra, algebra_part, inner
from retherm.simd.arrays import Array, lane_zeros
from retherm.simd.jit import inline, kernel
from retherm.simd.matrices import dag, real_product_trace
from retherm.simd.memory import load_algebra, load_real, store
from retherm.simd.threads import run_blocks
from retherm.simd.vector import Real

# Each plane is followed by its dual. The middle pair enters Q with a minus sign.
_DUAL_PLANES = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))


@inline
def _leaves_at_ends(
    along: Steps, across: Steps, tail: int, mu: int, nu: int
) -> tuple[Algebra, Algebra, Real]:
    """TA of a link's two leaves at its tail and at its head, and the upper one's real trace."""
    (links, hops), (sides, side_hops) = along, across
    # The other links were read a moment ago, so only the top and the bottom are prefetched.
    below = hop(side_hops, tail, nu ^ BACKWARD)
    upper_left = link_in_place(sides, tail, nu, False)
    upper_right = link_in_place(sides, hop(hops, tail, mu), nu, False)
    top = link_in_place(links, hop(side_hops, tail, nu), mu)
    middle = link_in_place(links, tail, mu, False)
    bottom = link_in_place(links, below, mu)
    lower_left = link_in_place(sides, below, nu, False)
    lower_right = link_in_place(sides, hop(hops, below, mu), nu, False)
    upper = upper_staple(upper_left, top, upper_right)
    trace = real_product_trace(upper, dag(middle))
    difference = lower_staple(lower_left, bottom, lower_right) - upper
    return algebra_part(difference @ dag(middle)), algebra_part(dag(middle) @ difference), trace


@inline
def _leaves(
    along: Steps,
    across: Steps,
    block: int,
    plane: tuple[int, int],
    kept: Array | None,
    slot: int,
    first: int,
) -> tuple[Algebra, Real]:
    """TA of the sum of the four leaves, and the real trace of one.

    `kept` is [block modulo its length, slot]: the parts at the heads, for this thread's latest
    blocks since `first`.
    """
    (mu, nu), tail = plane, block << MASK_BITS
    for is_behind in range(2):
        at_tail, at_head, trace = _leaves_at_ends(along, across, tail, mu, nu)
        if not is_behind:
            own, own_trace = at_tail, trace
            tail = hop(along[1], tail, mu ^ BACKWARD)
            if kept is not None:
                behind, ring = tail >> MASK_BITS, len(kept)
                store(kept, 12 * (block & ring - 1) + slot, at_head)
                if max(first, block - ring + 1) <= behind <= block:
                    at_head = load_algebra(kept, 12 * (behind & ring - 1) + slot, tail & MASK)
                    break
    return own + at_head, own_trace


@kernel
def _densities(
    blocks: Array, short: Steps, long: Steps, orientations: int, kept: Array | None, sums: Array
) -> None:
    for block in blocks:
        loops = energy = charge = load_real(sums, 3 * block)
        for number, plane in enumerate(_DUAL_PLANES):
            along, across = short, long
            for turn in range(orientations):
                slot = 6 * turn + number
                leaves, trace = _leaves(along, across, block, plane, kept, slot, blocks[0])
                part = (0.25 / orientations) * leaves
                if not turn:
                    strength = part
                    loops += trace
                else:
                    strength += part
                along, across = across, along
            energy += inner(strength, strength)
            if not number & 1:
                dual = (-1.0 if number == 2 else 1.0) * strength
            else:
                charge += inner(dual, strength)
        store(sums, 3 * block, loops)
        store(sums, 3 * block + 1, energy)
        store(sums, 3 * block + 2, charge)


def clover_densities(field: GaugeField, short: Steps, long: Steps) -> Array:
    """Each site's sum of loop traces, its E and its Q as [block, 3, lane], not yet normalised.

    `short` and `long` are the straight products that make the clover's two sides.
    """
    geometry, sums = field._geometry, site_zeros(field, 3)
    sides = short, long, 1 if short is long else 2
    if field._device == GPU:
        _densities(geometry.all_blocks, *sides, None, sums)
        return sums
    # The ring of kept parts must reach back a step along z, the farthest of the planes' first axes.
    step = np.median(geometry.all_blocks - (long[1][:, 2 ^ BACKWARD] >> MASK_BITS))
    ring = 1 << int(max(step, 1)).bit_length()

    def with_rings(blocks: Array) -> None:
        _densities(
            blocks, *sides, lane_zeros((ring, 12, algebra_reals(field.nc)), sums.dtype), sums
        )

    run_blocks(with_rings, geometry.all_blocks)
    return sums
