"""P[M] in closed form: the X in SU(3) with the largest Re tr X†M.

At the maximum X†M = H + iλ, with H Hermitian and λ real. Let u = tr H, let v be the sum of the
products of two eigenvalues of H, and p = v - λ². The invariants c1 = ‖M‖², c2 = ‖cof M‖² and
det M = d + ie then obey

    u² + λ² = c1 + 2p,    p² = c2 + 2ud + 2λe,    λp = e,

which have just one solution with p > 0 and u > 0. X is the gradient of the maximum u with respect
to M, and so (up - d) X = (p + c1) M - M M† M + (u + iλ) cof M.
"""

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length
from retherm.simd.elementary import any_lane, by_precision, maximum, sqrt, where
from retherm.simd.group import orthonormalise
from retherm.simd.jit import inline
from retherm.simd.matrices import Matrix, dag, squared_norm
from retherm.simd.vector import Real

# In double and in single precision, for an M with c1 near 1.
_CONVERGED = 1e-8, 2e-4  # Newton's next step would be about the square of this
_TINY = 1e-60, 1e-12
_MOST_STEPS = 100


@emitted
def _cofactors(m: Matrix) -> Matrix:
    """cof M = det M* (M†)⁻¹, which is M itself in SU(3)."""

    def entry(i: int, j: int) -> Complex:
        a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
        return dot([(m[a, c], m[b, d]), (-m[a, d], m[b, c])]).conj()

    return Matrix.build(entry)


@emitted
def _determinant(m: Matrix, cofactors: Matrix) -> tuple[Real, Real]:
    found = dot((m[0, k], cofactors[0, k].conj()) for k in range(3))
    return found.re, found.im


@emitted
def _gradient(m: Matrix, cofactors: Matrix, real: Real, re: Real, im: Real) -> tuple[Matrix, Real]:
    """real M - M M† M + (re + i im) cof M, and the squared length of its first row."""
    rest = real * m - m @ dag(m) @ m
    x = Matrix.build(lambda i, j: dot([(Complex(re, im), cofactors[i, j])], rest[i, j]))
    return x, squared_length(x.row(0))


@inline
def _solve(c1: Real, c2: Real, d: Real, e: Real) -> Real:
    """Solve the module's three equations for p, by Newton's method within a bracket.

    A step that would leave the bracket goes to its geometric mean instead.
    """
    low, high = 0.25 * by_precision(c1, *_TINY), 1.01 * c1
    p, moving = c1, c1 > low
    for _ in range(_MOST_STEPS):
        lam = e / p
        u = sqrt(maximum(c1 + 2.0 * p - lam * lam, 0.0))
        excess = p * p - c2 - 2.0 * (u * d + lam * e)
        is_above = (excess > 0.0) & (u > 0.0)
        low, high = where(is_above, low, p), where(is_above, p, high)
        step = excess * u * p / (2.0 * (p + lam * lam) * (u * p - d))
        is_last = (maximum(step, -step) < by_precision(p, *_CONVERGED) * p) & (u > 0.0)
        is_inside = (p - step > low) & (p - step < high)
        p = where(moving, where(is_inside | is_last, p - step, sqrt(low * high)), p)
        moving = moving & ~is_last
        if not any_lane(moving):
            break
    return p


def projected_su3(m: Matrix, start: Matrix) -> Matrix:
    """P[M], or `start` where M is too singular to prefer any X, as when it is zero."""
    cofactors, c1 = _cofactors(m), squared_norm(m)
    d, e = _determinant(m, cofactors)
    tiny = by_precision(c1, *_TINY)
    e = where(maximum(e, -e) > tiny, e, tiny)  # a negative det M can have two maxima: take one
    p = _solve(c1, squared_norm(cofactors), d, e)
    lam = e / p
    x, size = _gradient(m, cofactors, p + c1, sqrt(c1 + 2.0 * p - lam * lam), lam)
    return where(size > by_precision(c1, 1e-20, 1e-10), orthonormalise(x), start)
