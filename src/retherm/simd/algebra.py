"""The algebra su(N) on lanes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from retherm.base.groups import algebra_reals
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, real_dot, total
from retherm.simd.matrices import LARGEST_IN_REGISTERS, Matrix, dag, trace
from retherm.simd.target import colours
from retherm.simd.vector import Lanes, Real


def above_diagonal() -> list[tuple[int, int]]:
    return list(itertools.combinations(range(colours()), 2))


@dataclass(frozen=True)
class Algebra(Lanes):
    """A traceless anti-Hermitian X, as N² - 1 reals.

    They are the entries above the diagonal, and then Im X_kk for all k but the last.
    """

    reals: Sequence[Real]

    @classmethod
    def size(cls) -> int:
        return algebra_reals(colours())

    @classmethod
    def of(cls, above: Sequence[Complex], diagonal: Sequence[Real]) -> Self:
        return cls([*(x for z in above for x in (z.re, z.im)), *diagonal[: colours() - 1]])

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls([Real(vector) for vector in vectors])

    def vectors(self) -> list[Any]:
        return [each.value for each in self.reals]

    def off_diagonal(self) -> list[Complex]:
        return [Complex(*self.reals[2 * k : 2 * k + 2]) for k in range(len(above_diagonal()))]

    def diagonal(self) -> list[Real]:
        free = self.reals[1 - colours() :]
        return [*free, -total(free)]

    def __add__(self, other: Algebra) -> Algebra:
        return Algebra([a + b for a, b in zip(self.reals, other.reals, strict=True)])

    def __sub__(self, other: Algebra) -> Algebra:
        return Algebra([a - b for a, b in zip(self.reals, other.reals, strict=True)])

    def __rmul__(self, factor: Real | float) -> Algebra:
        return Algebra([each * factor for each in self.reals])


@emitted
def algebra_part(m: Matrix) -> Algebra:
    """TA(M): the traceless part of (M - M†)/2."""
    above = [(m[i, j] - m[j, i].conj()) * 0.5 for i, j in above_diagonal()]
    mean = trace(m).im * (1 / colours())
    return Algebra.of(above, [m[k, k].im - mean for k in range(colours() - 1)])


@emitted
def as_matrix(x: Algebra) -> Matrix:
    entries = dict(zip(above_diagonal(), x.off_diagonal(), strict=True))
    entries |= {(j, i): -z.conj() for (i, j), z in entries.items()}
    entries |= {(k, k): Complex.of(0.0, each) for k, each in enumerate(x.diagonal())}
    return Matrix.build(lambda i, j: entries[i, j])


@emitted
def rotated(u: Matrix, x: Algebra) -> Algebra:
    """U X U†."""
    whole, n = as_matrix(x), colours()

    def times_x(i: int, j: int) -> Complex:
        """An entry of U X. It skips the real part of X's diagonal, which is zero."""
        diagonal = Complex(-u[i, j].im, u[i, j].re) * whole[j, j].im
        return dot(((u[i, k], whole[k, j]) for k in range(n) if k != j), diagonal)

    m = (Matrix.build(times_x) if n <= LARGEST_IN_REGISTERS else u @ whole) @ dag(u)
    return Algebra.of([m[place] for place in above_diagonal()], [m[k, k].im for k in range(n)])


@emitted
def inner(x: Algebra, y: Algebra) -> Real:
    """-tr X Y, which is positive for X = Y."""
    above = real_dot(zip(x.reals[: 1 - colours()], y.reals[: 1 - colours()], strict=True))
    return above.fma(2.0, real_dot(zip(x.diagonal(), y.diagonal(), strict=True)))
