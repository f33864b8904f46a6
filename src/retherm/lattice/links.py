"""Reading links, and their products along paths, inside kernels.

Links are an array [block, μ, 18 reals, lane].
"""

from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, hop
from retherm.simd.jit import inline
from retherm.simd.memory import Array, load_matrix, permute, prefetch_matrix, store
from retherm.simd.su3 import Matrix, complete, dag


@inline
def link(links: Array, site: int, mu: int) -> Matrix:
    return permute(load_matrix(links, 4 * (site >> MASK_BITS) + mu), site & MASK)


@inline
def set_link(links: Array, site: int, mu: int, value: Matrix) -> None:
    store(links, 4 * (site >> MASK_BITS) + mu, permute(value, site & MASK))


@inline
def prefetch_link(links: Array, site: int, mu: int) -> None:
    prefetch_matrix(links, 4 * (site >> MASK_BITS) + mu)


@inline
def transport(links: Array, hops: Array, site: int, direction: int) -> Matrix:
    """The link from `site` to its neighbour in any of the eight directions."""
    if direction < BACKWARD:
        return link(links, site, direction)
    return dag(link(links, hop(hops, site, direction), direction ^ BACKWARD))


@inline
def staple_sum(links: Array, hops: Array, index: int, coming: int) -> Matrix:
    """Σ: the six paths of three links that join the ends of the link `index` = 4 block + μ.

    The staples of the link `coming` are prefetched, a little before each product: the CPU cannot
    guess these addresses, and would stall on all of them at once.
    """
    here, mu = (index >> 2) << MASK_BITS, index & 3
    there, rho = (coming >> 2) << MASK_BITS, coming & 3
    total = 0.0 * load_matrix(links, index)
    for turn in range(1, 4):
        nu, sigma = (mu + turn) & 3, (rho + turn) & 3
        below, under = hop(hops, here, nu ^ BACKWARD), hop(hops, there, sigma ^ BACKWARD)

        prefetch_link(links, there, sigma)
        prefetch_link(links, hop(hops, there, sigma), rho)
        upper = link(links, here, nu) @ link(links, hop(hops, here, nu), mu)
        prefetch_link(links, hop(hops, there, rho), sigma)
        total += complete(upper @ dag(link(links, hop(hops, here, mu), nu)))

        prefetch_link(links, under, sigma)
        prefetch_link(links, under, rho)
        lower = dag(link(links, below, nu)) @ link(links, below, mu)
        prefetch_link(links, hop(hops, under, rho), sigma)
        total += complete(lower @ link(links, hop(hops, below, mu), nu))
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
