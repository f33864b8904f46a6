"""Copies the links of chosen sites between two arrays, whatever their lanes and precisions."""

import numpy as np

from retherm.lattice.geometry import MASK, MASK_BITS, Geometry
from retherm.simd.arrays import Array
from retherm.simd.jit import kernel
from retherm.simd.memory import own_lanes
from retherm.simd.threads import run_blocks

NOWHERE = -1
"""The place to give `copy_sites` for a site that is to keep its links."""


@kernel
def _gather(blocks: Array, links: Array, source: Array, places: Array, first_mu: int) -> None:
    for block in blocks:
        for mu in range(first_mu, 4):
            for lane in range(*own_lanes(links.shape[3])):
                place = places[block, lane]
                if place != NOWHERE:
                    found = source[place >> MASK_BITS, mu]
                    for real in range(links.shape[2]):
                        links[block, mu, real, lane] = found[real, place & MASK]


def places_by_site(geometry: Geometry) -> Array:
    """[t, z, y, x]: where each site is, as (block << 4) | lane."""
    return geometry.places.reshape(geometry.shape[::-1])


def in_blocks(geometry: Geometry, by_site: Array) -> Array:
    """Reorder a table from [t, z, y, x], or what broadcasts to that, to [block, lane]."""
    table: Array = np.broadcast_to(by_site, geometry.shape[::-1]).ravel()[geometry.sites]
    return table


def copy_sites(
    geometry: Geometry, links: Array, source: Array, places: Array, first_mu: int = 0
) -> None:
    """Give each [block, lane] the links at its place in `source`, from the direction `first_mu` on.

    The source may be the same array, if no site is both read and written.
    """
    run_blocks(_gather, geometry.all_blocks, links, source, places, first_mu)
