"""Reading links, and their products along paths, inside kernels.

Links are an array [block, μ, 2 N² reals, lane].
"""

import functools

import numpy as np

from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, Geometry, hop
from retherm.lattice.weights import Weights, weighted
from retherm.simd.arrays import Array
from retherm.simd.group import complete, from_two_rows
from retherm.simd.jit import inline, inline_with_su3, macro
from retherm.simd.matrices import Matrix, dag, zero_matrix
from retherm.simd.memory import load_matrix, prefetch_matrix, read_again, refer_to_matrix, store

# Kernels go through the blocks in order, and so do their neighbours. But those are a dozen streams
# in short pieces, which the CPU does not follow by itself. A checkerboard visits every second
# block.
LOOK_AHEAD = 2


@functools.lru_cache(maxsize=4)
def links_to_prefetch(geometry: Geometry) -> Array:
    """[block, μ, 5]: the links to prefetch, in a kernel that goes through an xy plane site by site.

    The kernel has read most of the 72 links in the next block's staples a step or a row before.
    These are the indices of the other 20, shared out over this block's four links.
    """
    _, y, z, t = np.eye(4, dtype=int)
    unread = [(y, mu) for mu in range(4)]
    unread += [(side, mu) for side in (z, t, -z, -t) for mu in range(4) if not side[mu]]
    unread += [(y - z, 2), (y - t, 3), (t - z, 2), (z - t, 3)]
    indices = np.empty((geometry.blocks, len(unread)), np.int32)
    for column, (offset, mu) in enumerate(unread):
        indices[:, column] = 4 * np.roll(geometry.neighbours(tuple(offset)), -1) + mu
    return indices.reshape(-1, 4, 5)


@inline
def link(links: Array, site: int, mu: int) -> Matrix:
    index = 4 * (site >> MASK_BITS) + mu
    prefetch_matrix(links, index + 4 * LOOK_AHEAD)
    return load_matrix(links, index, site & MASK)


@macro
def link_in_place(links: Array, site: int, mu: int, looks_ahead: bool = True) -> Matrix:
    """U_μ(site) as a reference, whose entries are read only where they are used.

    That is faster than `link` if no product comes between such calls.
    """
    index = 4 * (site >> MASK_BITS) + mu
    if looks_ahead:
        prefetch_matrix(links, index + 4 * LOOK_AHEAD)
    return refer_to_matrix(links, index, site & MASK)


@inline
def set_link(links: Array, site: int, mu: int, value: Matrix) -> None:
    store(links, 4 * (site >> MASK_BITS) + mu, value, site & MASK)


@inline
def transport(links: Array, hops: Array, site: int, direction: int) -> Matrix:
    """The link from `site` to its neighbour in any of the eight directions."""
    if direction < BACKWARD:
        return link(links, site, direction)
    return dag(link(links, hop(hops, site, direction), direction ^ BACKWARD))


def _upper_staple_su3(left: Matrix, top: Matrix, right: Matrix) -> Matrix:
    """L T R† for SU(3), one row at a time. With 16 registers, rereading beats spilling."""
    first = left @ top @ dag(right)
    read_again()
    second = left @ top @ dag(right)
    read_again()
    return from_two_rows(first, second)


def _lower_staple_su3(left: Matrix, bottom: Matrix, right: Matrix) -> Matrix:
    first = dag(left) @ bottom @ right
    read_again()
    second = dag(left) @ bottom @ right
    read_again()
    return from_two_rows(first, second)


@inline_with_su3(_upper_staple_su3)
def upper_staple(left: Matrix, top: Matrix, right: Matrix) -> Matrix:
    """The staple L T R†, of three links from `link_in_place`."""
    return complete(left @ top @ dag(right))


@inline_with_su3(_lower_staple_su3)
def lower_staple(left: Matrix, bottom: Matrix, right: Matrix) -> Matrix:
    """The staple L† B R, of three links from `link_in_place`."""
    return complete(dag(left) @ bottom @ right)


@inline
def staple_sum(
    links: Array, hops: Array, weights: Weights, block: int, mu: int, wanted: Array | None = None
) -> Matrix:
    """Σ: the six paths of three links that join the ends of U_μ.

    It prefetches the five links that are `wanted` one at a time, as a burst of requests would stall
    the arithmetic. Without those, each link that it reads prefetches its counterpart ahead.
    """
    here, looks_ahead = block << MASK_BITS, wanted is None
    ahead = hop(hops, here, mu)
    total = zero_matrix(links)
    for turn in range(1, 4):
        nu = (mu + turn) & 3
        above, below = hop(hops, here, nu), hop(hops, here, nu ^ BACKWARD)
        if wanted is not None:
            prefetch_matrix(links, wanted[turn - 1])
        upper_left = link_in_place(links, here, nu, looks_ahead)
        upper_right = link_in_place(links, ahead, nu, looks_ahead)
        top = link_in_place(links, above, mu, looks_ahead)
        bottom = link_in_place(links, below, mu, looks_ahead)
        lower_left = link_in_place(links, below, nu, looks_ahead)
        lower_right = link_in_place(links, hop(hops, below, mu), nu, looks_ahead)
        total += weighted(upper_staple(upper_left, top, upper_right), weights, block, mu, nu)
        if wanted is not None and turn == 2:
            prefetch_matrix(links, wanted[3])
        total += weighted(lower_staple(lower_left, bottom, lower_right), weights, block, mu, nu)
    if wanted is not None:
        prefetch_matrix(links, wanted[4])
    return total


@inline
def rectangle(
    links: Array, hops: Array, site: int, first: int, length: int, second: int, width: int
) -> Matrix:
    """The loop from `site` along the direction `first`, then along `second`, and back."""
    product = transport(links, hops, site, first)
    site = hop(hops, site, first)
    for side in range(4):
        direction = (second if side & 1 else first) ^ (BACKWARD if side & 2 else 0)
        for _ in range(side == 0, width if side & 1 else length):
            product = product @ transport(links, hops, site, direction)
            site = hop(hops, site, direction)
    return complete(product)
