"""Sums and maxima over the blocks of an array, in an order that never changes.

A card first joins each run of 64 blocks, lane by lane and in double precision. NumPy does the rest.
"""

import functools

import numpy as np

from retherm.base.devices import CPU
from retherm.simd.arrays import Array, device_of, on_host, zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import own_lanes

_RUN = 64


@kernel
def _join_runs(runs: Array, values: Array, joined: Array, sign: float) -> None:
    """Reduce each run of blocks to its sum if `sign` is 0, or else its largest sign × value.

    A NaN among the values gives NaN.
    """
    for run in runs:
        for column in range(values.shape[1]):
            for lane in range(*own_lanes(values.shape[2])):
                result = sign * values[_RUN * run, column, lane] if sign else 0.0
                for block in range(_RUN * run, min(_RUN * (run + 1), len(values))):
                    value = values[block, column, lane]
                    if not sign:
                        result += value
                    elif sign * value > result or value != value:
                        result = sign * value
                joined[run, column, lane] = result


@functools.lru_cache(maxsize=8)
def _runs(blocks: int) -> Array:
    return np.arange(-(-blocks // _RUN))


def _joined(values: Array, sign: float) -> Array:
    runs = _runs(len(values))
    joined = zeros((len(runs), *values.shape[1:]), np.float64, device_of(values))
    _join_runs(runs, values, joined, sign)
    return on_host(joined)


def column_sums(values: Array) -> Array:
    """Sum [block, column, lane] over the blocks and the lanes, in double precision."""
    if device_of(values) != CPU:
        values = _joined(values, 0.0)
    return np.array([values[:, k].sum(dtype=np.float64) for k in range(values.shape[1])])


def total(values: Array) -> float:
    """Sum all of [block, column, lane]."""
    return float(column_sums(values).sum())


def largest(values: Array) -> float:
    """The largest of [block, column, lane], or NaN if there is one."""
    return float((values if device_of(values) == CPU else _joined(values, 1.0)).max())


def smallest(values: Array) -> float:
    """The smallest of [block, column, lane], or NaN if there is one."""
    return float(values.min() if device_of(values) == CPU else -_joined(values, -1.0).max())
