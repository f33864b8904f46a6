"""The kick of an action with 1x2 rectangles, for one plane μν at a time.

A rectangle is two plaquettes, and is split by the link between them. All loops here run from μ to
ν and stand for their algebra parts, with their factors c0 or c1. P(n) is the plaquette, R_μ(n) is
the rectangle that U_μ(n) splits, from the link's tail, and H_μ(n) is the same from its head. The
loops that cover the plaquette at n add up to

    T(n) = P(n) + R_μ(n) + R_ν(n) + U_μ R_ν(n + μ) U_μ† + U_ν R_μ(n + ν) U_ν†.

The force is the covariant curl of T, in which a rectangle cancels on the link that splits it, and
must not be carried along that link:

    F_μ(n) = -T(n) + [U_ν† (T - R_ν) U_ν + H_ν](n - ν),    and the opposite with μ and ν exchanged.

That needs about a third of the products of the separate paths.
"""

import functools
import itertools

import numpy as np

from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, Geometry, hop
from retherm.lattice.links import lower_staple, upper_staple
from retherm.lattice.weights import Weights, action_weights, weighted
from retherm.simd.algebra import Algebra, algebra_part, rotated
from retherm.simd.arrays import Array, Matrices, lane_zeros
from retherm.simd.jit import inline, kernel, macro
from retherm.simd.matrices import Matrix, dag
from retherm.simd.memory import (
    load_algebra,
    load_matrix,
    permute,
    prefetch_algebra,
    prefetch_matrix,
    refer_to_matrix,
    store,
)
from retherm.simd.threads import run_parts, thread_count

_PLAQUETTE, _TAIL, _HEAD, _KEPT = 0, 1, 3, 5  # what is kept for a block: P, R_μ, R_ν, H_μ and H_ν


@functools.lru_cache(maxsize=12)
def _sheets(geometry: Geometry, mu: int, nu: int) -> tuple[Array, Array]:
    """The blocks of each μν sheet as [sheet, slot], and each block's slot in its sheet.

    A sheet is the blocks that steps along μ and ν connect.
    """
    first, second = (axis for axis in range(4) if axis not in (mu, nu))
    places = np.unravel_index(geometry.sites, geometry.shape, order="F")
    labels = (places[first] + geometry.shape[first] * places[second]).min(axis=1)
    sheets = np.argsort(labels, kind="stable").reshape(len(np.unique(labels)), -1)
    slots = np.empty(geometry.blocks, np.int64)
    slots[sheets] = np.arange(sheets.shape[1])
    return sheets, slots


@macro
def _link(links: Array, site: int, mu: int) -> Matrix:
    return refer_to_matrix(links, 4 * (site >> MASK_BITS) + mu, site & MASK)


@inline
def _kept(work: Array, slots: Array, site: int, what: int) -> Algebra:
    return load_algebra(work, _KEPT * slots[site >> MASK_BITS] + what, site & MASK)


@inline
def _add(z: Array, site: int, mu: int, change: Algebra) -> None:
    index = 4 * (site >> MASK_BITS) + mu
    store(z, index, load_algebra(z, index) + permute(change, site & MASK))


@inline
def _staples(links: Array, hops: Array, here: int, mu: int, nu: int) -> tuple[Matrix, Matrix]:
    """The two staples of U_μ in the plane μν: the one towards +ν, and the one towards -ν."""
    below = hop(hops, here, nu ^ BACKWARD)
    upper_left, upper_right = _link(links, here, nu), _link(links, hop(hops, here, mu), nu)
    top, bottom = _link(links, hop(hops, here, nu), mu), _link(links, below, mu)
    lower_left, lower_right = _link(links, below, nu), _link(links, hop(hops, below, mu), nu)
    upper = upper_staple(upper_left, top, upper_right)
    return upper, lower_staple(lower_left, bottom, lower_right)


@kernel
def _kick_sheets(
    sheets: Array,
    plane: tuple[int, int],
    links: Matrices,
    hops: Array,
    weights: Weights,
    slots: Array,
    work: Array,
    z: Array,
    factors: tuple[float, float],
) -> None:
    (mu, nu), (c0, c1) = plane, factors
    for number in range(len(sheets)):
        sheet, following = sheets[number], sheets[min(number + 1, len(sheets) - 1)]
        for slot, block in enumerate(sheet):
            here, first = block << MASK_BITS, _KEPT * slot
            for side in range(2):
                along, across, factor = plane[side], plane[1 - side], c1 * (1 - 2 * side)
                prefetch_algebra(z, 4 * block + along)
                upper, lower = _staples(links, hops, here, along, across)
                store(work, first + _TAIL + side, factor * algebra_part(lower @ dag(upper)))
                store(work, first + _HEAD + side, factor * algebra_part(dag(upper) @ lower))
                if side:
                    plaquette = algebra_part(upper @ dag(_link(links, here, nu)))
                    store(work, first + _PLAQUETTE, c0 * plaquette)
        for slot, block in enumerate(sheet):
            here, first = block << MASK_BITS, _KEPT * slot
            total = load_algebra(work, first + _PLAQUETTE)
            for side in range(2):
                prefetch_matrix(links, 4 * following[slot] + plane[side])
                ahead = _kept(work, slots, hop(hops, here, plane[side]), _TAIL + 1 - side)
                total += load_algebra(work, first + _TAIL + side)
                total += rotated(load_matrix(links, 4 * block + plane[side]), ahead)
            for side in range(2):
                along, across, sign = plane[side], plane[1 - side], 2.0 * side - 1.0
                rest = total - load_algebra(work, first + _TAIL + side)
                moved = rotated(dag(load_matrix(links, 4 * block + along)), rest)
                moved += load_algebra(work, first + _HEAD + side)
                far_end = hop(hops, here, along)
                _add(z, here, along, sign * weighted(total, weights, block, mu, nu))
                _add(z, far_end, across, sign * weighted(moved, weights, block, mu, nu))


def kick_with_rectangles(field: GaugeField, z: Array, c1: float, kick: float) -> None:
    """Z ← Z + kick F on all links, with the force F of the action with rectangles."""
    geometry, factors = field._geometry, (kick * (1 - 8 * c1), kick * c1)
    lattice = field._links, geometry.hops, action_weights(field)

    def kick_part(sheets: Array, plane: tuple[int, int], slots: Array) -> None:
        work = lane_zeros((_KEPT * sheets.shape[1], z.shape[-2]), z.dtype)
        _kick_sheets(sheets, plane, *lattice, slots, work, z, factors)

    for plane in itertools.combinations(range(4), 2):
        sheets, slots = _sheets(geometry, *plane)
        run_parts(kick_part, np.array_split(sheets, thread_count(geometry.blocks)), plane, slots)
