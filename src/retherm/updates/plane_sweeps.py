"""Single-precision sweeps for the Wilson action, which update a site's four links on one visit.

That reads half as many links from beyond the nearest caches as a checkerboard does. Each xy plane
is swept in the order of its sites. Planes that share a plaquette differ in colour, and the colours
are the passes of a schedule. Coordinates count modulo half the extents, which is how far apart the
lanes of a block are, so the order is the same at any lane width.
"""

import functools
import itertools

import numpy as np

from retherm.lattice.field import GaugeField, site_words
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import links_to_prefetch, staple_sum
from retherm.lattice.schedule import PASS_BITS, Offset, Pass, Schedule
from retherm.lattice.weights import Weights, action_weights
from retherm.simd.arrays import Array, Matrices
from retherm.simd.jit import kernel
from retherm.simd.memory import load_matrix, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.threads import thread_count
from retherm.updates.subgroups import OVERRELAX, heated, reflected

LEAST_EXTENT = 4
"""On a shorter axis, two lanes of a block would share a plaquette."""

_TOUCHING = (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)  # in (t, z)


@functools.lru_cache(maxsize=4)
def _planes(geometry: Geometry) -> Array:
    """[t, z, step]: the blocks of each plane."""
    periods = np.array(geometry.shape) // 2
    order = np.lexsort((geometry.origins % periods).T)
    return order.reshape(periods[3], periods[2], -1)


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    numbers = np.arange(_planes(geometry)[..., 0].size).reshape(_planes(geometry).shape[:2])

    def neighbours(offset: Offset) -> Array:
        return np.roll(numbers, np.negative(offset), axis=(0, 1)).ravel()

    # Each plane takes the first colour that is free. That needs four, or up to seven on odd rings.
    colours = np.full(numbers.size, -1)
    for plane, others in enumerate(np.transpose([neighbours(each) for each in _TOUCHING])):
        colours[plane] = min(set(range(len(others) + 1)) - set(colours[others]))
    passes = [
        Pass(list(itertools.product(range(colour), _TOUCHING)), colours == colour)
        for colour in range(colours.max() + 1)
    ]
    return Schedule(neighbours, passes, threads)


@kernel
def _heat_bath(
    jobs: Array,
    planes: Array,
    links: Matrices,
    hops: Array,
    weights: Weights,
    wanted: Array,
    sites: Array,
    beta: float,
    key: Key,
    cap: int,
) -> None:
    for job in jobs:
        for block in planes[job >> PASS_BITS]:
            for mu in range(4):
                staples = staple_sum(links, hops, weights, block, mu, wanted[block, mu])
                old = load_matrix(links, 4 * block + mu)
                numbers = link_numbers(load_word(sites, block), mu)
                store(links, 4 * block + mu, heated(old, staples, beta, key, numbers, cap))


# In one kernel with the heat bath, overrelaxation would lack registers and take a fifth longer.
@kernel
def _overrelax(
    jobs: Array, planes: Array, links: Matrices, hops: Array, weights: Weights, wanted: Array
) -> None:
    for job in jobs:
        for block in planes[job >> PASS_BITS]:
            for mu in range(4):
                staples = staple_sum(links, hops, weights, block, mu, wanted[block, mu])
                store(links, 4 * block + mu, reflected(load_matrix(links, 4 * block + mu), staples))


def sweep_by_planes(field: GaugeField, beta: float, key: Key, cap: int) -> None:
    geometry, planes = field._geometry, _planes(field._geometry)
    schedule = _schedule(geometry, thread_count(geometry.blocks))
    tables = geometry.hops, action_weights(field), links_to_prefetch(geometry)
    lattice = planes.reshape(-1, planes.shape[2]), field._links, *tables
    if cap == OVERRELAX:
        schedule.run(_overrelax, *lattice)
    else:
        schedule.run(_heat_bath, *lattice, site_words(field), beta, key, cap)
