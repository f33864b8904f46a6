"""The device and the group that kernels are compiled for, and the number of lanes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core import codegen, config

from retherm.base.devices import CPU
from retherm.base.errors import InputError

# Numba's overrides win over the host, so that an intrinsic is never emitted for the wrong CPU.
CPU_NAME: str = vars(config)["CPU_NAME"] or binding.get_host_cpu_name()
_features: str | None = vars(config)["CPU_FEATURES"]
if _features is None:
    _features = codegen.get_host_cpu_features()
FEATURES = frozenset(flag[1:] for flag in _features.split(",") if flag.startswith("+"))


def _lanes() -> int:
    chosen = os.environ.get("RETHERM_LANES", "").strip()
    if not chosen:
        return 8 if "avx512f" in FEATURES else 4 if "avx" in FEATURES else 2
    if chosen not in ("2", "4", "8"):
        raise InputError(f"RETHERM_LANES must be 2, 4 or 8, not {chosen!r}")
    return int(chosen)


LANES = _lanes()
"""Doubles in a vector. A vector of singles holds twice as many."""
GPU_LANES = 16
"""A block's lanes on a GPU, in either precision: adjacent threads that read adjacent reals."""
CACHE_LINE = 64

# Kernels allocate nothing, so they need no reference counts, which threads would fight over.
KERNEL_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Target(NamedTuple):
    """What a kernel is compiled for, beside the precision that its arrays show."""

    device: str = CPU
    nc: int | None = None
    """The N of SU(N), or None for a kernel that handles no matrix."""

    def __str__(self) -> str:
        return f"{self.device}_su{self.nc}" if self.nc else self.device


_target: ContextVar[Target | None] = ContextVar("target", default=None)


def current_target() -> Target:
    """The device and group of the kernel that is being compiled."""
    return _target.get() or Target()


def colours() -> int:
    """The N of the kernel that is being compiled."""
    nc = current_target().nc
    assert nc, "a kernel that handles matrices must mark a parameter as Matrices or Algebras"
    return nc


@contextmanager
def compiling_for(target: Target) -> Iterator[None]:
    token = _target.set(target)
    try:
        yield
    finally:
        _target.reset(token)
