"""The staples of an action with 1x2 rectangles, for a whole line of links U_μ(n + k μ) at once.

The staples S_ν(n) = U_ν(n) U_μ(n + ν) U_ν(n + μ)† hold no link of their own line. Neither do their
pairs D(n) = Σ_ν S_ν(n) S_ν(n + μ), nor the tall staples T_ν(n), which go two steps along ν. So
these are made once, and each link then has

    Σ(n) = Σ_ν [c0 S_ν(n) + c1 T_ν(n)] + c1 [D(n) U_μ(n + μ)† + U_μ(n - μ)† D(n - μ)].

That needs half the products of the 24 separate paths.
"""

import functools

import numpy as np

from retherm.base.groups import matrix_reals
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, Geometry, hop
from retherm.lattice.links import link, link_in_place
from retherm.lattice.weights import Weights, weighted
from retherm.simd.arrays import Array, lane_zeros
from retherm.simd.group import complete
from retherm.simd.jit import inline, macro
from retherm.simd.matrices import Matrix, dag
from retherm.simd.memory import load_matrix, refer_to_matrix, store

# What a thread keeps for each site of its line: S_ν, U_ν(n) U_ν(n + ν), D, and the first sum in Σ.
_STAPLE, _DOUBLE, _PAIRS, _FIXED = range(4)
_KEPT = 4


@functools.lru_cache(maxsize=8)
def lines_along(geometry: Geometry, mu: int) -> Array:
    """[line, step]: the blocks along μ, until the first comes back, perhaps with other lanes."""
    steps = [np.flatnonzero(geometry.origins[:, mu] % (geometry.shape[mu] // 2) == 0)]
    while (ahead := geometry.hops[steps[-1], mu] >> MASK_BITS)[0] != steps[0][0]:
        steps.append(ahead)
    lines = np.stack(steps, axis=1)
    return lines[lines[:, 0] <= lines[:, geometry.shape[mu] // 2 % len(steps)]]


def line_workspace(field: GaugeField, *count: int) -> Array:
    return lane_zeros(
        (*count, _KEPT * max(field.shape), matrix_reals(field.nc)), field._links.dtype
    )


@macro
def _kept(work: Array, line: Array, step: int, what: int, site: int) -> Matrix:
    """A kept matrix of the line's next or previous site, which is `site`."""
    return refer_to_matrix(work, _KEPT * ((step + len(line)) % len(line)) + what, site & MASK)


@inline
def _add_side(
    links: Array,
    hops: Array,
    weights: Weights,
    line: Array,
    mu: int,
    nu: int,
    c1: float,
    work: Array,
) -> None:
    """Add the paths that leave the line in the direction ν to the kept D and first sum in Σ."""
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
        pair = weighted(pair, weights, block, mu, axis)
        store(work, slot + _PAIRS, load_matrix(work, slot + _PAIRS) + pair)
        tall = complete(load_matrix(work, slot + _DOUBLE) @ top @ dag(next_double))
        both = (1 - 8 * c1) * load_matrix(work, slot + _STAPLE) + c1 * tall
        both = weighted(both, weights, block, mu, axis)
        store(work, slot + _FIXED, load_matrix(work, slot + _FIXED) + both)


@inline
def prepare_line(
    links: Array, hops: Array, weights: Weights, line: Array, mu: int, c1: float, work: Array
) -> None:
    """Fill `work` with the parts of a line's staples that hold none of the line's own links."""
    for slot in range(_KEPT * len(line)):
        store(work, slot, 0.0 * load_matrix(links, 4 * line[0] + mu))
    for turn in range(1, 8):
        if turn != BACKWARD:
            _add_side(links, hops, weights, line, mu, (mu + turn) & 7, c1, work)


@inline
def line_staples(
    links: Array, hops: Array, line: Array, step: int, mu: int, c1: float, work: Array
) -> Matrix:
    """Σ for one link of a prepared line. The line's own links may have changed since."""
    here, slot = line[step] << MASK_BITS, _KEPT * step
    ahead, behind = hop(hops, here, mu), hop(hops, here, mu ^ BACKWARD)
    long = load_matrix(work, slot + _PAIRS) @ dag(link(links, ahead, mu))
    long += dag(link(links, behind, mu)) @ _kept(work, line, step - 1, _PAIRS, behind)
    return load_matrix(work, slot + _FIXED) + c1 * long
