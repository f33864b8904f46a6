"""One link's Cabibbo-Marinari update, in all N (N - 1)/2 SU(2) subgroups, for any action.

The link has the weight exp(β/N Re tr U Σ†), where Σ is the action's weighted sum of staples.
"""

from retherm.simd.elementary import sqrt, where
from retherm.simd.group import reunitarise
from retherm.simd.jit import inline, inline_with_su3
from retherm.simd.matrices import Matrix, colour_count, copy_in_frame
from retherm.simd.random import HEAT_BATH, Key
from retherm.simd.su2 import (
    VANISHING,
    Quaternion,
    best_rotation,
    best_rotation_of,
    cycle_rows,
    determinant,
    no_rotation,
    normalised,
    rotate_in_place,
    rotate_rows,
)
from retherm.simd.vector import Word
from retherm.updates.su2_sampler import DRAWS_PER_SAMPLE, sample_su2

OVERRELAX = -1
"""The `cap` that asks for overrelaxation, so that one kernel can serve both kinds of sweep."""


@inline
def _drawn_rotation(
    best: Quaternion, beta: float, key: Key, numbers: Word, subgroup: int, cap: int
) -> Quaternion:
    alpha = sqrt(determinant(best)) * (beta / colour_count())
    x, failed = sample_su2(alpha, key, numbers, HEAT_BATH + subgroup * DRAWS_PER_SAMPLE, cap)
    return where(failed, no_rotation(best), x @ normalised(best))


@inline
def _reflection(best: Quaternion) -> Quaternion:
    """Turning twice by the best rotation reflects U through the minimum of the action."""
    size = determinant(best)
    return where(size > VANISHING, (1.0 / size) * (best @ best), no_rotation(best))


def _heated_su3(
    u: Matrix, staples: Matrix, beta: float, key: Key, numbers: Word, cap: int
) -> Matrix:
    for subgroup in range(3):
        r = _drawn_rotation(best_rotation(u, staples), beta, key, numbers, subgroup, cap)
        u, staples = cycle_rows(rotate_rows(r, u)), cycle_rows(staples)
    return reunitarise(u)


@inline_with_su3(_heated_su3)
def heated(u: Matrix, staples: Matrix, beta: float, key: Key, numbers: Word, cap: int) -> Matrix:
    """The link after a heat bath in each subgroup.

    `numbers` are the lanes' link numbers, which pick their random numbers. The result is put back
    into SU(N), so that rounding cannot build up, even in single precision.
    """
    link, sigma, subgroup = copy_in_frame(u), copy_in_frame(staples), 0
    for i in range(colour_count()):
        for j in range(i + 1, colour_count()):
            best = best_rotation_of(link, sigma, i, j)
            rotate_in_place(_drawn_rotation(best, beta, key, numbers, subgroup, cap), link, i, j)
            subgroup += 1
    return reunitarise(link)


@inline
def _reflect_and_cycle(u: Matrix, staples: Matrix) -> tuple[Matrix, Matrix]:
    return cycle_rows(rotate_rows(_reflection(best_rotation(u, staples)), u)), cycle_rows(staples)


def _reflected_su3(u: Matrix, staples: Matrix) -> Matrix:
    """Overrelax an SU(3) link. In a loop the rows would really move, and take a tenth longer."""
    u, staples = _reflect_and_cycle(u, staples)
    u, staples = _reflect_and_cycle(u, staples)
    u, _ = _reflect_and_cycle(u, staples)
    return reunitarise(u)


@inline_with_su3(_reflected_su3)
def reflected(u: Matrix, staples: Matrix) -> Matrix:
    """The link after overrelaxation in each subgroup, which leaves its action unchanged."""
    link, sigma = copy_in_frame(u), copy_in_frame(staples)
    for i in range(colour_count()):
        for j in range(i + 1, colour_count()):
            rotate_in_place(_reflection(best_rotation_of(link, sigma, i, j)), link, i, j)
    return reunitarise(link)


@inline
def updated(u: Matrix, staples: Matrix, beta: float, key: Key, numbers: Word, cap: int) -> Matrix:
    if cap == OVERRELAX:
        return reflected(u, staples)
    return heated(u, staples, beta, key, numbers, cap)
