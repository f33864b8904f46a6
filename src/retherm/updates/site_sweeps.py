"""Sweeps for the actions with 1x2 rectangles that go site by site, on one thread.

A rectangle couples links two sites apart, so a checkerboard will not do. Sites that differ by half
periods of three or more form a colour, and share no rectangle. A sweep takes the colours in turn,
which gives the same bits at any lane width.

`line_sweeps` is faster. This order fits any lattice, and it fixes what a seed means in double
precision, which existing programs and folders rely on.
"""

import functools
from typing import Any

import numpy as np

from retherm.base.action import Action, require_room
from retherm.lattice.field import GaugeField, site_words
from retherm.lattice.geometry import Geometry
from retherm.lattice.rectangle_staples import all_staples
from retherm.lattice.weights import Weights, action_weights
from retherm.simd.arrays import Array, Matrices, lane_copy
from retherm.simd.elementary import where
from retherm.simd.jit import kernel
from retherm.simd.memory import load_matrix, load_real, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.updates.subgroups import updated


@functools.lru_cache(maxsize=4)
def _colouring(geometry: Geometry, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """The jobs [job, colour or block] in order, and each site's colour as [block, lane]."""
    require_room(geometry.shape)
    periods = [extent // 2 if extent > 4 else extent for extent in geometry.shape]
    coordinates = np.unravel_index(geometry.sites, geometry.shape, order="F")
    colours = np.ravel_multi_index(coordinates, periods, mode="wrap", order="F")
    jobs = np.unique(colours * geometry.blocks + geometry.all_blocks[:, None])
    return np.stack(np.divmod(jobs, geometry.blocks), axis=1), lane_copy(colours.astype(dtype))


@kernel
def _sweep(
    jobs: Array,
    colours: Array,
    links: Matrices,
    hops: Array,
    weights: Weights,
    sites: Array,
    couplings: tuple[float, float],
    key: Key,
    cap: int,
) -> None:
    beta, c1 = couplings
    for job in range(len(jobs)):
        colour, block = jobs[job, 0], jobs[job, 1]
        distance = load_real(colours, block) - float(colour)
        for mu in range(4):
            staples = all_staples(links, hops, weights, block, mu, c1)
            old = load_matrix(links, 4 * block + mu)
            new = updated(old, staples, beta, key, link_numbers(load_word(sites, block), mu), cap)
            store(links, 4 * block + mu, where(distance * distance < 0.5, new, old))


def sweep_by_sites(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    geometry, links = field._geometry, field._links
    couplings = float(action.beta), float(action.c1)
    tables = geometry.hops, action_weights(field), site_words(field)
    jobs, colours = _colouring(geometry, links.dtype)
    _sweep(jobs, colours, links, *tables, couplings, key, cap)
