"""The SU(2) subgroup that acts on the first two rows of an SU(3) matrix.

`cycle_rows` brings each of Cabibbo and Marinari's three subgroups into that place in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length
from retherm.simd.su3 import Matrix, dag
from retherm.simd.vector import Lanes, Real


@dataclass(frozen=True)
class Quaternion(Lanes):
    """[[a, b], [-b*, a*]]: a real multiple of an SU(2) matrix."""

    a: Complex
    b: Complex
    size: ClassVar[int] = 4

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls(Complex.from_vectors(vectors[:2]), Complex.from_vectors(vectors[2:]))

    def vectors(self) -> list[Any]:
        return self.a.vectors() + self.b.vectors()

    def __rmul__(self, factor: Real | float) -> Quaternion:
        return Quaternion(self.a * factor, self.b * factor)

    def __matmul__(self, other: Quaternion) -> Quaternion:
        return Quaternion(
            dot([(self.a, other.a), (-self.b, other.b.conj())]),
            dot([(self.a, other.b), (self.b, other.a.conj())]),
        )


@emitted
def quaternion(
    x0: Real | float, x1: Real | float, x2: Real | float, x3: Real | float
) -> Quaternion:
    """x0 + i x·σ."""
    return Quaternion(Complex.of(x0, x3), Complex.of(x2, x1))


@emitted
def no_rotation(like: Matrix) -> Quaternion:
    """The unit matrix, in the precision of `like`."""
    return quaternion(1.0, 0.0, 0.0, 0.0)


@emitted
def determinant(q: Quaternion) -> Real:
    return squared_length([q.a]) + squared_length([q.b])


@emitted
def best_rotation(u: Matrix, staples: Matrix) -> Quaternion:
    """The q for which Re tr(r U Σ†) = Re tr(r q†)/2 + const, for every r of the subgroup."""
    w = u @ dag(staples)
    return Quaternion(w[0, 0].conj() + w[1, 1], w[1, 0].conj() - w[0, 1])


@emitted
def rotate_rows(r: Quaternion, u: Matrix) -> Matrix:
    """r U."""
    columns = list(zip(u.rows[0], u.rows[1], strict=True))
    first = [dot([(r.a, x), (r.b, y)]) for x, y in columns]
    second = [dot([(-r.b.conj(), x), (r.a.conj(), y)]) for x, y in columns]
    return Matrix([first, second, u.rows[2]])


@emitted
def cycle_rows(m: Matrix) -> Matrix:
    return Matrix([m.rows[1], m.rows[2], m.rows[0]])
