"""P[M]: the X in SU(N) with the largest Re tr X†M.

It climbs from a start by the best rotation in each SU(2) subgroup in turn. From N = 5 on, the
elements of the centre are local maxima for those, so it also takes the best of them. If M is nearly
singular, as on a hot start, it may still end at a local maximum. SU(3) has a closed form instead.
"""

import cmath
import math

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, real_dot
from retherm.simd.elementary import any_lane, by_precision, maximum, where
from retherm.simd.group import reunitarise
from retherm.simd.jit import inline_with_su3
from retherm.simd.matrices import (
    Matrix,
    MatrixInMemory,
    colour_count,
    copy_in_frame,
    dag,
    product_trace,
    squared_norm,
)
from retherm.simd.su2 import (
    best_rotation_of,
    no_rotation,
    normalised,
    rotate_in_place,
    squared_distance_from_one,
)
from retherm.simd.su3_projection import projected_su3
from retherm.simd.target import colours
from retherm.simd.vector import Real

_CONVERGED = 1e-27, 4e-12  # the square of a sweep's largest rotation, in double and in single
_MOST_SWEEPS = 2000  # about 20 are usual, and only a nearly singular M needs many


@emitted
def _turn_by_centre(x: MatrixInMemory, m: Matrix) -> Real:
    """X ← z X for the best z of the centre. It returns 1 where that has changed X, and else 0."""
    overlap = product_trace(m, dag(x))
    best, score, moved = Complex.of(1.0), overlap.re, Real.of(0.0)
    for k in range(1, colours()):
        root = cmath.rect(1, math.tau * k / colours())
        z = Complex.of(root.real, root.imag)
        found = real_dot([(z.re, overlap.re), (z.im, overlap.im)])
        is_better = found > score
        best, score = where(is_better, z, best), where(is_better, found, score)
        moved = where(is_better, Real.of(1.0), moved)
    x.set_to(Matrix.build(lambda i, j: dot([(best, x[i, j])])))
    return moved


@inline_with_su3(projected_su3)
def projected(m: Matrix, start: Matrix) -> Matrix:
    """P[M]. `start` is a matrix in SU(N) near it, and is the result if M prefers none."""
    x, target, one = copy_in_frame(start), copy_in_frame(m), no_rotation(m)
    moving = squared_norm(m) > 0.0
    for _ in range(_MOST_SWEEPS):
        largest = _turn_by_centre(x, target)
        for i in range(colour_count()):
            for j in range(i + 1, colour_count()):
                # A lane that has arrived stays, so that its result depends on no other.
                r = where(moving, normalised(best_rotation_of(x, target, i, j)), one)
                rotate_in_place(r, x, i, j)
                largest = maximum(largest, squared_distance_from_one(r))
        moving = largest > by_precision(largest, *_CONVERGED)
        if not any_lane(moving):
            break
    return reunitarise(x)
