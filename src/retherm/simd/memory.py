"""Moving lane values to and from arrays.

An array's last axis is the lanes, and `index` counts whole values from its start. Lane l of a
value with lane mask m is lane l ^ m in memory.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from retherm.base.machine import require_memory
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex
from retherm.simd.su3 import Algebra, Matrix
from retherm.simd.target import FEATURES, LANES
from retherm.simd.vector import I32, I64, Emitter, Lanes, Real, Word, emitter

Array = NDArray[Any]
AnyLanes = TypeVar("AnyLanes", bound=Lanes)
CACHE_LINE = 64


def lanes_for(dtype: DTypeLike) -> int:
    return LANES * 8 // np.dtype(dtype).itemsize


def lane_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Zeros with a last axis of lanes added, aligned so that no vector straddles a cache line."""
    shape = (*shape, lanes_for(dtype))
    size = math.prod(shape) * np.dtype(dtype).itemsize
    require_memory(size, "a work array for this lattice")
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def lane_copy(array: Array) -> Array:
    copy = lane_zeros(array.shape[:-1], array.dtype)
    copy[...] = array
    return copy


def _slots(array: Any, index: Any, element: Any, size: int) -> list[Any]:
    target = emitter()
    builder = target.builder
    base = builder.bitcast(array, target.vector(element).as_pointer())
    first = builder.gep(base, [builder.mul(index, I64(size))])
    return [builder.gep(first, [I64(k)]) for k in range(size)]


def _read(kind: type[AnyLanes], array: Any, index: Any) -> list[Any]:
    slots = _slots(array, index, kind.element(emitter()), kind.size)
    return [emitter().builder.load(slot, align=4) for slot in slots]


def _write(array: Any, index: Any, vectors: list[Any]) -> None:
    slots = _slots(array, index, vectors[0].type.element, len(vectors))
    for vector, slot in zip(vectors, slots, strict=True):
        emitter().builder.store(vector, slot, align=4)


def _permuted(vectors: list[Any], mask: Any) -> list[Any]:
    target = emitter()
    builder = target.builder
    native = {8: ("avx512f", "llvm.x86.avx512.permvar.sf.512"), 4: ("avx2", "llvm.x86.avx2.permps")}
    feature, name = native.get(LANES, ("", ""))
    if feature in FEATURES:
        # LLVM would split a generic run-time shuffle into scalars. A double moves as two singles.
        count = 2 * LANES
        singles, numbers = ir.VectorType(ir.FloatType(), count), ir.VectorType(I32, count)
        flip = builder.mul(builder.trunc(mask, I32), I32(target.bits // 32))
        flip = builder.insert_element(numbers(None), flip, I32(0))
        source = builder.shuffle_vector(flip, flip, numbers([0] * count))
        source = builder.xor(source, numbers(list(range(count))))
        moved = [target.call(name, singles, [builder.bitcast(v, singles), source]) for v in vectors]
        return [builder.bitcast(v, vectors[0].type) for v in moved]
    for bit in (1 << k for k in range(target.lanes.bit_length() - 1)):
        swap = target.vector(I32)([lane ^ bit for lane in range(target.lanes)])
        wanted = builder.icmp_unsigned("!=", builder.and_(mask, I64(bit)), I64(0))
        vectors = [builder.select(wanted, builder.shuffle_vector(v, v, swap), v) for v in vectors]
    return vectors


@emitted
def load_matrix(array: Array, index: int) -> Matrix:
    return Matrix.from_vectors(_read(Matrix, array, index))


@emitted
def load_algebra(array: Array, index: int) -> Algebra:
    return Algebra.from_vectors(_read(Algebra, array, index))


@emitted
def load_real(array: Array, index: int) -> Real:
    return Real.from_vectors(_read(Real, array, index))


@emitted
def load_word(array: Array, index: int) -> Word:
    return Word.from_vectors(_read(Word, array, index))


@emitted
def store(array: Array, index: int, value: Real | Word | Complex | Algebra | Matrix) -> None:
    _write(array, index, value.vectors())


@emitted
def permute(value: AnyLanes, mask: int) -> AnyLanes:
    """Lane l of the result is lane l ^ mask of `value`."""
    return type(value).from_vectors(_permuted(value.vectors(), mask))


class MatrixInMemory(Lanes):
    """A kernel holds its address, and the functions that take it get the `Matrix` that is there.

    So its parts are read just where they are used, and take up no registers before that.
    """

    def __init__(self, address: Any) -> None:
        self._address = address

    @classmethod
    def part_type(cls, target: Emitter) -> Any:
        return target.vector(target.scalar).as_pointer()

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Any:
        return load_matrix(vectors[0], I64(0))

    def vectors(self) -> list[Any]:
        return [self._address]


@emitted
def refer_to_matrix(array: Array, index: int, mask: int) -> Matrix:
    """As `permute(load_matrix(...))`, but the array must not change while the result is in use.

    Most masks are 0. For the others, a permuted copy lies in the frame of the calling function.
    """
    target = emitter()
    builder = target.builder
    original = _slots(array, index, target.scalar, Matrix.size)[0]
    copy = cgutils.alloca_once(builder, target.vector(target.scalar), size=Matrix.size)
    is_permuted = builder.icmp_unsigned("!=", mask, I64(0))
    with builder.if_then(is_permuted, likely=False):
        _write(copy, I64(0), _permuted(_read(Matrix, array, index), mask))
    return cast(Matrix, MatrixInMemory(builder.select(is_permuted, copy, original)))


def _prefetch(array: Any, index: Any, size: int) -> None:
    """Start moving a value into the second-level cache, without waiting for it."""
    target = emitter()
    for slot in _slots(array, index, target.scalar, size)[:: CACHE_LINE // (8 * LANES)]:
        byte = target.builder.bitcast(slot, ir.IntType(8).as_pointer())
        target.call("llvm.prefetch.p0", ir.VoidType(), [byte, I32(0), I32(2), I32(1)])


@emitted
def prefetch_matrix(array: Array, index: int) -> None:
    _prefetch(array, index, Matrix.size)


@emitted
def prefetch_algebra(array: Array, index: int) -> None:
    _prefetch(array, index, Algebra.size)
