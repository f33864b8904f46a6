"""openQCD's export format, which is little-endian and has neither magic number nor checksum.

The extents t, x, y, z and three times the plaquette come first. Then, for each odd site n with t
slowest and z fastest, U(n, μ) and U(n - μ, μ) for μ = t, x, y, z. Open boundaries show only in
their links that are zero.
"""

import math
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from retherm.base.shapes import Shape, checked_shape
from retherm.formats.header import (
    CHUNK_SITES,
    Array,
    Chunk,
    Header,
    Links,
    read_sites,
    require_links_to_the_end,
)

_LAYOUT = struct.Struct("<4id")
_DIRECTIONS = (3, 0, 1, 2)


def recognises(start: bytes, size: int) -> bool:
    if len(start) < _LAYOUT.size:
        return False
    *extents, plaquette = _LAYOUT.unpack_from(start)
    plausible = all(0 < extent < 2**16 for extent in extents) and abs(plaquette) <= 3.001
    return plausible or (min(extents) > 0 and size == _LAYOUT.size + 576 * math.prod(extents))


def read_header(file: BinaryIO) -> Header:
    t, x, y, z, plaquette = _LAYOUT.unpack(file.read(_LAYOUT.size))
    shape = checked_shape((x, y, z, t))
    # The plaquette is this format's only check, so it is held to the rounding of its sum.
    tolerance = 1e-15 * math.sqrt(6 * math.prod(shape))
    header = Header(shape, "<c16", 3, _LAYOUT.size, None, plaquette / 3, tolerance, boundary=None)
    require_links_to_the_end(file, header)
    return header


def _odd_sites(shape: Shape, first: int, last: int) -> tuple[Array, list[Array]]:
    """The numbers of the file's odd sites first..last - 1, and those of their neighbours n - μ."""
    t, x, y, z = np.unravel_index(2 * np.arange(first, last), [shape[mu] for mu in _DIRECTIONS])
    sites = np.stack([x, y, z + (t + x + y + 1) % 2, t])

    def numbers(coordinates: Array) -> Array:
        return np.asarray(np.ravel_multi_index(tuple(coordinates), shape, mode="wrap", order="F"))

    return numbers(sites), [numbers(sites - step[:, None]) for step in np.eye(4, dtype=int)]


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    for places, links in read_sites(file, header):
        here, behind = _odd_sites(header.shape, places.start // 2, places.stop // 2)
        pairs = links.reshape(-1, 4, 2, 3, 3)
        yield Chunk(here, pairs[:, np.argsort(_DIRECTIONS), 0])
        for k, mu in enumerate(_DIRECTIONS):
            yield Chunk(behind[mu], pairs[:, k, 1:], slice(mu, mu + 1))


def seems_schroedinger_functional(field: Links, stated_plaquette: float) -> bool:
    """Whether Schrödinger-functional boundaries would explain a wrong plaquette in the header.

    The header then counts the fixed spatial links at the time T, which the file leaves out. Their
    plaquettes add 1/(2T) to the average, and the temporal ones that touch them up to as much again.
    """
    x, y, z, t = field.shape
    if not 0.9 < 2 * t * (stated_plaquette - field.plaquette()) < 2.1:
        return False
    sites = x * y * z
    first, last = (field.at(slice(k * sites, (k + 1) * sites)) for k in (0, t - 1))
    if (first[:, :3] == first[0, :3]).all():
        return True
    # If the first slice is open instead, it is no neighbour of the last. The x-t plaquettes that
    # join the two then average to zero.
    onward = np.roll(last[:, 3].reshape(-1, x, 3, 3), -1, axis=1).reshape(-1, 3, 3)
    joining = np.vdot(last[:, 3] @ first[:, 0], last[:, 0] @ onward).real / (3 * sites)
    return bool(joining < stated_plaquette / 2)


def write(file: BinaryIO, field: Links) -> None:
    file.write(_LAYOUT.pack(*(field.shape[mu] for mu in _DIRECTIONS), 3 * field.plaquette()))
    odd = math.prod(field.shape) // 2
    for first in range(0, odd, CHUNK_SITES):
        here, behind = _odd_sites(field.shape, first, min(first + CHUNK_SITES, odd))
        pairs = np.empty((len(here), 4, 2, 3, 3), "<c16")
        pairs[:, :, 0] = field.at(here)[:, _DIRECTIONS]
        for k, mu in enumerate(_DIRECTIONS):
            pairs[:, k, 1] = field.at(behind[mu])[:, mu]
        file.write(pairs.data)
