"""One link's Cabibbo-Marinari update, in three SU(2) subgroups, for any action.

The link has the weight exp(β/3 Re tr U Σ†), where Σ is the action's weighted sum of staples.
"""

from retherm.simd.elementary import sqrt, where
from retherm.simd.jit import inline
from retherm.simd.random import HEAT_BATH, Key
from retherm.simd.su2 import best_rotation, cycle_rows, determinant, no_rotation, rotate_rows
from retherm.simd.su3 import Matrix, reunitarise
from retherm.simd.vector import Word
from retherm.updates.su2_sampler import DRAWS_PER_SAMPLE, sample_su2

OVERRELAX = -1
"""In place of a cap on the trials, so that one kernel can serve both sweeps."""

_VANISHING = 1e-30  # below this determinant, the staples prefer no direction


@inline
def heated(u: Matrix, staples: Matrix, beta: float, key: Key, numbers: Word, cap: int) -> Matrix:
    one = no_rotation(u)
    for subgroup in range(3):
        q = best_rotation(u, staples)
        size = sqrt(determinant(q))
        best = where(determinant(q) > _VANISHING, (1.0 / size) * q, one)
        draw = HEAT_BATH + subgroup * DRAWS_PER_SAMPLE
        x, failed = sample_su2(size * (beta / 3), key, numbers, draw, cap)
        u = cycle_rows(rotate_rows(where(failed, one, x @ best), u))
        staples = cycle_rows(staples)
    return reunitarise(u)


@inline
def _reflect_in_subgroup(u: Matrix, staples: Matrix) -> tuple[Matrix, Matrix]:
    """Turning twice by the best rotation reflects U through the minimum of the action."""
    q, one = best_rotation(u, staples), no_rotation(u)
    reflection = where(determinant(q) > _VANISHING, (1.0 / determinant(q)) * (q @ q), one)
    return cycle_rows(rotate_rows(reflection, u)), cycle_rows(staples)


@inline
def reflected(u: Matrix, staples: Matrix) -> Matrix:
    """In a loop, the rows would really be moved, and a sweep would take a tenth longer."""
    u, staples = _reflect_in_subgroup(u, staples)
    u, staples = _reflect_in_subgroup(u, staples)
    u, _ = _reflect_in_subgroup(u, staples)
    return reunitarise(u)


@inline
def updated(u: Matrix, staples: Matrix, beta: float, key: Key, numbers: Word, cap: int) -> Matrix:
    if cap == OVERRELAX:
        return reflected(u, staples)
    return heated(u, staples, beta, key, numbers, cap)
