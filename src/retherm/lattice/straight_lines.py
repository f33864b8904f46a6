"""The products of several links along their own direction, as the links of a sparser lattice."""

import functools
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from retherm.lattice.field import GaugeField, link_zeros
from retherm.lattice.geometry import MASK, MASK_BITS, Geometry, hop
from retherm.lattice.links import link_in_place
from retherm.simd.arrays import Array, Matrices, colours_of_matrices
from retherm.simd.group import complete
from retherm.simd.jit import kernel
from retherm.simd.memory import store
from retherm.simd.threads import run_blocks

Steps = Annotated[tuple[Array, Array], lambda steps: colours_of_matrices(steps[0])]
"""Links, and the table of hops to their far ends."""


@functools.lru_cache(maxsize=8)
def _hops(geometry: Geometry, length: int) -> Array:
    if length == 1:
        return geometry.hops
    before = _hops(geometry, length - 1)
    further: Array = geometry.hops[before >> MASK_BITS, np.arange(8)] ^ (before & MASK)
    return further


@kernel
def _lengthen(blocks: Array, lines: Array, hops: Array, links: Matrices, longer: Array) -> None:
    for block in blocks:
        site = block << MASK_BITS
        for mu in range(4):
            line, last = (
                link_in_place(lines, site, mu),
                link_in_place(links, hop(hops, site, mu), mu),
            )
            store(longer, 4 * block + mu, complete(line @ last))


def straight_lines(field: GaugeField, longest: int) -> Iterator[Steps]:
    """Yield the straight products of 1, 2, ... links. Each overwrites the one before it."""
    geometry, links = field._geometry, field._links
    yield (steps := (links, geometry.hops))
    longer = link_zeros(field) if longest > 1 else links
    for length in range(2, longest + 1):
        run_blocks(_lengthen, geometry.all_blocks, *steps, links, longer)
        yield (steps := (longer, _hops(geometry, length)))
