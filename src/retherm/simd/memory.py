"""Moving lane values to and from arrays.

An array's last axis is the lanes, and `index` counts whole values from its start. Lane l of a
value with lane mask m is lane l ^ m in memory. A CPU permutes the vectors for that, and a GPU's
thread reads at another address.
"""

from typing import Any, TypeVar, cast

from llvmlite import ir

from retherm.simd.algebra import Algebra
from retherm.simd.arrays import Array
from retherm.simd.bridge import emitted
from retherm.simd.complex import Complex
from retherm.simd.group import complete
from retherm.simd.matrices import Matrix, MatrixInMemory
from retherm.simd.target import CACHE_LINE, FEATURES, GPU_LANES, LANES
from retherm.simd.vector import I32, I64, Lanes, Real, Word, emitter

AnyLanes = TypeVar("AnyLanes", bound=Lanes)


def _slots(array: Any, index: Any, element: Any, size: int, mask: Any = None) -> list[Any]:
    target = emitter()
    builder, stride = target.builder, GPU_LANES if target.on_gpu else 1
    base = builder.bitcast(array, target.vector(element).as_pointer())
    first = builder.gep(base, [builder.mul(index, I64(size * stride))])
    if target.on_gpu:
        first = builder.gep(first, [builder.xor(target.own_lane(), mask or I64(0))])
    return [builder.gep(first, [I64(k * stride)]) for k in range(size)]


def _read(kind: type[AnyLanes], array: Any, index: Any, mask: Any = None) -> list[Any]:
    target = emitter()
    slots = _slots(array, index, kind.element(target), kind.size(), mask)
    vectors = [target.builder.load(slot, align=target.bits // 8) for slot in slots]
    return vectors if mask is None or target.on_gpu else _permuted(vectors, mask)


def _write(array: Any, index: Any, vectors: list[Any], mask: Any = None) -> None:
    target = emitter()
    slots = _slots(array, index, vectors[0].type.element, len(vectors), mask)
    vectors = vectors if mask is None or target.on_gpu else _permuted(vectors, mask)
    for vector, slot in zip(vectors, slots, strict=True):
        target.builder.store(vector, slot, align=target.bits // 8)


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
def load_matrix(array: Array, index: int, mask: int | None = None) -> Matrix:
    matrix: Matrix = Matrix.from_vectors(_read(Matrix, array, index, mask))
    return matrix


@emitted
def load_unitary(array: Array, index: int, mask: int | None = None) -> Matrix:
    """Load a matrix that is in SU(N) or zero. To save bandwidth, a GPU may derive its last row."""
    matrix = load_matrix(array, index, mask)
    return complete(matrix) if emitter().on_gpu else matrix


@emitted
def load_algebra(array: Array, index: int, mask: int | None = None) -> Algebra:
    return Algebra.from_vectors(_read(Algebra, array, index, mask))


@emitted
def load_real(array: Array, index: int) -> Real:
    return Real.from_vectors(_read(Real, array, index))


@emitted
def load_word(array: Array, index: int) -> Word:
    return Word.from_vectors(_read(Word, array, index))


@emitted
def store(
    array: Array,
    index: int,
    value: Real | Word | Complex | Algebra | Matrix,
    mask: int | None = None,
) -> None:
    _write(array, index, value.vectors(), mask)


@emitted
def own_lanes(count: int) -> tuple[int, int]:
    """The range of lanes that this thread treats: all `count` on a CPU, and its own on a GPU.

    It is for kernels that index arrays themselves.
    """
    target = emitter()
    if not target.on_gpu:
        return I64(0), count
    builder, lane = target.builder, target.own_lane()
    return lane, builder.add(lane, builder.zext(builder.icmp_signed("<", lane, count), I64))


@emitted
def permute(value: AnyLanes, mask: int) -> AnyLanes:
    """Lane l of the result is lane l ^ mask of `value`."""
    assert not emitter().on_gpu, "a thread cannot reach the registers of another"
    return type(value).from_vectors(_permuted(value.vectors(), mask))


@emitted
def refer_to_matrix(array: Array, index: int, mask: int) -> Matrix:
    """As `load_unitary`, but the array must not change while the result is in use.

    Most masks are 0. For the others, a permuted copy lies in the frame of the calling function.
    The CPU reads all rows, so a kernel that runs only there may refer to any matrix.
    """
    target = emitter()
    if target.on_gpu:
        return load_unitary(array, index, mask)
    builder = target.builder
    original = _slots(array, index, target.scalar, Matrix.size())[0]
    copy = MatrixInMemory.in_frame().address
    ways = [(original, builder.block)]
    with builder.if_then(builder.icmp_unsigned("!=", mask, I64(0)), likely=False):
        _write(copy, I64(0), _read(Matrix, array, index, mask))
        ways.append((copy, builder.block))
    address = builder.phi(copy.type)
    for way in ways:
        address.add_incoming(*way)
    return MatrixInMemory(address)


@emitted
def read_again() -> None:
    """Make a CPU with 16 registers load anew what it needs, which is cheaper than spilling that."""
    target = emitter()
    if not target.on_gpu and "sse2" in FEATURES and "avx512f" not in FEATURES:
        target.forget_loads()


@emitted
def table_entry(table: Array, index: int) -> int:
    """`table.flat[index]` of 64-bit integers, with none of the work for a negative index."""
    builder = emitter().builder
    return cast(int, builder.load(builder.gep(table, [index])))


def _prefetch(array: Any, index: Any, size: int) -> None:
    """Start moving a value into the second-level cache, without waiting for it."""
    target = emitter()
    if target.on_gpu:  # it runs other threads while one waits
        return
    for slot in _slots(array, index, target.scalar, size)[:: CACHE_LINE // (8 * LANES)]:
        byte = target.builder.bitcast(slot, ir.IntType(8).as_pointer())
        target.call("llvm.prefetch.p0", ir.VoidType(), [byte, I32(0), I32(2), I32(1)])


@emitted
def prefetch_matrix(array: Array, index: int) -> None:
    _prefetch(array, index, Matrix.size())


@emitted
def prefetch_algebra(array: Array, index: int) -> None:
    _prefetch(array, index, Algebra.size())
