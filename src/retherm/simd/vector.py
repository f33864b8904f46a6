"""Vectors at compile time: arithmetic on them emits LLVM instructions.

A product is fused with a sum only where `fma` says so. LLVM may not reorder anything, so a lane's
result does not depend on the lanes beside it. On a GPU a thread holds one lane, and its vectors
have one element.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from llvmlite import ir
from numba.core import cgutils

from retherm.base.devices import GPU
from retherm.simd.target import LANES, current_target

I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
LANE_FUNCTION = "retherm_lane"
"""The name of the LLVM function that gives a GPU thread the number of its lane."""


@dataclass(frozen=True)
class Emitter:
    """Where instructions go, and the precision of the reals in them."""

    builder: Any
    bits: int
    on_gpu: bool

    @property
    def lanes(self) -> int:
        return 1 if self.on_gpu else LANES * 64 // self.bits

    @property
    def scalar(self) -> Any:
        return ir.DoubleType() if self.bits == 64 else ir.FloatType()

    @property
    def word(self) -> Any:
        return ir.IntType(self.bits)

    @property
    def mantissa_bits(self) -> int:
        return 52 if self.bits == 64 else 23

    @property
    def exponent_bias(self) -> int:
        return 1023 if self.bits == 64 else 127

    def vector(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes)

    def constant(self, element: Any, value: float) -> Any:
        return ir.Constant(self.vector(element), [value] * self.lanes)

    def splat(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.vector(scalar.type)(None), scalar, I32(0))
        return self.builder.shuffle_vector(first, first, self.constant(I32, 0))

    def call(self, name: str, result: Any, arguments: Sequence[Any]) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)

    def forget_loads(self) -> None:
        """Keep LLVM from using what it has loaded so far in place of a later load."""
        nothing = ir.FunctionType(ir.VoidType(), [])
        self.builder.asm(nothing, "", "~{memory}", [], side_effect=True)

    def own_lane(self) -> Any:
        lane = self.call(LANE_FUNCTION, I64, [])
        for attribute in ("readnone", "nounwind"):
            lane.callee.attributes.add(attribute)
        return lane


# Numba compiles under one global lock, so a plain stack is safe.
_emitters: list[Emitter] = []


def emitter() -> Emitter:
    return _emitters[-1]


@contextmanager
def emitting(builder: Any, bits: int) -> Iterator[Emitter]:
    _emitters.append(Emitter(builder, bits, current_target().device == GPU))
    try:
        yield _emitters[-1]
    finally:
        _emitters.pop()


class Lanes:
    """A value with one copy per lane, made of `size()` vectors. Kernels can hold any subclass.

    What a kernel holds of it are its parts, which usually are just those vectors.
    """

    @classmethod
    def size(cls) -> int:
        return 1

    @classmethod
    def element(cls, target: Emitter) -> Any:
        return target.scalar

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        raise NotImplementedError

    def vectors(self) -> list[Any]:
        raise NotImplementedError

    @classmethod
    def part_types(cls, target: Emitter) -> list[Any]:
        return [target.vector(cls.element(target))] * cls.size()

    @classmethod
    def from_parts(cls, parts: Sequence[Any]) -> Self:
        return cls.from_vectors(parts)

    def parts(self) -> list[Any]:
        return self.vectors()


class _OneVector(Lanes):
    def __init__(self, value: Any) -> None:
        self.value = value

    @classmethod
    def from_vectors(cls, vectors: Sequence[Any]) -> Self:
        return cls(vectors[0])

    def vectors(self) -> list[Any]:
        return [self.value]


class Mask(_OneVector):
    """A truth value in each lane."""

    @classmethod
    def element(cls, target: Emitter) -> Any:
        return I1

    def __and__(self, other: Mask) -> Mask:
        return Mask(emitter().builder.and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(emitter().builder.or_(self.value, other.value))

    def __invert__(self) -> Mask:
        return Mask(emitter().builder.xor(self.value, emitter().constant(I1, 1)))


class Word(_OneVector):
    """An unsigned integer in each lane, with as many bits as a real."""

    @classmethod
    def element(cls, target: Emitter) -> Any:
        return target.word

    @staticmethod
    def of(value: Any) -> Word:
        """From a Word, a Python integer or a kernel's scalar integer."""
        if isinstance(value, Word):
            return value
        target = emitter()
        if isinstance(value, int):
            return Word(target.constant(target.word, value))
        return Word(target.splat(target.builder.trunc(value, target.word)))

    def _apply(self, instruction: str, other: Word | int) -> Word:
        return Word(getattr(emitter().builder, instruction)(self.value, Word.of(other).value))

    def __add__(self, other: Word | int) -> Word:
        return self._apply("add", other)

    def __mul__(self, other: Word | int) -> Word:
        return self._apply("mul", other)

    def __and__(self, other: Word | int) -> Word:
        return self._apply("and_", other)

    def __or__(self, other: Word | int) -> Word:
        return self._apply("or_", other)

    def __xor__(self, other: Word | int) -> Word:
        return self._apply("xor", other)

    def __lshift__(self, bits: int) -> Word:
        return self._apply("shl", bits)

    def __rshift__(self, bits: int) -> Word:
        return self._apply("lshr", bits)

    def long_product(self, factor: int) -> tuple[Word, Word]:
        """The high and low halves of a 32 x 32-bit product. Only 32 bits of each are valid."""
        target = emitter()
        builder, short, long = target.builder, target.vector(I32), target.vector(I64)
        if target.bits == 64:
            product = (self & 2**32 - 1) * factor
            return product >> 32, product
        whole = builder.mul(builder.zext(self.value, long), target.constant(I64, factor))
        high = builder.trunc(builder.lshr(whole, target.constant(I64, 32)), short)
        return Word(high), self * factor

    def as_real(self) -> Real:
        """The real with these bits."""
        return Real(emitter().builder.bitcast(self.value, emitter().vector(emitter().scalar)))


class Real(_OneVector):
    """A floating-point number in each lane."""

    @staticmethod
    def of(value: Real | float) -> Real:
        if isinstance(value, Real):
            return value
        return Real(emitter().constant(emitter().scalar, float(value)))

    def _apply(self, instruction: str, other: Real | float) -> Real:
        return Real(getattr(emitter().builder, instruction)(self.value, Real.of(other).value))

    def _compare(self, relation: str, other: Real | float) -> Mask:
        return Mask(emitter().builder.fcmp_ordered(relation, self.value, Real.of(other).value))

    def intrinsic(self, name: str, *others: Real | float) -> Real:
        target = emitter()
        arguments = [Real.of(x).value for x in (self, *others)]
        full_name = f"llvm.{name}.v{target.lanes}f{target.bits}"
        return Real(target.call(full_name, self.value.type, arguments))

    def fma(self, factor: Real | float, term: Real | float) -> Real:
        """self * factor + term, in one instruction where the CPU has it."""
        return self.intrinsic("fmuladd", factor, term)

    def as_word(self) -> Word:
        """The bits of this real."""
        return Word(emitter().builder.bitcast(self.value, emitter().vector(emitter().word)))

    def __add__(self, other: Real | float) -> Real:
        return self._apply("fadd", other)

    def __sub__(self, other: Real | float) -> Real:
        return self._apply("fsub", other)

    def __rsub__(self, other: float) -> Real:
        return Real.of(other) - self

    def __mul__(self, other: Real | float) -> Real:
        if not isinstance(other, Real | float | int):
            return NotImplemented
        return self._apply("fmul", other)

    def __truediv__(self, other: Real | float) -> Real:
        return self._apply("fdiv", other)

    def __rtruediv__(self, other: float) -> Real:
        return Real.of(other) / self

    def __neg__(self) -> Real:
        return Real(emitter().builder.fneg(self.value))

    def __lt__(self, other: Real | float) -> Mask:
        return self._compare("<", other)

    def __gt__(self, other: Real | float) -> Mask:
        return self._compare(">", other)

    __radd__ = __add__
    __rmul__ = __mul__
