"""Starts a kernel on the card, with a thread for each lane of each row of its first argument."""

import contextlib
import functools
import hashlib
import inspect
import threading
from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from retherm.base.groups import USUAL_NC
from retherm.simd.cache import announce, cache_folder
from retherm.simd.gpu import driver
from retherm.simd.gpu.arguments import Kind, kind_of, words_of
from retherm.simd.target import GPU_LANES, Target

_GROUP = 128  # threads in a group: a card has registers for this many, whatever the kernel
_loading = threading.Lock()


def _name(function: Callable[..., None], kinds: tuple[Kind, ...], target: Target) -> str:
    """A kernel's name for a profiler to show, such as link_jobs_overrelax_single_c1_0a1b2c3d.

    The name lists the optional arguments that are not None.
    """
    words = [function.__module__.rpartition(".")[2], function.__name__.lstrip("_")]
    words += [] if target.nc in (None, USUAL_NC) else [f"su{target.nc}"]
    words += ["single"] if "float32" in repr(kinds) else []
    parameters = inspect.signature(function).parameters.values()
    for each, kind in zip(parameters, kinds, strict=True):
        words += [each.name] if kind and type(None) in get_args(each.annotation) else []
    return "_".join([*words, hashlib.sha256(repr((words, kinds)).encode()).hexdigest()[:8]])


def _sealed(ptx: bytes) -> bytes:
    """The PTX with its digest added as a last comment, which shows a damaged file in the cache."""
    return ptx + b"// " + hashlib.sha256(ptx).hexdigest().encode()


def _ptx(
    function: Callable[..., None], kinds: tuple[Kind, ...], target: Target, name: str
) -> bytes:
    folder = cache_folder()
    with contextlib.suppress(OSError):
        kept = (folder / f"{name}.ptx").read_bytes() if folder else b""
        if kept == _sealed(kept.rpartition(b"// ")[0]):
            return kept
    from retherm.simd.gpu.ptx import compile_ptx

    announce(function, target)
    ptx = _sealed(compile_ptx(function, kinds, target, name))
    with contextlib.suppress(OSError):
        if folder:
            (folder / f"{name}.ptx").write_bytes(ptx)
    return ptx


@functools.cache
def _loaded(function: Callable[..., None], kinds: tuple[Kind, ...], target: Target) -> Any:
    name = _name(function, kinds, target)
    return driver.load_kernel(_ptx(function, kinds, target, name), name)


def launch(function: Callable[..., None], arguments: tuple[Any, ...], target: Target) -> None:
    """Queue the kernel, which is compiled on first use for each kind of arguments."""
    with _loading:
        kernel = _loaded(function, kind_of(arguments), target)
    if threads := GPU_LANES * len(arguments[0]):
        words = np.fromiter(words_of(arguments), np.uint64)
        driver.start_kernel(kernel, -(-threads // _GROUP), _GROUP, words)
