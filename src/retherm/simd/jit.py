"""The decorators of compiled code: `kernel` for Python to call, `inline` for kernels to call."""

import functools
import hashlib
import shutil
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from retherm.base.devices import GPU
from retherm.base.locks import best_effort_lock
from retherm.simd.arrays import device_of
from retherm.simd.cache import cache_folder
from retherm.simd.gpu.launch import launch
from retherm.simd.target import KERNEL_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling = threading.Lock()


def inline(function: Function) -> Function:
    """A helper that becomes part of each kernel that calls it."""
    return cast(Function, register_jitable(forceinline=True, **KERNEL_OPTIONS)(function))


def macro(function: Function) -> Function:
    """A helper that shares the frame of its caller, and so may return a reference into that."""
    return cast(Function, register_jitable(inline="always", **KERNEL_OPTIONS)(function))


def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    build = functools.partial(numba.njit, signature, nogil=True, **KERNEL_OPTIONS)
    root = cache_folder()
    if root is None:
        return build()(function)
    # One signature to a folder: jobs that race then write the same bytes under the same names.
    folder = root / f"{function.__name__}-{hashlib.sha256(str(signature).encode()).hexdigest()[:8]}"
    # On a cold cache, one job compiles while the others wait for its result.
    cold = not any(folder.glob("*/*.nbc"))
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


def kernel(function: Function) -> Function:
    """Compiled on first use for each precision, kept on disk, and run without the GIL.

    Its first argument lists its jobs. If any array is on the card, the kernel runs there, with all
    jobs at once. So those must be independent, and all that it writes must be on the card too.
    """
    compiled: dict[Any, Any] = {}

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        if device_of(*arguments) == GPU:
            return launch(function, arguments)
        dtypes = tuple(getattr(argument, "dtype", argument is None) for argument in arguments)
        if dtypes not in compiled:
            with _compiling:
                if dtypes not in compiled:
                    compiled[dtypes] = _compile(function, tuple(map(numba.typeof, arguments)))
        return compiled[dtypes](*arguments)

    return cast(Function, run)
