"""The decorators of compiled code: `kernel` for Python to call, `inline` for kernels to call."""

import functools
import hashlib
import shutil
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar, cast, get_type_hints

import numba
from numba.extending import overload, register_jitable

from retherm.base.devices import GPU
from retherm.base.locks import best_effort_lock
from retherm.simd.arrays import device_of
from retherm.simd.bridge import ArrayType
from retherm.simd.cache import announce, cache_folder
from retherm.simd.gpu.launch import launch
from retherm.simd.target import KERNEL_OPTIONS, Target, colours, compiling_for

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling = threading.Lock()


def inline(function: Function) -> Function:
    """Mark a helper that is compiled into each kernel that calls it."""
    return cast(Function, register_jitable(forceinline=True, **KERNEL_OPTIONS)(function))


def inline_with_su3(fast: Callable[..., Any]) -> Callable[[Function], Function]:
    """As `inline`, but kernels for SU(3) call `fast` in place of the decorated function."""

    def decorate(general: Function) -> Function:
        choose = overload(general, {"forceinline": True, **KERNEL_OPTIONS}, strict=False)
        choose(lambda *_: fast if colours() == 3 else general)
        return general

    return decorate


def macro(function: Function) -> Function:
    """A helper that shares the frame of its caller, and so may return a reference into that."""
    return cast(Function, register_jitable(inline="always", **KERNEL_OPTIONS)(function))


def _numba_type(argument: Any, target: Target) -> Any:
    if isinstance(argument, tuple):
        return numba.types.BaseTuple.from_types([_numba_type(part, target) for part in argument])
    kind = numba.typeof(argument)
    is_array = isinstance(kind, numba.types.Array)
    return ArrayType(kind.dtype, kind.ndim, kind.layout, target) if is_array else kind


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...], target: Target) -> Any:
    signature = tuple(_numba_type(argument, target) for argument in arguments)
    build = functools.partial(numba.njit, signature, nogil=True, **KERNEL_OPTIONS)
    root = cache_folder()
    if root is None:
        announce(function, target)
        return build()(function)
    # One signature to a folder: jobs that race then write the same bytes under the same names.
    folder = root / f"{function.__name__}-{hashlib.sha256(str(signature).encode()).hexdigest()[:8]}"
    # On a cold cache, one job compiles while the others wait for its result.
    cold = not any(folder.glob("*/*.nbc"))
    if cold:
        announce(function, target)
    lock = best_effort_lock(folder.with_suffix(".lock"), patience=30) if cold else nullcontext()
    settings = vars(numba.config)
    previous, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
    try:
        with lock:
            return build(cache=True)(function)
    except numba.core.errors.NumbaError:
        raise
    except Exception:  # a damaged entry can raise nearly anything, and a full disk OSError
        shutil.rmtree(folder, ignore_errors=True)
        return build()(function)
    finally:
        settings["CACHE_DIR"] = previous


def _colours_of(function: Callable[..., Any]) -> Callable[[tuple[Any, ...]], int | None]:
    """A function that reads N from a kernel's first argument that is annotated to give it."""
    hints = get_type_hints(function, include_extras=True).values()
    for position, hint in enumerate(hints):
        for read_colours in getattr(hint, "__metadata__", ()):
            return lambda arguments: int(read_colours(arguments[position]))
    return lambda _: None


def kernel(function: Function) -> Function:
    """Make a kernel: compiled on first use for each precision and group, cached, and GIL-free.

    Its first argument lists its jobs. If any array is on the card, the kernel runs there, with all
    jobs at once. So those must be independent, and all that it writes must be on the card too.
    The group is that of its first parameter of the type `Matrices` or `Algebras`.
    """
    compiled: dict[Any, Any] = {}
    colours_in = _colours_of(function)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        target = Target(device_of(*arguments), colours_in(arguments))
        if target.device == GPU:
            return launch(function, arguments, target)
        key = target, *(getattr(argument, "dtype", argument is None) for argument in arguments)
        if key not in compiled:
            with _compiling, compiling_for(target):
                if key not in compiled:
                    compiled[key] = _compile(function, arguments, target)
        return compiled[key](*arguments)

    return cast(Function, run)
