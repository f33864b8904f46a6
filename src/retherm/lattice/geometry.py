"""How the sites of a periodic lattice are dealt out to blocks of lanes.

A lane is one element of a SIMD vector, and a block is the sites that a vector holds.

The lanes of a block are one site's images under a group of half-period translations. The neighbours
of those sites fill another block, in an order that is an XOR mask on the lane number. So a site is
coded as (block << 4) | mask, for all lanes at once.

Up to 8 lanes the translations have even parity, and a block has one checkerboard colour. Where all
extents are multiples of 4, its lanes also share n mod 2.
"""

import functools
import itertools
import math

import numpy as np

from retherm.base.devices import CPU
from retherm.base.shapes import Shape
from retherm.simd.arrays import Array
from retherm.simd.jit import inline
from retherm.simd.memory import table_entry

MASK_BITS = 4
MASK = 2**MASK_BITS - 1
BACKWARD = 4
"""Directions 0 to 3 are +x, +y, +z and +t. A direction ^ BACKWARD is its opposite."""


@inline
def hop(hops: Array, site: int, direction: int) -> int:
    """The neighbour of a site in one of the eight directions. Both are (block << 4) | mask."""
    neighbour: int = table_entry(hops, 8 * (site >> MASK_BITS) + direction) ^ (site & MASK)
    return neighbour


def _translations(shape: Shape, lanes: int) -> Array:
    """[lane, axis]: the translation from the site in a block's lane 0 to that in each lane.

    Lane l ^ m is lane l moved by the translation of lane m. Time is folded last, as sweeps run
    along it.
    """
    shifts = [np.array(bits[::-1]) for bits in itertools.product((0, 1), repeat=4)]
    half = np.array(shape) // 2
    shifts.sort(key=lambda bits: int(bits @ half) % 2)
    group = [shifts[0]]
    for bits in shifts:
        if len(group) < lanes and not any((bits == known).all() for known in group):
            group += [known ^ bits for known in group]
    translations: Array = np.array(group) * half
    return translations


class Geometry:
    """The tables of one shape, lane width and device.

    Sites are numbered with x fastest and t slowest.

    Attributes
    ----------
    sites : [block, lane], the site numbers.
    places : [site], the inverse: (block << 4) | lane.
    hops : [block, direction], the coded neighbours.
    origins : [block, axis], the coordinates of lane 0.
    all_blocks : 0, 1, 2, ..., in the order of lane 0's site numbers.
    """

    def __init__(self, shape: Shape, lanes: int, device: str = CPU) -> None:
        self.shape, self.lanes, self.device = shape, lanes, device
        self.volume = math.prod(shape)
        self.blocks = self.volume // lanes
        translations = _translations(shape, lanes)

        numbers = np.arange(self.volume).reshape(shape[::-1])
        lowest = np.ones(numbers.shape, bool)
        for shift in translations[1:]:
            lowest &= numbers < np.roll(numbers, shift[::-1], axis=(0, 1, 2, 3))
        self.origins: Array = np.argwhere(lowest)[:, ::-1]
        self.sites: Array = np.stack([self.number(self.origins + s) for s in translations], axis=1)

        self.places: Array = np.empty(self.volume, np.int64)
        self.places[self.sites] = (np.arange(self.blocks)[:, None] << MASK_BITS) + np.arange(lanes)
        steps = np.concatenate([np.eye(4, dtype=int), -np.eye(4, dtype=int)])
        self.hops: Array = np.stack([self.places[self.number(self.origins + s)] for s in steps], 1)
        self.all_blocks: Array = np.arange(self.blocks)

    def number(self, coordinates: Array) -> Array:
        """The site numbers of [..., axis] coordinates, which may lie outside the lattice."""
        axes = tuple(np.moveaxis(coordinates, -1, 0))
        return np.asarray(np.ravel_multi_index(axes, self.shape, mode="wrap", order="F"))

    def neighbours(self, offset: tuple[int, ...]) -> Array:
        """For each block, the block that holds its sites moved by `offset`."""
        blocks = self.all_blocks
        for axis, distance in enumerate(offset):
            for _ in range(abs(distance)):
                blocks = self.hops[blocks, axis ^ BACKWARD * (distance < 0)] >> MASK_BITS
        return blocks

    @functools.cached_property
    def short_sites(self) -> Array:
        """`sites` in 32 bits."""
        return self.sites.astype(np.uint32)

    @functools.cached_property
    def slices(self) -> Array:
        """[block, lane]: the site's time slice."""
        return np.asarray(self.sites // math.prod(self.shape[:3]), np.int32)

    @functools.cached_property
    def at_ends(self) -> Array:
        """[block, lane]: whether the site is in the first or the last time slice."""
        return np.isin(self.slices, (0, self.shape[3] - 1))

    @functools.cached_property
    def odd_axes(self) -> Array:
        """[block, lane]: bit μ is n_μ mod 2."""
        coordinates = np.unravel_index(self.sites, self.shape, order="F")
        bits = [(n.astype(np.uint8) & 1) << mu for mu, n in enumerate(coordinates)]
        return np.asarray(np.sum(bits, axis=0, dtype=np.uint8))


@functools.lru_cache(maxsize=8)
def geometry_of(shape: Shape, lanes: int, device: str) -> Geometry:
    return Geometry(shape, lanes, device)
