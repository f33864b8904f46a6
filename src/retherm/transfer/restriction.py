"""Restriction: U^c_μ(n/2) = U_μ(n) U_μ(n + μ), at the sites n with only even coordinates."""

import numpy as np

from retherm.base.errors import InputError
from retherm.base.groups import matrix_reals
from retherm.base.shapes import checked_shape, shape_name
from retherm.lattice.copying import copy_sites, in_blocks, places_by_site
from retherm.lattice.field import GaugeField, blank_field, checked_field
from retherm.lattice.geometry import MASK, MASK_BITS, hop
from retherm.lattice.links import link
from retherm.lattice.proof import prove
from retherm.simd.arrays import Array, Matrices, lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import store
from retherm.simd.threads import run_blocks


@kernel
def _multiply_pairs(
    blocks: Array, links: Matrices, hops: Array, slots: Array, products: Array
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
    prove(field, "the restriction", restrict)
    is_corner = geometry.odd_axes[:, 0] == 0
    corners, slots = np.flatnonzero(is_corner), np.cumsum(is_corner) - 1
    products = lane_zeros(
        (len(corners), 4, matrix_reals(field.nc)), field._links.dtype, field._device
    )
    run_blocks(_multiply_pairs, corners, field._links, geometry.hops, slots, products)

    halved = checked_shape([extent // 2 for extent in field.shape])
    coarse = blank_field(halved, field.nc, boundary=field.boundary, device=field._device)
    places = in_blocks(coarse._geometry, places_by_site(geometry)[::2, ::2, ::2, ::2])
    places = slots[places >> MASK_BITS] << MASK_BITS | places & MASK
    copy_sites(coarse._geometry, coarse._links, products, places)
    return coarse
