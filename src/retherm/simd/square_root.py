"""The square root in SU(3)."""

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length
from retherm.simd.elementary import any_lane, every_lane, maximum, where
from retherm.simd.group import orthonormalise
from retherm.simd.jit import inline
from retherm.simd.matrices import Matrix, trace, unit_matrix
from retherm.simd.vector import Real


@emitted
def _trace_parts(m: Matrix) -> tuple[Real, Real]:
    return trace(m).re, trace(m).im


@emitted
def _root_from_trace(p: Matrix, re: Real, im: Real) -> Matrix:
    """Cayley-Hamilton for R² = P with r = tr R gives (|r|² - 1) R = r* P - P† + r*² - r."""
    r = Complex(re, im)
    shift = dot([(r.conj(), r.conj())], -r)
    scaled = Matrix.build(
        lambda i, j: dot(
            [(r.conj(), p[i, j])], shift - p[j, i].conj() if i == j else -p[j, i].conj()
        )
    )
    # |r| = 1 where two roots are equally near. Any SU(3) matrix is then a valid start.
    return orthonormalise(where(squared_length([r]) > 1 + 1e-6, scaled, unit_matrix(1.0)))


@inline
def square_root(p: Matrix) -> Matrix:
    """The root in SU(3) nearest to 1: half the eigenphases of P, on their shortest zero-sum branch.

    The traces r of the four roots solve r² - 2 r* = tr P. With s = 1 + Re r that is the quartic
    s² ((s - 2)² - 1 - Re tr P) = (Im tr P)²/4. All its roots are real and at most 4, so Newton's
    method descends from 4 to the largest.
    """
    re, im = _trace_parts(p)
    s = every_lane(4.0)
    for _ in range(60):
        bracket = (s - 2.0) * (s - 2.0) - 1.0 - re
        slope = 2.0 * s * (bracket + s * (s - 2.0))
        step = (s * s * bracket - 0.25 * im * im) / maximum(slope, 1e-12)
        moving = (step > 1e-15) & (slope > 1e-12)
        if not any_lane(moving):
            break
        s = where(moving, s - step, s)
    return _root_from_trace(p, s - 1.0, 0.5 * im / s)
