"""Colours for the sites of one periodic axis, and of a lattice, such that near sites differ."""

import numpy as np

from retherm.lattice.geometry import Geometry
from retherm.simd.arrays import Array


def one_apart(length: int) -> Array:
    """Colour a ring so that neighbours differ: two colours, and a third if its length is odd."""
    colours = np.arange(length) % 2
    colours[-1] += 2 * (length % 2)
    return colours


def two_apart(length: int) -> Array:
    """Colour a ring so that sites within two steps differ: runs of 3 and 4, or one of up to 5."""
    fours = length % 3
    runs = [length] if length <= 5 else [4] * fours + [3] * ((length - 4 * fours) // 3)
    return np.concatenate([np.arange(run) for run in runs])


def summed_colours(geometry: Geometry, rings: dict[int, Array]) -> Array:
    """Each block's colour: the sum of its colours in the `rings` of some axes, modulo their number.

    Two blocks differ in it if their colours differ in exactly one of the rings.
    """
    colours = sum(ring[geometry.origins[:, axis] % len(ring)] for axis, ring in rings.items())
    return np.asarray(colours % (1 + max(ring.max() for ring in rings.values())))


def site_colours(geometry: Geometry) -> Array:
    """Each block's colour on the checkerboard, which has a third if half of an extent is odd.

    Colours repeat after half of each extent, and so suit any lanes. With an extent of 2 they
    cannot, and suit only up to 8 lanes.
    """
    if min(geometry.shape) == 2:
        return np.asarray(geometry.origins.sum(axis=1) % 2)
    rings = {axis: one_apart(extent // 2) for axis, extent in enumerate(geometry.shape)}
    return summed_colours(geometry, rings)
