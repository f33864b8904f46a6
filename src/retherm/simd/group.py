"""What keeps a matrix in SU(N): its last row follows from the others, which are orthonormal."""

import functools
from collections.abc import Callable, Sequence

from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length
from retherm.simd.elementary import sqrt
from retherm.simd.matrices import LARGEST_IN_REGISTERS, Matrix, Row
from retherm.simd.target import colours
from retherm.simd.vector import Real


def _cofactors(rows: Sequence[Row]) -> list[Complex]:
    """The cofactors of the missing last row, by Laplace's expansion: no pivot and no division."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Complex:
        """The determinant of these columns in as many first rows."""
        last = len(columns) - 1
        if not last:
            return rows[0][columns[0]]
        entries = (
            -rows[last][c] if (last + k) % 2 else rows[last][c] for k, c in enumerate(columns)
        )
        return dot((z, minor(columns[:k] + columns[k + 1 :])) for k, z in enumerate(entries))

    last = len(rows)
    minors = (minor(tuple(c for c in range(last + 1) if c != k)) for k in range(last + 1))
    return [-each if (last + k) % 2 else each for k, each in enumerate(minors)]


def _cross_product(u: Row, v: Row) -> list[Complex]:
    """The cofactors of SU(3)'s last row. Stored streams depend on how this formula rounds."""
    return [dot([(u[j], v[k]), (-u[k], v[j])]) for j, k in ((1, 2), (2, 0), (0, 1))]


def _from_first_rows(rows: Sequence[Row]) -> Matrix:
    cofactors = _cross_product(*rows) if colours() == 3 else _cofactors(rows)
    return Matrix([*rows, [z.conj() for z in cofactors]])


@emitted
def with_last_row(m: Matrix) -> Matrix:
    """The matrix in SU(N) that has the other rows of `m`."""
    return _from_first_rows(m.rows[:-1])


@emitted
def complete(m: Matrix) -> Matrix:
    """Return `m`, which must be in SU(N) or zero, with its last row derived where that saves work.

    Up to N = 3, LLVM then drops the arithmetic for the last row of the product that gave `m`.
    """
    return with_last_row(m) if colours() <= LARGEST_IN_REGISTERS else Matrix(m.rows)


@emitted
def from_two_rows(first: Matrix, second: Matrix) -> Matrix:
    """The SU(3) matrix with the first row of one matrix, and the second row of another."""
    return _from_first_rows([first.row(0), second.row(1)])


def _gram_schmidt(rows: Sequence[Row], inverse_root: Callable[[Real], Real]) -> Matrix:
    """A matrix in SU(N) from N - 1 rows."""
    done: list[Row] = []
    for row in rows:
        overlaps = [dot((a.conj(), b) for a, b in zip(each, row, strict=True)) for each in done]
        rest = [
            dot(((-overlap, each[j]) for overlap, each in zip(overlaps, done, strict=True)), z)
            for j, z in enumerate(row)
        ]
        scale = inverse_root(squared_length(rest))
        done.append([z * scale for z in rest])
    return _from_first_rows(done)


@emitted
def orthonormalise(m: Matrix) -> Matrix:
    """A matrix in SU(N) from any whose rows but the last are independent."""
    return _gram_schmidt(m.rows[:-1], lambda x: 1 / sqrt(x))


@emitted
def reunitarise(m: Matrix) -> Matrix:
    """Remove rounding drift: a distance δ from SU(N) becomes δ², with no root or division."""
    return _gram_schmidt(m.rows[:-1], lambda x: x.fma(-0.5, 1.5))
