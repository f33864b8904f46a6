"""Arrays whose last axis is the lanes, in the memory of either device."""

import math
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from retherm.base.devices import CPU, DEVICES, GPU
from retherm.base.errors import one_of
from retherm.base.machine import require_memory
from retherm.simd.gpu import driver
from retherm.simd.gpu.arrays import CardArray
from retherm.simd.target import CACHE_LINE, GPU_LANES, LANES

Array = NDArray[Any]
"""An array on the host, or a `CardArray`, which makes a kernel run on the card."""


def colours_of_matrices(array: Array) -> int:
    return math.isqrt(array.shape[-2] // 2)


Matrices = Annotated[Array, colours_of_matrices]
"""An array [..., 2 N² reals, lane]. As a kernel's parameter, it fixes the N of that kernel."""
Algebras = Annotated[Array, lambda array: math.isqrt(array.shape[-2] + 1)]
"""An array [..., N² - 1 reals, lane]. As a kernel's parameter, it fixes the N of that kernel."""


def lanes_for(dtype: DTypeLike, device: str = CPU) -> int:
    return GPU_LANES if device == GPU else LANES * 8 // np.dtype(dtype).itemsize


def checked_device(device: object) -> str:
    """Check a device's name, and for the GPU that a card can be opened."""
    if (name := one_of("device", device, DEVICES)) == GPU:
        driver.open_card()
    return name


def device_of(*arguments: object) -> str:
    """The GPU if any of these is an array in its memory."""
    return GPU if any(isinstance(each, CardArray) for each in arguments) else CPU


def _aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    require_memory(size, "a work array for this lattice")
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def zeros(shape: tuple[int, ...], dtype: DTypeLike, device: str) -> Array:
    if device == GPU:
        return cast(Array, CardArray.zeros(shape, dtype))
    return _aligned_zeros(shape, dtype)


def lane_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64, device: str = CPU) -> Array:
    """Zeros with a last axis of lanes added."""
    return zeros((*shape, lanes_for(dtype, device)), dtype, device)


def lane_copy(array: Array) -> Array:
    """An aligned copy of a host array."""
    copy = _aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def on_host(array: Array) -> Array:
    """The array itself, or a copy if it is on the card."""
    held: object = array
    if not isinstance(held, CardArray):
        return array
    copy = _aligned_zeros(held.shape, held.dtype)
    driver.copy_to_host(copy, held.address)
    return copy


def copy_to_card(array: Array) -> Array:
    return cast(Array, CardArray.copy_of(array))


def wait_for(device: str) -> None:
    """Return once the device has done its work. Only clocks need that."""
    if device == GPU:
        driver.wait()
