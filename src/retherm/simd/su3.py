"""3x3 complex matrices and the algebra su(3) on lanes.

LLVM drops what is never used. So `complete(a @ b @ c)` multiplies two rows only, and
`algebra_part(a @ b)` never forms the real parts of the diagonal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, real_dot, squared_length
from retherm.simd.elementary import sqrt
from retherm.simd.vector import Lanes, Real, emitter

Row = Sequence[Complex]
_ABOVE_DIAGONAL = ((0, 1), (0, 2), (1, 2))


@dataclass(frozen=True)
class Matrix(Lanes):
    rows: Sequence[Row]
    size: ClassVar[int] = 18

    @classmethod
    def build(cls, entry: Callable[[int, int], Complex]) -> Self:
        return cls([[entry(i, j) for j in range(3)] for i in range(3)])

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls.build(lambda i, j: Complex.from_vectors(vectors[6 * i + 2 * j :]))

    def vectors(self) -> list[Any]:
        return [vector for row in self.rows for z in row for vector in z.vectors()]

    def __getitem__(self, place: tuple[int, int]) -> Complex:
        return self.rows[place[0]][place[1]]

    def __add__(self, other: Matrix) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] + other[i, j])

    def __sub__(self, other: Matrix) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] - other[i, j])

    def __rmul__(self, factor: Real | float) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] * factor)

    def __matmul__(self, other: Matrix) -> Matrix:
        return Matrix.build(lambda i, j: dot((self[i, k], other[k, j]) for k in range(3)))


@dataclass(frozen=True)
class Algebra(Lanes):
    """A traceless anti-Hermitian X, as X01, X02, X12 (real and imaginary), Im X00 and Im X11."""

    parts: Sequence[Real]
    size: ClassVar[int] = 8

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls([Real(vector) for vector in vectors])

    def vectors(self) -> list[Any]:
        return [part.value for part in self.parts]

    def off_diagonal(self) -> list[Complex]:
        return [Complex(self.parts[k], self.parts[k + 1]) for k in (0, 2, 4)]

    def diagonal(self) -> list[Real]:
        return [self.parts[6], self.parts[7], -(self.parts[6] + self.parts[7])]

    def __add__(self, other: Algebra) -> Algebra:
        return Algebra([a + b for a, b in zip(self.parts, other.parts, strict=True)])

    def __sub__(self, other: Algebra) -> Algebra:
        return Algebra([a - b for a, b in zip(self.parts, other.parts, strict=True)])

    def __rmul__(self, factor: Real | float) -> Algebra:
        return Algebra([part * factor for part in self.parts])


@emitted
def unit_matrix(scale: float) -> Matrix:
    """`scale` times the identity, in double precision."""
    return Matrix.build(lambda i, j: Complex.of(scale if i == j else 0.0))


@emitted
def zero_matrix(like: object) -> Matrix:
    """In the precision of an array."""
    return unit_matrix(0.0)


@emitted
def dag(m: Matrix) -> Matrix:
    return Matrix.build(lambda i, j: m[j, i].conj())


@emitted
def trace(m: Matrix) -> Complex:
    return m[0, 0] + m[1, 1] + m[2, 2]


@emitted
def real_trace(m: Matrix) -> Real:
    return trace(m).re


@emitted
def squared_norm(m: Matrix) -> Real:
    """tr M M†."""
    first, second, third = (squared_length(row) for row in m.rows)
    return first + second + third


def _from_two_rows(u: Row, v: Row) -> Matrix:
    cross = [dot([(u[j], v[k]), (-u[k], v[j])]) for j, k in ((1, 2), (2, 0), (0, 1))]
    return Matrix([u, v, [z.conj() for z in cross]])


@emitted
def complete(m: Matrix) -> Matrix:
    """The SU(3) matrix with the first two rows of `m`."""
    return _from_two_rows(m.rows[0], m.rows[1])


@emitted
def from_rows(first: Matrix, second: Matrix) -> Matrix:
    """The SU(3) matrix with the first row of one matrix, and the second row of another."""
    return _from_two_rows(first.rows[0], second.rows[1])


def _gram_schmidt(m: Matrix, inverse_root: Callable[[Real], Real]) -> Matrix:
    def normalised(row: Row) -> Row:
        scale = inverse_root(squared_length(row))
        return [z * scale for z in row]

    first = normalised(m.rows[0])
    overlap = dot((a.conj(), b) for a, b in zip(first, m.rows[1], strict=True))
    second = [dot([(-overlap, a)], b) for a, b in zip(first, m.rows[1], strict=True)]
    return _from_two_rows(first, normalised(second))


@emitted
def orthonormalise(m: Matrix) -> Matrix:
    """An SU(3) matrix from any two independent first rows."""
    return _gram_schmidt(m, lambda x: 1 / sqrt(x))


@emitted
def reunitarise(m: Matrix) -> Matrix:
    """Remove rounding drift: a distance δ from SU(3) becomes δ², with no root or division."""
    return _gram_schmidt(m, lambda x: x.fma(-0.5, 1.5))


@emitted
def algebra_part(m: Matrix) -> Algebra:
    """TA(M): the traceless part of (M - M†)/2."""
    above = [(m[i, j] - m[j, i].conj()) * 0.5 for i, j in _ABOVE_DIAGONAL]
    mean = trace(m).im * (1 / 3)
    return Algebra([x for z in above for x in (z.re, z.im)] + [m[k, k].im - mean for k in (0, 1)])


@emitted
def as_matrix(x: Algebra) -> Matrix:
    entries = dict(zip(_ABOVE_DIAGONAL, x.off_diagonal(), strict=True))
    entries |= {(j, i): -z.conj() for (i, j), z in entries.items()}
    entries |= {(k, k): Complex.of(0.0, part) for k, part in enumerate(x.diagonal())}
    return Matrix.build(lambda i, j: entries[i, j])


@emitted
def rotated(u: Matrix, x: Algebra) -> Algebra:
    """U X U†."""
    off = dict(zip(_ABOVE_DIAGONAL, x.off_diagonal(), strict=True))
    off |= {(j, i): -z.conj() for (i, j), z in off.items()}

    def times_x(i: int, j: int) -> Complex:
        diagonal = Complex(-u[i, j].im, u[i, j].re) * x.diagonal()[j]
        return dot(((u[i, k], off[k, j]) for k in range(3) if k != j), diagonal)

    m = Matrix.build(times_x) @ dag(u)
    above = [part for place in _ABOVE_DIAGONAL for part in (m[place].re, m[place].im)]
    return Algebra([*above, m[0, 0].im, m[1, 1].im])


@emitted
def inner(x: Algebra, y: Algebra) -> Real:
    """-tr X Y, which is positive for X = Y."""
    above = real_dot(zip(x.parts[:6], y.parts[:6], strict=True))
    return above.fma(2.0, real_dot(zip(x.diagonal(), y.diagonal(), strict=True)))


@emitted
def exp_small(x: Algebra) -> Matrix:
    """exp(X) to full precision for -tr X² ≤ 1.

    By Cayley-Hamilton X³ = t X + i d, with t = tr X²/2 and i d = det X. Horner's rule on the
    Taylor series then runs on the three coefficients of p0 + p1 X + p2 X².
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
    for (i, j), first, second in zip(_ABOVE_DIAGONAL, (a, b, c), square_above, strict=True):
        entries[i, j] = dot([(p1, first), (p2, second)])
        entries[j, i] = dot([(p1, -first.conj()), (p2, second.conj())])
    return Matrix.build(lambda i, j: entries[i, j])
