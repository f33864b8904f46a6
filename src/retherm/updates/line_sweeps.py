"""Sweeps for the actions with 1x2 rectangles that take a whole line of links U_μ(n + k μ) at once.

Lines share a rectangle only if they are one or two steps apart along one axis. So planes of lines
are coloured, and threads share each colour. The links of a line share most of the work for their
staples, which makes this order fast. Unlike the others, it depends on the CPU's vector width.
"""

import functools

import numpy as np

from retherm.base.action import Action
from retherm.lattice.field import GaugeField, site_words
from retherm.lattice.geometry import Geometry
from retherm.lattice.lines import line_staples, line_workspace, lines_along, prepare_line
from retherm.lattice.ring_colours import two_apart
from retherm.lattice.weights import Weights, action_weights
from retherm.simd.arrays import Array, Matrices
from retherm.simd.jit import kernel
from retherm.simd.memory import load_matrix, load_word, store
from retherm.simd.random import Key, link_numbers
from retherm.simd.threads import run_parts, thread_count
from retherm.updates.subgroups import updated

LEAST_EXTENT = 6
"""On a shorter axis, two lanes of a block would share a rectangle."""


@functools.lru_cache(maxsize=4)
def _phases(geometry: Geometry, threads: int) -> list[tuple[int, list[Array]]]:
    """For each direction and colour, every thread's jobs. A job is the thread and a line."""
    phases = []
    for mu in range(4):
        lines, axes = lines_along(geometry, mu), [nu for nu in range(4) if nu != mu][1:]
        periods = np.array(geometry.shape)[axes] // 2  # a block's lanes are this far apart
        first, second = (geometry.origins[lines[:, 0]][:, axes] % periods).T
        rings = [two_apart(period) for period in periods]
        count = 1 + max(ring.max() for ring in rings)
        colours, planes = (rings[0][first] + rings[1][second]) % count, first + periods[0] * second
        for colour in range(count):
            shares = np.array_split(np.unique(planes[colours == colour]), threads)
            parts = [lines[np.isin(planes, share)] for share in shares]
            phases.append((mu, [np.insert(part, 0, k, axis=1) for k, part in enumerate(parts)]))
    return phases


@kernel
def _sweep_lines(
    jobs: Array,
    mu: int,
    links: Matrices,
    hops: Array,
    weights: Weights,
    sites: Array,
    works: Array,
    couplings: tuple[float, float],
    key: Key,
    cap: int,
) -> None:
    beta, c1 = couplings
    for job in range(len(jobs)):
        work, line = works[jobs[job, 0]], jobs[job, 1:]
        prepare_line(links, hops, weights, line, mu, c1, work)
        for step, block in enumerate(line):
            staples = line_staples(links, hops, line, step, mu, c1, work)
            old = load_matrix(links, 4 * block + mu)
            numbers = link_numbers(load_word(sites, block), mu)
            store(links, 4 * block + mu, updated(old, staples, beta, key, numbers, cap))


def sweep_by_lines(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    geometry, links = field._geometry, field._links
    threads = thread_count(geometry.blocks // 4)  # each phase has a sixteenth of the links
    works = line_workspace(field, threads)
    couplings = float(action.beta), float(action.c1)
    for mu, parts in _phases(geometry, threads):
        tables = geometry.hops, action_weights(field), site_words(field)
        run_parts(_sweep_lines, parts, mu, links, *tables, works, couplings, key, cap)
