"""N x N complex matrices on lanes, for the N that the kernel is compiled for.

Up to N = 3 a product is written out, and LLVM drops what is never used. So `complete(a @ b @ c)`
multiplies two rows only. A larger matrix does not fit into the registers, and its product is a loop
over the rows, which also keeps the code short.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

from numba.core import cgutils

from retherm.base.groups import matrix_reals
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex, dot, squared_length, total
from retherm.simd.target import colours
from retherm.simd.vector import I64, Emitter, Lanes, Real, emitter

Row = Sequence[Complex]
LARGEST_IN_REGISTERS = 3


class Matrix(Lanes):
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = rows

    @classmethod
    def size(cls) -> int:
        return matrix_reals(colours())

    @staticmethod
    def build(entry: Callable[[int, int], Complex]) -> Matrix:
        return Matrix([[entry(i, j) for j in range(colours())] for i in range(colours())])

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Any:
        return Matrix.build(lambda i, j: Complex.from_vectors(vectors[2 * (colours() * i + j) :]))

    def vectors(self) -> list[Any]:
        return [vector for row in self.rows for z in row for vector in z.vectors()]

    def __getitem__(self, place: tuple[Any, Any]) -> Complex:
        entry: Complex = self._rows[place[0]][place[1]]
        return entry

    def row(self, i: Any) -> Row:
        return [self[i, j] for j in range(colours())]

    @property
    def rows(self) -> list[Row]:
        return [self.row(i) for i in range(colours())]

    def adjoint(self) -> Matrix:
        return Matrix.build(lambda i, j: self[j, i].conj())

    def __add__(self, other: Matrix) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] + other[i, j])

    def __sub__(self, other: Matrix) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] - other[i, j])

    def __rmul__(self, factor: Real | float) -> Matrix:
        return Matrix.build(lambda i, j: self[i, j] * factor)

    def __matmul__(self, other: Matrix) -> Matrix:
        if colours() > LARGEST_IN_REGISTERS:
            return _product_by_rows(self, other)
        return Matrix.build(lambda i, j: _product_entry(self, other, i, j))


class MatrixInMemory(Matrix):
    """A matrix that a kernel holds by its address, and so can index by run-time numbers.

    Its entries are read just where they are used, and take up no registers before that.
    """

    def __init__(self, address: Any) -> None:
        self.address = address

    @staticmethod
    def in_frame() -> MatrixInMemory:
        """An uninitialised matrix on the stack of the function that is being compiled."""
        target = emitter()
        vector = target.vector(target.scalar)
        return MatrixInMemory(cgutils.alloca_once(target.builder, vector, size=Matrix.size()))

    @classmethod
    def part_types(cls, target: Emitter) -> list[Any]:
        return [target.vector(target.scalar).as_pointer()]

    @classmethod
    def from_parts(cls, parts: Sequence[Any]) -> Any:
        held = cls(parts[0])
        # SU(3)'s kernels never index by a variable, and are tuned with all loads at the start.
        return Matrix(held.rows) if colours() == 3 else held

    def parts(self) -> list[Any]:
        return [self.address]

    def _slots(self, i: Any, j: Any) -> list[Any]:
        builder, address, offset = emitter().builder, self.address, 0
        for index, stride in (i, 2 * colours()), (j, 2):
            if isinstance(index, int):
                offset += index * stride
            else:
                address = builder.gep(address, [builder.mul(index, I64(stride))])
        return [builder.gep(address, [I64(offset + part)]) for part in range(2)]

    def __getitem__(self, place: tuple[Any, Any]) -> Complex:
        load, align = emitter().builder.load, emitter().bits // 8
        return Complex.from_vectors([load(slot, align=align) for slot in self._slots(*place)])

    def set_row(self, i: Any, row: Row) -> None:
        for j, entry in enumerate(row):
            for vector, slot in zip(entry.vectors(), self._slots(i, j), strict=True):
                emitter().builder.store(vector, slot)

    def set_to(self, value: Matrix) -> MatrixInMemory:
        for i in range(colours()):
            self.set_row(i, value.row(i))
        return self

    def adjoint(self) -> Matrix:
        return _AdjointInMemory(self.address)


class _AdjointInMemory(MatrixInMemory):
    def __getitem__(self, place: tuple[Any, Any]) -> Complex:
        return super().__getitem__((place[1], place[0])).conj()

    def adjoint(self) -> Matrix:
        return MatrixInMemory(self.address)


def _product_entry(a: Matrix, b: Matrix, i: int, j: int) -> Complex:
    return dot((a[i, k], b[k, j]) for k in range(colours()))


def _product_by_rows(a: Matrix, b: Matrix) -> Matrix:
    target, product = emitter(), MatrixInMemory.in_frame()
    a = a if isinstance(a, MatrixInMemory) else product.set_to(a)
    with cgutils.for_range(target.builder, I64(colours())) as loop:
        if isinstance(b, MatrixInMemory) and not target.on_gpu:
            target.forget_loads()  # or LLVM would load all of B before the loop, and spill it
        row: list[Any] = [None] * colours()
        for k in range(colours()):
            factor = a[loop.index, k]
            row = [dot([(factor, b[k, j])], so_far) for j, so_far in enumerate(row)]
        product.set_row(loop.index, row)
    return Matrix(product.rows)


@emitted
def colour_count() -> int:
    """The N of SU(N)."""
    return cast(int, I64(colours()))


@emitted
def unit_matrix(scale: float) -> Matrix:
    """`scale` times the identity, in double precision."""
    return Matrix.build(lambda i, j: Complex.of(scale if i == j else 0.0))


@emitted
def zero_matrix(like: object) -> Matrix:
    """The zero matrix, in the precision of the array `like`."""
    return unit_matrix(0.0)


@emitted
def copy_in_frame(m: Matrix) -> MatrixInMemory:
    """A copy that can be changed, and that lasts until the calling function returns."""
    return MatrixInMemory.in_frame().set_to(m)


@emitted
def dag(m: Matrix) -> Matrix:
    return m.adjoint()


@emitted
def trace(m: Matrix) -> Complex:
    return total(m[k, k] for k in range(colours()))


@emitted
def real_trace(m: Matrix) -> Real:
    return trace(m).re


def product_trace(a: Matrix, b: Matrix) -> Complex:
    """tr A B, from the diagonal alone."""
    return total(_product_entry(a, b, k, k) for k in range(colours()))


@emitted
def real_product_trace(a: Matrix, b: Matrix) -> Real:
    """Re tr A B."""
    return product_trace(a, b).re


@emitted
def squared_norm(m: Matrix) -> Real:
    """tr M M†."""
    return total(squared_length(row) for row in m.rows)
