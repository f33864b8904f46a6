"""Heat-bath and overrelaxation sweeps, for any action.

With the Wilson action, a sweep visits the even sites and then the odd ones, and for each colour the
directions x, y, z, t in turn.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from retherm.base.action import Action
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.links import staple_sum
from retherm.lattice.precision import is_single
from retherm.lattice.schedule import PASS_BITS, Pass, Schedule, staple_links
from retherm.simd.elementary import where
from retherm.simd.jit import inline, kernel
from retherm.simd.memory import Array, lane_copy, load_matrix, load_real, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.su3 import Matrix
from retherm.simd.threads import thread_count
from retherm.updates import line_sweeps
from retherm.updates.site_sweeps import sweep_by_sites
from retherm.updates.su2_sampler import UNCAPPED
from retherm.updates.subgroups import OVERRELAX, heated, reflected


@functools.lru_cache(maxsize=4)
def _schedule(geometry: Geometry, threads: int) -> Schedule:
    """Pass 4 parity + μ updates U_μ on the sites of that parity."""
    passes: list[Pass] = []
    for parity in range(2):
        for mu in range(4):
            touched = [(4 * ((parity + sum(at)) % 2) + nu, at) for at, nu in staple_links(mu)]
            touched.append((mu, (0, 0, 0, 0)))  # a block with both colours is written twice
            passes.append(Pass([need for need in touched if need[0] < len(passes)], parity))
    return Schedule(geometry, passes, threads)


@functools.lru_cache(maxsize=4)
def _mixed_parities(geometry: Geometry, dtype: np.dtype[Any]) -> Array:
    """[block, lane] if the lanes of a block have both colours, and otherwise empty."""
    is_mixed = (geometry.parities[0] != geometry.parities[0, 0]).any()
    return lane_copy(geometry.parities[: None if is_mixed else 0].astype(dtype))


@inline
def _write_link(links: Array, parities: Array, job: int, new: Matrix) -> None:
    block, parity, mu = job >> PASS_BITS, job >> 2 & 1, job & 3
    if len(parities):
        distance = load_real(parities, block) - float(parity)
        new = where(distance * distance < 0.5, new, load_matrix(links, 4 * block + mu))
    store(links, 4 * block + mu, new)


@kernel
def _heat_bath(
    jobs: Array,
    links: Array,
    hops: Array,
    parities: Array,
    sites: Array,
    beta: float,
    key: Key,
    cap: int,
) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = staple_sum(links, hops, block, mu)
        u = load_matrix(links, 4 * block + mu)
        numbers = link_numbers(load_word(sites, block), mu)
        _write_link(links, parities, job, heated(u, staples, beta, key, numbers, cap))


@kernel
def _overrelax(jobs: Array, links: Array, hops: Array, parities: Array) -> None:
    for job in jobs:
        block, mu = job >> PASS_BITS, job & 3
        staples = staple_sum(links, hops, block, mu)
        _write_link(links, parities, job, reflected(load_matrix(links, 4 * block + mu), staples))


def _run(field: GaugeField, sweep: Callable[..., None], *arguments: Any) -> None:
    geometry, links = field._geometry, field._links
    schedule = _schedule(geometry, thread_count(geometry.blocks))
    schedule.run(sweep, links, geometry.hops, _mixed_parities(geometry, links.dtype), *arguments)


def _run_with_rectangles(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    by_lines = is_single(field) and min(field.shape) >= line_sweeps.LEAST_EXTENT
    (line_sweeps.sweep_by_lines if by_lines else sweep_by_sites)(field, action, key, cap)


def heat_bath_sweep(field: GaugeField, action: Action, key: Key, trials: int | None = None) -> None:
    """In place. A subgroup whose `trials` all fail is left as it is, which is exact too."""
    cap = trials or UNCAPPED
    if action.has_rectangles:
        _run_with_rectangles(field, action, key, cap)
    else:
        _run(field, _heat_bath, field._geometry.site_words, float(action.beta), key, cap)


def overrelaxation_sweep(field: GaugeField, action: Action) -> None:
    """In place. The value of the action is unchanged."""
    if action.has_rectangles:
        _run_with_rectangles(field, action, (0, 0, 0, 0), OVERRELAX)
    else:
        _run(field, _overrelax)
