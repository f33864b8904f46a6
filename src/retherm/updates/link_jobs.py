"""The kernels of the sweeps whose jobs are single links, coded as (block << 3) | pass.

The direction μ is the lowest two bits of the pass.
"""

from collections.abc import Callable
from typing import Any

from retherm.base.action import Action
from retherm.lattice.field import GaugeField, site_words
from retherm.lattice.rectangle_staples import action_staples, rectangle_weight
from retherm.lattice.schedule import PASS_BITS
from retherm.lattice.weights import Weights, action_weights
from retherm.simd.arrays import Array, Matrices
from retherm.simd.jit import kernel
from retherm.simd.memory import load_unitary, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.updates.subgroups import OVERRELAX, heated, reflected


@kernel
def _heat_bath(
    jobs: Array,
    links: Matrices,
    hops: Array,
    weights: Weights,
    c1: float | None,
    sites: Array,
    beta: float,
    key: Key,
    cap: int,
) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = action_staples(links, hops, weights, block, mu, c1, None)
        u = load_unitary(links, 4 * block + mu)
        numbers = link_numbers(load_word(sites, block), mu)
        store(links, 4 * block + mu, heated(u, staples, beta, key, numbers, cap))


@kernel
def _overrelax(
    jobs: Array, links: Matrices, hops: Array, weights: Weights, c1: float | None
) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = action_staples(links, hops, weights, block, mu, c1, None)
        store(links, 4 * block + mu, reflected(load_unitary(links, 4 * block + mu), staples))


def link_update(
    field: GaugeField, action: Action, key: Key, cap: int
) -> tuple[Callable[..., None], tuple[Any, ...]]:
    """The kernel of a sweep, and its arguments after the jobs."""
    geometry = field._geometry
    lattice = field._links, geometry.hops, action_weights(field), rectangle_weight(action)
    if cap == OVERRELAX:
        return _overrelax, lattice
    return _heat_bath, (*lattice, site_words(field), float(action.beta), key, cap)
