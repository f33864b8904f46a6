"""Cuts a lattice into slabs, so that work arrays need room for only a few of those at a time."""

import functools

import numpy as np

from retherm.lattice.geometry import Geometry
from retherm.simd.arrays import Array


@functools.lru_cache(maxsize=4)
def slabs_of(geometry: Geometry) -> list[Array]:
    """The blocks of each slab. A block's neighbours lie in its own slab or an adjacent one.

    The cuts are across the axis that gives the most slabs. Lanes may have folded an axis in half.
    """
    lanes = np.array(np.unravel_index(geometry.sites[0], geometry.shape, order="F"))
    periods = np.array(geometry.shape) // np.where(lanes.any(axis=1), 2, 1)
    axis = max(range(4), key=lambda each: (periods[each], each))
    numbers = geometry.origins[:, axis] % periods[axis]
    return [np.flatnonzero(numbers == number) for number in range(periods[axis])]


def ring_places(geometry: Geometry, rooms: Array) -> Array:
    """For each block, its place in a work array in which the slab k takes the room `rooms[k]`."""
    places = np.empty(geometry.blocks, np.int64)
    for blocks, room in zip(slabs_of(geometry), rooms, strict=True):
        places[blocks] = room * len(blocks) + np.arange(len(blocks))
    return places
