"""Runs a kernel on several threads, each on its own part of the work.

Python's threads serve, as kernels release the GIL. Unlike Numba's parallel loops they add nothing
to the compile time, survive a fork and never spin on a core that another job needs. Their number is
still Numba's: NUMBA_NUM_THREADS, or `numba.set_num_threads`.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba
import numpy as np

from retherm.base.devices import CPU, GPU
from retherm.base.errors import whole_number
from retherm.simd.arrays import Array, device_of, lane_zeros

# Handing work to a thread takes about as long as this many blocks do.
_LEAST_BLOCKS_PER_THREAD = 64
_MOST_THREADS = 1024
_GPU_WORKSPACES = 2048  # 32,768 threads
_chosen: int | None = None


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, "retherm")  # each is started when first needed


os.register_at_fork(after_in_child=_pool.cache_clear)


def use_threads(count: int | None) -> None:
    """Set the number of threads for kernels. None returns to Numba's own number."""
    global _chosen
    _chosen = None if count is None else whole_number("threads", count, 1, _MOST_THREADS)


def thread_count(blocks: int, device: str = CPU) -> int:
    """The host's threads worth using on so many blocks. One is enough to drive a card."""
    most = blocks // _LEAST_BLOCKS_PER_THREAD if device == CPU else 1
    return min(most, _chosen or int(numba.get_num_threads())) if most > 1 else 1


def run_parts(kernel: Callable[..., None], parts: Sequence[Array], *arguments: Any) -> None:
    """Call kernel(part, *arguments) for all parts at once, and wait for them."""
    others = [_pool().submit(kernel, part, *arguments) for part in parts[1:]]
    try:
        kernel(parts[0], *arguments)
    finally:
        wait(others)
    for other in others:
        other.result()


def run_blocks(kernel: Callable[..., None], blocks: Array, *arguments: Any) -> None:
    """Share independent blocks among the threads."""
    threads = thread_count(len(blocks), device_of(*arguments))
    run_parts(kernel, np.array_split(blocks, threads) if threads > 1 else [blocks], *arguments)


def run_with_workspaces(
    kernel: Callable[..., None], blocks: Array, shape: tuple[int, ...], *arguments: Any
) -> None:
    """Call kernel(jobs, workspaces, *arguments), where a job is [its workspace, its block].

    Jobs that run at the same time have different workspaces, each of this shape.
    """
    device = device_of(*arguments)
    count = min(len(blocks), _GPU_WORKSPACES) if device == GPU else thread_count(len(blocks))
    workspaces = lane_zeros((count, *shape), device=device)
    if device == GPU:
        for batch in np.split(blocks, range(count, len(blocks), count)):
            kernel(np.stack([np.arange(len(batch)), batch], axis=1), workspaces, *arguments)
    else:
        shares = enumerate(np.array_split(blocks, count))
        parts = [np.stack([np.full_like(share, k), share], axis=1) for k, share in shares]
        run_parts(kernel, parts, workspaces, *arguments)
