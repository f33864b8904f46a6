"""APE, stout and HYP smearing.

A step has one level for APE and stout, and one for each axis across the link for HYP. A level makes
decorated links V[μ; X] from U_μ and the sum Σ of its n staples along the axes outside X. The staple
along ν is made of V[ν; X + μ] and V[μ; X + ν] of the level below, and the lowest level takes U.

    APE and HYP: V = P[(1 - α) U + (α/n) Σ]        stout: V = exp(ρ TA(Σ U†)) U

A step goes through the lattice slab by slab, and keeps each level for only a few slabs.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from retherm.base.devices import CPU
from retherm.base.errors import InputError
from retherm.base.groups import matrix_reals
from retherm.base.transforms import checked_steps, checked_weights
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK, MASK_BITS, Geometry, hop
from retherm.lattice.links import LOOK_AHEAD, lower_staple, upper_staple
from retherm.lattice.precision import on_device, own_copy
from retherm.lattice.proof import prove
from retherm.lattice.ring_colours import two_apart
from retherm.lattice.slabs import ring_places, slabs_of
from retherm.simd.algebra import algebra_part
from retherm.simd.arrays import Array, Matrices, lane_zeros
from retherm.simd.exponential import exp_times
from retherm.simd.jit import kernel, macro
from retherm.simd.matrices import Matrix, dag, zero_matrix
from retherm.simd.memory import (
    load_matrix,
    load_unitary,
    prefetch_matrix,
    refer_to_matrix,
    store,
    table_entry,
)
from retherm.simd.projection import projected
from retherm.simd.threads import run_blocks

Decorated = tuple[Array, Array]
"""A level's links, and the index of each block's first one."""


class _Level(NamedTuple):
    staples: Array
    """[link, staple]: μ, ν, and which links of the level below are its sides and its top."""
    firsts: Array


@macro
def _part(below: Decorated, site: int, which: int) -> Matrix:
    index = table_entry(below[1], site >> MASK_BITS) + which
    prefetch_matrix(below[0], index + LOOK_AHEAD * below[0].shape[1])
    return refer_to_matrix(below[0], index, site & MASK)


@kernel
def _decorate(
    blocks: Array,
    links: Matrices,
    hops: Array,
    below: Decorated,
    staples: Array,
    alpha: float | None,
    rho: float | None,
    made: Decorated,
) -> None:
    for block in blocks:
        here = block << MASK_BITS
        for number in range(len(staples)):
            mu, total = staples[number, 0, 0], zero_matrix(links)
            ahead = hop(hops, here, mu)
            for k in range(staples.shape[1]):
                nu, side, top = staples[number, k, 1], staples[number, k, 2], staples[number, k, 3]
                up, down = hop(hops, here, nu), hop(hops, here, nu ^ BACKWARD)
                total += upper_staple(
                    _part(below, here, side), _part(below, up, top), _part(below, ahead, side)
                )
                total += lower_staple(
                    _part(below, down, side),
                    _part(below, down, top),
                    _part(below, hop(hops, down, mu), side),
                )
            u = load_unitary(links, 4 * block + mu)
            if alpha is not None:
                u = projected((1 - alpha) * u + alpha / (2 * staples.shape[1]) * total, u)
            if rho is not None:
                u = exp_times(rho * algebra_part(total @ dag(u)), u)
            store(made[0], table_entry(made[1], block) + number, u)


@kernel
def _replace(blocks: Array, links: Matrices, made: Decorated) -> None:
    for block in blocks:
        for mu in range(made[0].shape[1]):
            store(links, 4 * block + mu, load_matrix(made[0], table_entry(made[1], block) + mu))


def _decorated_links(axes: int, excluded: int) -> list[tuple[int, frozenset[int]]]:
    """The (μ, X) of each link V[μ; X] in the level whose sets X hold `excluded` axes."""
    subsets = map(frozenset, itertools.combinations(range(axes), excluded))
    return [(mu, subset) for subset in subsets for mu in range(axes) if mu not in subset]


def _staple_table(axes: int, excluded: int, is_lowest: bool) -> Array:
    below = _decorated_links(axes, excluded + 1)

    def which(mu: int, subset: frozenset[int]) -> int:
        return mu if is_lowest else below.index((mu, subset))

    return np.array(
        [
            [
                (mu, nu, which(nu, subset | {mu}), which(mu, subset | {nu}))
                for nu in range(axes)
                if nu != mu and nu not in subset
            ]
            for mu, subset in _decorated_links(axes, excluded)
        ]
    )


@functools.lru_cache(maxsize=4)
def _levels(geometry: Geometry, axes: int, depth: int) -> tuple[Array, list[_Level]]:
    """The index of each block's first U, and the levels from the lowest up."""
    count, levels = len(slabs_of(geometry)), []
    for excluded in reversed(range(depth)):
        staples = _staple_table(axes, excluded, is_lowest=excluded == depth - 1)
        # The new links of the first slab wait for the last, and any other's for the next.
        rooms = two_apart(count) if excluded else np.r_[0, 1 + np.arange(count - 1) % 2]
        levels.append(_Level(staples, len(staples) * ring_places(geometry, rooms)))
    return 4 * geometry.all_blocks, levels


def smear_in_place(
    field: GaugeField, method: str, steps: int, weights: Sequence[float], spatial: bool
) -> None:
    """Smear a field in place. `weights` has one for each level, with the outermost first."""
    kind = f"{method} smearing{' in space' if spatial else ''}"
    prove(field, kind, lambda small: smear_in_place(small, method, 1, weights, spatial))
    geometry, slabs = field._geometry, slabs_of(field._geometry)
    firsts, levels = _levels(geometry, 3 if spatial else 4, len(weights))
    made = [(field._links, firsts)]
    for staples, firsts in levels:
        shape = 1 + int(firsts.max()) // len(staples), len(staples), matrix_reals(field.nc)
        made.append((lane_zeros(shape, field._links.dtype, field._device), firsts))

    def make(level: int, slab: int) -> None:
        weight = float(weights[-1 - level])
        how = (None, weight) if method == "stout" else (weight, None)
        lattice = field._links, geometry.hops, made[level], levels[level].staples
        run_blocks(_decorate, slabs[slab % len(slabs)], *lattice, *how, made[level + 1])

    # A level leads the one above it by a slab. Round the end, the lower ones then meet links that
    # are new. No result depends on those, as HYP keeps to the hypercubes that touch a link.
    for _ in range(steps):
        for slab in range(2 - 2 * len(levels), len(slabs)):
            for level, lead in enumerate(reversed(range(len(levels)))):
                if slab + lead >= -lead:
                    make(level, slab + lead)
            if slab >= 2:
                run_blocks(_replace, slabs[slab - 1], field._links, made[-1])
        for blocks in slabs[-1], slabs[0]:
            run_blocks(_replace, blocks, field._links, made[-1])


def smear(
    field: GaugeField,
    method: str,
    steps: int = 1,
    *,
    weight: float | Sequence[float] | None = None,
    spatial: bool = False,
    device: str = CPU,
) -> GaugeField:
    """Smear a copy of a field. Each step replaces all links at once.

    Σ is the sum of a link's n staples, and P[M] is the X in SU(N) with the largest Re tr X†M. With
    open boundaries the absent links stay absent, and a staple through one counts as zero.

    Parameters
    ----------
    field : GaugeField
        The field to smear. It is left as it is.
    method : {"ape", "stout", "hyp"}
        APE is U ← P[(1 - α) U + (α/n) Σ], and stout is U ← exp(ρ TA(Σ U†)) U. HYP is that of
        Hasenfratz and Knechtli, hep-lat/0103029, with the same P.
    steps : int, default 1
        The number of steps.
    weight : float or three floats, optional
        Each is from 0 to 1. It is α for APE, by default 0.5, and ρ for stout, by default 0.1. For
        HYP it is (α1, α2, α3), by default (0.75, 0.6, 0.3), of which α1 is the outermost.
    spatial : bool, default False
        Whether only the spatial links change, from their n = 4 spatial staples. HYP then has two
        levels, with α1 and α2.
    device : {"cpu", "gpu"}, default "cpu"
        Where the work is done. "gpu" is the first visible card.

    Returns
    -------
    GaugeField
        The smeared field.
    """
    if not isinstance(spatial, bool | np.bool):
        raise InputError(f"spatial must be True or False, not {spatial!r}")
    weights, steps = checked_weights(method, weight, spatial), checked_steps(steps)
    smeared = own_copy(field, device)
    smear_in_place(smeared, method, steps, weights, spatial)
    return on_device(smeared, CPU)
