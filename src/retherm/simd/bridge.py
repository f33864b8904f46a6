"""Makes lane values and the Python functions on them usable inside Numba kernels.

`@emitted` leaves a function as it is, so that other emitted functions call it directly, and tells
Numba to run it at compile time wherever a kernel calls it. Its arguments then arrive as follows:
a lane value as its `Lanes` class, a float as a `Real` with that value in every lane, an integer as
an LLVM scalar, an array as an LLVM pointer to its data, None as itself, and a tuple as a tuple.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from retherm.simd.target import Target, compiling_for, current_target
from retherm.simd.vector import I1, I64, Lanes, Real, emitter, emitting

Function = TypeVar("Function", bound=Callable[..., Any])


class LanesType(types.Type):
    """The Numba type of one `Lanes` class at one precision, for the kernel's device and group."""

    def __init__(self, kind: type[Lanes], bits: int) -> None:
        self.kind, self.bits, self.target = kind, bits, current_target()
        super().__init__(f"{kind.__name__}{bits}_{self.target}")

    def llvm_type(self) -> Any:
        with compiling_for(self.target), emitting(None, self.bits) as target:
            parts = self.kind.part_types(target)
        return ir.ArrayType(parts[0], len(parts))


class ArrayType(types.Array):
    """An array type for one device and group, so that Numba builds each helper anew for each."""

    def __init__(self, dtype: Any, ndim: int, layout: str, target: Target) -> None:
        self.target = target
        super().__init__(dtype, ndim, layout, name=f"{target}_array({dtype}, {ndim}d, {layout})")

    @property
    def key(self) -> Any:
        return *super().key, self.target

    def copy(
        self, dtype: Any = None, ndim: int | None = None, layout: str | None = None, **_: Any
    ) -> Any:
        ndim = self.ndim if ndim is None else ndim
        return ArrayType(dtype or self.dtype, ndim, layout or self.layout, self.target)


register_model(ArrayType)(models.ArrayModel)


@register_model(LanesType)
class _HeldByValue(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type())


def _precision(argument_types: Sequence[Any]) -> int:
    """The bits of a real in the first lane value or array among the arguments, or else 64."""
    for kind in argument_types:
        if isinstance(kind, LanesType):
            return kind.bits
        if isinstance(kind, types.Array):
            return int(kind.dtype.bitwidth)
    return 64


def _unpack(context: Any, kind: Any, value: Any) -> Any:
    target = emitter()
    builder = target.builder
    if isinstance(kind, LanesType):
        parts = [builder.extract_value(value, k) for k in range(len(value.type))]
        return kind.kind.from_parts(parts)
    if isinstance(kind, types.BaseTuple):
        return tuple(
            _unpack(context, part, builder.extract_value(value, k)) for k, part in enumerate(kind)
        )
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.NoneType):
        return None
    if isinstance(kind, types.Float):
        real = types.float64 if target.bits == 64 else types.float32
        return Real(target.splat(context.cast(builder, value, kind, real)))
    return context.cast(builder, value, kind, types.int64)


def _type_of(result: Any) -> Any:
    if result is None:
        return types.none
    if isinstance(result, Lanes):
        return LanesType(type(result), emitter().bits)
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in result])
    return {I1: types.boolean, I64: types.int64, ir.DoubleType(): types.float64}[result.type]


def _pack(context: Any, result: Any) -> Any:
    builder = emitter().builder
    if result is None:
        return context.get_dummy_value()
    if isinstance(result, tuple):
        return context.make_tuple(builder, _type_of(result), [_pack(context, x) for x in result])
    if not isinstance(result, Lanes):
        return result
    packed = ir.Constant(_type_of(result).llvm_type(), ir.Undefined)
    for k, part in enumerate(result.parts()):
        packed = builder.insert_value(packed, part, k)
    return packed


def _run(function: Callable[..., Any], context: Any, kinds: Any, values: Any) -> Any:
    return function(*(_unpack(context, *pair) for pair in zip(kinds, values, strict=True)))


@functools.cache
def _result_type(function: Callable[..., Any], kinds: tuple[Any, ...], target: Target) -> Any:
    """The Numba type of a function's result, found by emitting it into a scratch module."""
    from numba.core.registry import cpu_target

    context = cpu_target.target_context
    prototype = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
    scratch = ir.Function(ir.Module(), prototype, "scratch")
    with emitting(ir.IRBuilder(scratch.append_basic_block()), _precision(kinds)):
        return _type_of(_run(function, context, kinds, scratch.args))


def _register(function: Callable[..., Any], patterns: Sequence[Any], lanes_only: bool) -> None:
    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            if kws or (lanes_only and not any(isinstance(kind, LanesType) for kind in args)):
                return None
            kinds = tuple(types.unliteral(kind) for kind in args)
            return signature(_result_type(function, kinds, current_target()), *kinds)

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        with emitting(builder, _precision(call.args)):
            return _pack(context, _run(function, context, call.args, values))

    infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def emitted(function: Function) -> Function:
    """Let kernels call `function`, which emits its instructions in place."""
    _register(function, [(types.VarArg(types.Any),)], lanes_only=False)
    return function


_PAIRS = [(LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)]
for _name in ("add", "iadd", "sub", "isub", "mul", "truediv", "matmul", "lt", "gt", "and_", "or_"):
    _register(getattr(operator, _name), _PAIRS, lanes_only=True)
for _name in ("neg", "invert"):
    _register(getattr(operator, _name), [(LanesType,)], lanes_only=True)
