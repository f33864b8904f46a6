"""Compiles what one thread does: it unpacks the words, and runs the kernel on a single job."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, register_jitable

from retherm.simd.bridge import ArrayType
from retherm.simd.gpu.arguments import ArrayKind, Kind
from retherm.simd.target import KERNEL_OPTIONS, Target, compiling_for
from retherm.simd.vector import I32, I64, LANE_FUNCTION

_NUMBERS = {"float": types.float64, "int": types.int64, "bool": types.boolean}

# Numba also links each function for the host, where this code never runs.
binding.add_symbol(LANE_FUNCTION, 1)


def _numba_type(kind: Kind, target: Target) -> Any:
    if isinstance(kind, ArrayKind):
        return ArrayType(getattr(types, kind.dtype), kind.ndim, "C", target)
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types([_numba_type(part, target) for part in kind])
    return types.none if kind is None else _NUMBERS[kind]


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any], job: Any = None) -> Any:
    """Emit code that reads one argument from `words`. With `job`, an array is cut to that row."""

    def read(element: Any) -> Any:
        return builder.load(builder.bitcast(next(words), element.as_pointer()))

    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.BaseTuple):
        parts = [_unpack(context, builder, part, words) for part in kind]
        return context.make_tuple(builder, kind, parts)
    if kind == types.boolean:
        return builder.icmp_unsigned("!=", read(I64), I64(0))
    if not isinstance(kind, types.Array):
        return read(context.get_value_type(kind))

    data = read(context.get_data_type(kind.dtype).as_pointer())
    shape, itemsize = [read(I64) for _ in range(kind.ndim)], I64(kind.dtype.bitwidth // 8)
    steps = list(itertools.accumulate(shape[:0:-1], builder.mul, initial=I64(1)))[::-1]
    if job is not None:
        data, shape[0] = builder.gep(data, [builder.mul(job, steps[0])]), I64(1)
    array = context.make_array(kind)(context, builder)
    strides = [builder.mul(step, itemsize) for step in steps]
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
    )
    return array._getvalue()


@functools.cache
def _callable_in_kernels(function: Callable[..., None]) -> Any:
    return register_jitable(forceinline=True, **KERNEL_OPTIONS)(function)


def compile_entry(
    function: Callable[..., None], kinds: tuple[Kind, ...], target: Target
) -> tuple[str, str]:
    """The LLVM module, and the name of its function that takes the words and a job's number."""
    kernel = _callable_in_kernels(function)
    all_types = types.Tuple([_numba_type(kind, target) for kind in kinds])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first_word, job = values
        words = (builder.gep(first_word, [I64(k)]) for k in itertools.count())
        jobs = _unpack(context, builder, all_types[0], words, job)
        others = [_unpack(context, builder, kind, words) for kind in all_types[1:]]
        return context.make_tuple(builder, all_types, [jobs, *others])

    arguments_in = intrinsic(lambda _, words, job: (all_types(words, job), emit))

    def entry(words: Any, job: int) -> None:
        kernel(*arguments_in(words, job))

    signature = types.CPointer(types.int64), types.int64
    with compiling_for(target):
        compiled = numba.njit(signature, no_cpython_wrapper=True, **KERNEL_OPTIONS)(entry)
    return compiled.inspect_llvm(signature), compiled.overloads[signature].fndesc.llvm_func_name


def call_entry(builder: Any, name: str, words: Any, job: Any) -> None:
    """Emit a call of the entry. Numba's convention puts places for a result and an error first."""
    result, error = (builder.alloca(I64.as_pointer()) for _ in range(2))
    arguments = [result, error, words, job]
    prototype = ir.FunctionType(I32, [each.type for each in arguments])
    builder.call(ir.Function(builder.module, prototype, name), arguments)
