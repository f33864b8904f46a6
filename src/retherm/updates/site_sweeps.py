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
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK_BITS, Geometry, hop
from retherm.lattice.links import link, transport
from retherm.lattice.weights import Weights, action_weights, weighted
from retherm.simd.elementary import where
from retherm.simd.jit import inline, kernel
from retherm.simd.memory import Array, lane_copy, load_matrix, load_real, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.su3 import Matrix, complete, dag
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


@inline
def _all_staples(
    links: Array, hops: Array, weights: Weights, block: int, mu: int, c1: float
) -> Matrix:
    """Σ: c0 times the 6 paths of three links, and c1 times the 18 of five, between U_μ's ends."""
    here = block << MASK_BITS
    ahead, behind = hop(hops, here, mu), hop(hops, here, mu ^ BACKWARD)
    short = long = 0.0 * load_matrix(links, 4 * block + mu)
    for turn in range(1, 8):
        if turn != BACKWARD:
            nu = (mu + turn) & 7
            above, corner = hop(hops, here, nu), hop(hops, ahead, nu)
            up, down = transport(links, hops, here, nu), dag(transport(links, hops, ahead, nu))
            over = up @ link(links, above, mu)
            short += weighted(complete(over @ down), weights, block, mu, nu & 3)

            path = over @ link(links, corner, mu)
            path = path @ dag(transport(links, hops, hop(hops, ahead, mu), nu))
            long += weighted(
                complete(path @ dag(link(links, ahead, mu))), weights, block, mu, nu & 3
            )

            path = dag(link(links, behind, mu)) @ transport(links, hops, behind, nu)
            path = path @ link(links, hop(hops, behind, nu), mu) @ link(links, above, mu)
            tall = up @ transport(links, hops, above, nu) @ link(links, hop(hops, above, nu), mu)
            tall = tall @ dag(transport(links, hops, corner, nu))
            both = complete(path @ down) + complete(tall @ down)
            long += weighted(both, weights, block, mu, nu & 3)
    return (1 - 8 * c1) * short + c1 * long


@kernel
def _sweep(
    jobs: Array,
    colours: Array,
    links: Array,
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
            staples = _all_staples(links, hops, weights, block, mu, c1)
            old = load_matrix(links, 4 * block + mu)
            new = updated(old, staples, beta, key, link_numbers(load_word(sites, block), mu), cap)
            store(links, 4 * block + mu, where(distance * distance < 0.5, new, old))


def sweep_by_sites(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    geometry, links = field._geometry, field._links
    couplings = float(action.beta), float(action.c1)
    tables = geometry.hops, action_weights(field), geometry.site_words
    jobs, colours = _colouring(geometry, links.dtype)
    _sweep(jobs, colours, links, *tables, couplings, key, cap)
