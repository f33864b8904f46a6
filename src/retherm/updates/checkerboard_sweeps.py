"""Sweeps for the Wilson action in double precision.

A sweep visits the even sites and then the odd ones, and for each colour the directions x, y, z, t
in turn.
"""

import functools

from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import staple_sum
from retherm.lattice.schedule import PASS_BITS, Pass, Schedule, staple_links
from retherm.lattice.weights import Weights, action_weights
from retherm.simd.jit import kernel
from retherm.simd.memory import Array, load_matrix, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.threads import thread_count
from retherm.updates.subgroups import OVERRELAX, heated, reflected


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    """Pass 4 parity + μ updates U_μ on the sites of that parity."""
    passes: list[Pass] = []
    for parity in range(2):
        visits = geometry.origins.sum(axis=1) % 2 == parity
        for mu in range(4):
            touched = [(4 * ((parity + sum(at)) % 2) + nu, at) for at, nu in staple_links(mu)]
            passes.append(Pass([need for need in touched if need[0] < len(passes)], visits))
    return Schedule(geometry.neighbours, passes, threads)


@kernel
def _heat_bath(
    jobs: Array,
    links: Array,
    hops: Array,
    weights: Weights,
    sites: Array,
    beta: float,
    key: Key,
    cap: int,
) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = staple_sum(links, hops, weights, block, mu)
        u = load_matrix(links, 4 * block + mu)
        numbers = link_numbers(load_word(sites, block), mu)
        store(links, 4 * block + mu, heated(u, staples, beta, key, numbers, cap))


@kernel
def _overrelax(jobs: Array, links: Array, hops: Array, weights: Weights) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = staple_sum(links, hops, weights, block, mu)
        store(links, 4 * block + mu, reflected(load_matrix(links, 4 * block + mu), staples))


def sweep_by_checkerboard(field: GaugeField, beta: float, key: Key, cap: int) -> None:
    geometry = field._geometry
    schedule = _schedule(geometry, thread_count(geometry.blocks))
    lattice = field._links, geometry.hops, action_weights(field)
    if cap == OVERRELAX:
        schedule.run(_overrelax, *lattice)
    else:
        schedule.run(_heat_bath, *lattice, geometry.sites, beta, key, cap)
