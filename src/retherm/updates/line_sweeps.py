"""Sweeps for the actions with 1x2 rectangles that take a whole line of links U_μ(n + k μ) at once.

The staples S_ν(n) = U_ν(n) U_μ(n + ν) U_ν(n + μ)† hold no link of their own line. Neither do their
pairs D(n) = Σ_ν S_ν(n) S_ν(n + μ), nor the tall staples T_ν(n), which go two steps along ν. So
these are made once, and each link in turn is updated with

    Σ(n) = Σ_ν [c0 S_ν(n) + c1 T_ν(n)] + c1 [D(n) U_μ(n + μ)† + U_μ(n - μ)† D(n - μ)].

That needs half the products of the 24 separate paths. Lines share a rectangle only if they are one
or two steps apart along one axis, so planes of lines are coloured, and threads share each colour.
"""

import functools

import numpy as np

from retherm.base.action import Action
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, Geometry, hop
from retherm.lattice.links import link, link_in_place
from retherm.simd.jit import inline, kernel, macro
from retherm.simd.memory import Array, lane_zeros, load_matrix, load_word, refer_to_matrix, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.su3 import Matrix, complete, dag
from retherm.simd.threads import run_parts, thread_count
from retherm.updates.subgroups import updated

LEAST_EXTENT = 6
"""On a shorter axis, two lanes of a block would share a rectangle."""

# What a thread keeps for each site of its line: S_ν, U_ν(n) U_ν(n + ν), D, and the first sum in Σ.
_STAPLE, _DOUBLE, _PAIRS, _FIXED = range(4)
_KEPT = 4


def _ring_colours(length: int) -> Array:
    """Runs of 3 and 4 colours, or one of 5: equal ones are never within two steps on the ring."""
    fours = length % 3
    runs = [5] if length == 5 else [4] * fours + [3] * ((length - 4 * fours) // 3)
    return np.concatenate([np.arange(run) for run in runs])


def _lines(geometry: Geometry, mu: int) -> Array:
    """[line, step]: the blocks along μ, until the first comes back, perhaps with other lanes."""
    steps = [np.flatnonzero(geometry.origins[:, mu] % (geometry.shape[mu] // 2) == 0)]
    while (ahead := geometry.hops[steps[-1], mu] >> MASK_BITS)[0] != steps[0][0]:
        steps.append(ahead)
    lines = np.stack(steps, axis=1)
    return lines[lines[:, 0] <= lines[:, geometry.shape[mu] // 2 % len(steps)]]


@functools.lru_cache(maxsize=4)
def _phases(geometry: Geometry, threads: int) -> list[tuple[int, list[Array]]]:
    """For each direction and colour, every thread's jobs. A job is the thread and a line."""
    phases = []
    for mu in range(4):
        lines, axes = _lines(geometry, mu), [nu for nu in range(4) if nu != mu][1:]
        periods = np.array(geometry.shape)[axes] // 2  # lanes differ by these
        first, second = (geometry.origins[lines[:, 0]][:, axes] % periods).T
        rings = [_ring_colours(period) for period in periods]
        count = 1 + max(ring.max() for ring in rings)
        colours, planes = (rings[0][first] + rings[1][second]) % count, first + periods[0] * second
        for colour in range(count):
            shares = np.array_split(np.unique(planes[colours == colour]), threads)
            parts = [lines[np.isin(planes, share)] for share in shares]
            phases.append((mu, [np.insert(part, 0, k, axis=1) for k, part in enumerate(parts)]))
    return phases


@macro
def _kept(work: Array, line: Array, step: int, what: int, site: int) -> Matrix:
    """A kept matrix of the line's next or previous site, which is `site`."""
    return refer_to_matrix(work, _KEPT * ((step + len(line)) % len(line)) + what, site & MASK)


@inline
def _add_side(
    links: Array, hops: Array, line: Array, mu: int, nu: int, c1: float, work: Array
) -> None:
    """Add the paths that leave the line in the direction ν to PAIRS and FIXED."""
    axis = nu & 3
    for step, block in enumerate(line):
        here, slot = block << MASK_BITS, _KEPT * step
        above = hop(hops, here, nu)
        # A link that is followed backwards is stored at the far end of its step.
        foot, knee = (here, above) if nu == axis else (above, hop(hops, above, nu))
        left, right = (
            link_in_place(links, foot, axis),
            link_in_place(links, hop(hops, foot, mu), axis),
        )
        top, further = link_in_place(links, above, mu), link_in_place(links, knee, axis)
        if nu == axis:
            store(work, slot + _STAPLE, complete(left @ top @ dag(right)))
            store(work, slot + _DOUBLE, complete(left @ further))
        else:
            store(work, slot + _STAPLE, complete(dag(left) @ top @ right))
            store(work, slot + _DOUBLE, complete(dag(left) @ dag(further)))
    for step, block in enumerate(line):
        here, slot = block << MASK_BITS, _KEPT * step
        ahead, top = (
            hop(hops, here, mu),
            link_in_place(links, hop(hops, hop(hops, here, nu), nu), mu),
        )
        next_staple = _kept(work, line, step + 1, _STAPLE, ahead)
        next_double = _kept(work, line, step + 1, _DOUBLE, ahead)
        pair = complete(load_matrix(work, slot + _STAPLE) @ next_staple)
        store(work, slot + _PAIRS, load_matrix(work, slot + _PAIRS) + pair)
        tall = complete(load_matrix(work, slot + _DOUBLE) @ top @ dag(next_double))
        both = (1 - 8 * c1) * load_matrix(work, slot + _STAPLE) + c1 * tall
        store(work, slot + _FIXED, load_matrix(work, slot + _FIXED) + both)


@kernel
def _sweep_lines(
    jobs: Array,
    mu: int,
    links: Array,
    hops: Array,
    sites: Array,
    works: Array,
    couplings: tuple[float, float],
    key: Key,
    cap: int,
) -> None:
    beta, c1 = couplings
    for job in range(len(jobs)):
        work, line = works[jobs[job, 0]], jobs[job, 1:]
        for slot in range(_KEPT * len(line)):
            store(work, slot, 0.0 * load_matrix(links, 4 * line[0] + mu))
        for turn in range(1, 8):
            if turn != BACKWARD:
                _add_side(links, hops, line, mu, (mu + turn) & 7, c1, work)
        for step, block in enumerate(line):
            here, slot = block << MASK_BITS, _KEPT * step
            ahead, behind = hop(hops, here, mu), hop(hops, here, mu ^ BACKWARD)
            long = load_matrix(work, slot + _PAIRS) @ dag(link(links, ahead, mu))
            long += dag(link(links, behind, mu)) @ _kept(work, line, step - 1, _PAIRS, behind)
            staples = load_matrix(work, slot + _FIXED) + c1 * long
            old, numbers = (
                load_matrix(links, 4 * block + mu),
                link_numbers(load_word(sites, block), mu),
            )
            store(links, 4 * block + mu, updated(old, staples, beta, key, numbers, cap))


def sweep_by_lines(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    geometry, links = field._geometry, field._links
    threads = thread_count(geometry.blocks // 4)  # each phase has a sixteenth of the links
    works = lane_zeros((threads, _KEPT * max(geometry.shape), 18), links.dtype)
    couplings = float(action.beta), float(action.c1)
    for mu, parts in _phases(geometry, threads):
        tables = geometry.hops, geometry.site_words
        run_parts(_sweep_lines, parts, mu, links, *tables, works, couplings, key, cap)
