"""The SU(2) subgroups of Cabibbo and Marinari, each of which acts on two rows of a matrix.

SU(3) stays in the registers, and `cycle_rows` brings each of its subgroups to the first two rows.
Any other group is changed in memory, where a loop can pick the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length
from retherm.simd.elementary import sqrt, where
from retherm.simd.matrices import Matrix, MatrixInMemory, Row
from retherm.simd.vector import Lanes, Real

VANISHING = 1e-30  # a determinant below which the staples prefer no direction


@dataclass(frozen=True)
class Quaternion(Lanes):
    """[[a, b], [-b*, a*]]: a real multiple of an SU(2) matrix."""

    a: Complex
    b: Complex

    @classmethod
    def size(cls) -> int:
        return 4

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
def no_rotation(like: Lanes) -> Quaternion:
    """The unit matrix, in the precision of `like`."""
    return quaternion(1.0, 0.0, 0.0, 0.0)


@emitted
def determinant(q: Quaternion) -> Real:
    return squared_length([q.a]) + squared_length([q.b])


@emitted
def normalised(q: Quaternion) -> Quaternion:
    """q/√det q, which is in SU(2), or 1 if q is too small to have a direction."""
    unit = (1.0 / sqrt(determinant(q))) * q
    return where(determinant(q) > VANISHING, unit, quaternion(1.0, 0.0, 0.0, 0.0))


@emitted
def squared_distance_from_one(r: Quaternion) -> Real:
    return squared_length([r.a - Complex.of(1.0), r.b])


def _best_rotation(u: Sequence[Row], staples: Sequence[Row]) -> Quaternion:
    def w(i: int, j: int) -> Complex:
        """An entry of U Σ†."""
        return dot((a, b.conj()) for a, b in zip(u[i], staples[j], strict=True))

    return Quaternion(w(0, 0).conj() + w(1, 1), w(1, 0).conj() - w(0, 1))


def _rotated(r: Quaternion, first: Row, second: Row) -> list[Row]:
    columns = list(zip(first, second, strict=True))
    return [
        [dot([(r.a, x), (r.b, y)]) for x, y in columns],
        [dot([(-r.b.conj(), x), (r.a.conj(), y)]) for x, y in columns],
    ]


@emitted
def best_rotation(u: Matrix, staples: Matrix) -> Quaternion:
    """The q for which Re tr(r U Σ†) = Re tr(r q†)/2 + const, for every r of the first two rows."""
    return _best_rotation(u.rows, staples.rows)


@emitted
def best_rotation_of(u: MatrixInMemory, staples: MatrixInMemory, i: int, j: int) -> Quaternion:
    """As `best_rotation`, for the subgroup of the rows i and j."""
    return _best_rotation([u.row(i), u.row(j)], [staples.row(i), staples.row(j)])


@emitted
def rotate_rows(r: Quaternion, u: Matrix) -> Matrix:
    """r U, for r in the first two rows."""
    return Matrix([*_rotated(r, u.row(0), u.row(1)), *u.rows[2:]])


@emitted
def rotate_in_place(r: Quaternion, u: MatrixInMemory, i: int, j: int) -> None:
    """U ← r U, for r in the rows i and j."""
    for place, row in zip((i, j), _rotated(r, u.row(i), u.row(j)), strict=True):
        u.set_row(place, row)


@emitted
def cycle_rows(m: Matrix) -> Matrix:
    return Matrix([m.row(1), m.row(2), m.row(0)])
