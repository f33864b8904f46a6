"""The exponential of su(N), for any argument."""

import math

from retherm.simd.algebra import Algebra, above_diagonal, as_matrix, inner
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, real_dot, squared_length
from retherm.simd.elementary import any_lane, polynomial
from retherm.simd.group import complete
from retherm.simd.jit import inline
from retherm.simd.matrices import Matrix
from retherm.simd.target import colours
from retherm.simd.vector import Real, emitter

_MOST_HALVINGS = 64  # ends the loop on an infinite argument


def _plus(m: Matrix, scalar: Real | float) -> Matrix:
    return Matrix.build(
        lambda i, j: Complex(m[i, j].re + scalar, m[i, j].im) if i == j else m[i, j]
    )


def _exp_su2(x: Algebra) -> Matrix:
    """exp(X) for a small X in su(2): X² = -θ² is a number, so exp(X) = cos θ + X sin θ/θ."""
    square, orders = inner(x, x) * -0.5, range(9 if emitter().bits == 64 else 5)
    cos, sinc = (
        polynomial(square, [1 / math.factorial(2 * k + odd) for k in orders]) for odd in (0, 1)
    )
    return _plus(as_matrix(sinc * x), cos)


def _exp_su3(x: Algebra) -> Matrix:
    """exp(X) for a small X in su(3).

    By Cayley-Hamilton X³ = t X + i d, with t = tr X²/2 and i d = det X. Horner's rule on the Taylor
    series then runs on the three coefficients of p0 + p1 X + p2 X².
    """
    (a, b, c), (u, v, w) = x.off_diagonal(), x.diagonal()
    aa, bb, cc = (squared_length([z]) for z in (a, b, c))
    square_diagonal = [-u.fma(u, aa + bb), -v.fma(v, aa + cc), -w.fma(w, bb + cc)]
    ac = dot([(a, c)])
    square_above = [
        dot([(-b, c.conj())], Complex(a.im * w, -a.re * w)),
        Complex(b.im.fma(v, ac.re), (-b.re).fma(v, ac.im)),
        dot([(-a.conj(), b)], Complex(c.im * u, -c.re * u)),
    ]
    t = (square_diagonal[0] + square_diagonal[1] + square_diagonal[2]) * 0.5
    d = real_dot([(u, (-v).fma(w, cc)), (v, bb), (w, aa)])
    d = real_dot([(ac.im, b.re), (-ac.re, b.im)]).fma(-2.0, d)

    order = 16 if emitter().bits == 64 else 9
    p0, p1, p2 = (Complex.of(1 / math.factorial(order - k)) for k in (2, 1, 0))
    for k in range(order - 3, -1, -1):
        p0, p1, p2 = (
            Complex((-d).fma(p2.im, 1 / math.factorial(k)), d * p2.re),
            Complex(t.fma(p2.re, p0.re), t.fma(p2.im, p0.im)),
            p1,
        )

    entries = {}
    for k, (linear, square) in enumerate(zip((u, v, w), square_diagonal, strict=True)):
        entries[k, k] = Complex(
            real_dot([(-p1.im, linear), (p2.re, square)], p0.re),
            real_dot([(p1.re, linear), (p2.im, square)], p0.im),
        )
    for (i, j), first, second in zip(above_diagonal(), (a, b, c), square_above, strict=True):
        entries[i, j] = dot([(p1, first), (p2, second)])
        entries[j, i] = dot([(p1, -first.conj()), (p2, second.conj())])
    return Matrix.build(lambda i, j: entries[i, j])


def _exp_series(x: Algebra) -> Matrix:
    """exp(X) for a small X and any N, by Horner's rule in X³: one product for three orders."""
    order, first = 18 if emitter().bits == 64 else 9, as_matrix(x)
    square = first @ first
    cube = square @ first
    series = 1 / math.factorial(order) * cube
    for k in range(order - 3, -1, -3):
        c0, c1, c2 = (1 / math.factorial(k + power) for power in range(3))
        series = _plus(series + c1 * first + c2 * square, c0)
        series = series @ cube if k else series
    return series


@emitted
def _exp_small(x: Algebra) -> Matrix:
    """exp(X) to full precision for -tr X² ≤ 1."""
    return {2: _exp_su2, 3: _exp_su3}.get(colours(), _exp_series)(x)


@inline
def exponential(x: Algebra) -> Matrix:
    """exp(X) for any X in su(N), by scaling and squaring."""
    halvings = 0
    while any_lane(inner(x, x) > 1.0) and halvings < _MOST_HALVINGS:
        x = 0.5 * x
        halvings += 1
    factor = _exp_small(x)
    for _ in range(halvings):
        factor = complete(factor) @ complete(factor)
    return factor


@inline
def exp_times(x: Algebra, u: Matrix) -> Matrix:
    """exp(X) U, for U in SU(N)."""
    return complete(exponential(x) @ u)
