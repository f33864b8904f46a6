"""Restriction: U^c_μ(n/2) = U_μ(n) U_μ(n + μ), at the sites n with only even coordinates."""

from collections.abc import Iterator

import numpy as np

from retherm.base.errors import InputError
from retherm.base.shapes import checked_shape, shape_name
from retherm.lattice.field import (
    GaugeField,
    blank_field,
    checked_field,
    read_places,
    set_time_slice,
)
from retherm.lattice.geometry import MASK, MASK_BITS, hop
from retherm.lattice.links import link
from retherm.simd.jit import kernel
from retherm.simd.memory import Array, lane_zeros, store
from retherm.simd.threads import run_blocks


def even_sites(fine: GaugeField) -> Iterator[Array]:
    """For each coarse time slice, the fine numbers of its sites in the coarse order."""
    numbers = np.arange(fine._geometry.volume).reshape(fine.shape[::-1])
    return (time_slice.ravel() for time_slice in numbers[::2, ::2, ::2, ::2])


@kernel
def _multiply_pairs(
    blocks: Array, links: Array, hops: Array, slots: Array, products: Array
) -> None:
    for block in blocks:
        site = block << MASK_BITS
        for mu in range(4):
            pair = link(links, site, mu) @ link(links, hop(hops, site, mu), mu)
            store(products, 4 * slots[block] + mu, pair)


def restrict(field: GaugeField) -> GaugeField:
    """Block a field to twice its spacing, by Eq. (21) of arXiv:1510.04675.

    Parameters
    ----------
    field : GaugeField
        The fine field. Its extents must be multiples of 4.

    Returns
    -------
    GaugeField
        A field with half the extents, in which each link is the product of two fine ones.
    """
    geometry = checked_field(field)._geometry
    if any(extent % 4 for extent in field.shape):
        raise InputError(
            f"cannot restrict {shape_name(field.shape)}: the halved extents must be even, "
            "so each must be a multiple of 4"
        )
    is_corner = geometry.odd_axes[:, 0] == 0
    corners, slots = np.flatnonzero(is_corner), np.cumsum(is_corner) - 1
    products = lane_zeros((len(corners), 4, 18), field._links.dtype)
    run_blocks(_multiply_pairs, corners, field._links, geometry.hops, slots, products)

    halved = checked_shape([extent // 2 for extent in field.shape])
    coarse = blank_field(halved, boundary=field.boundary)
    for t, sites in enumerate(even_sites(field)):
        places = geometry.places[sites]
        set_time_slice(coarse, t, read_places(products, slots[places >> MASK_BITS], places & MASK))
    return coarse
