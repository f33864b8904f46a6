"""Arrays in the card's memory, which only kernels can index."""

from __future__ import annotations

import contextlib
import math
import weakref
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from retherm.base.devices import DeviceError
from retherm.simd.gpu import driver


def _free(address: int) -> None:
    with contextlib.suppress(DeviceError):  # the next call that matters reports the failure
        driver.free(address)


class CardArray:
    """A contiguous array in the card's memory. A new one is not initialised."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self.ndim, self.nbytes = len(shape), math.prod(shape) * self.dtype.itemsize
        self.address = driver.allocate(self.nbytes)
        weakref.finalize(self, _free, self.address).atexit = False

    @classmethod
    def zeros(cls, shape: tuple[int, ...], dtype: DTypeLike) -> CardArray:
        zeros = cls(shape, dtype)
        driver.set_to_zero(zeros.address, zeros.nbytes)
        return zeros

    @classmethod
    def copy_of(cls, array: NDArray[Any]) -> CardArray:
        copy = cls(array.shape, array.dtype)
        driver.copy_to_card(copy.address, np.ascontiguousarray(array))
        return copy

    def copy(self) -> CardArray:
        copy = CardArray(self.shape, self.dtype)
        driver.copy_on_card(copy.address, self.address, self.nbytes)
        return copy

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("NumPy cannot read the card's memory: use on_host")


_tables: dict[int, CardArray] = {}


def on_card(array: NDArray[Any] | CardArray) -> CardArray:
    """An array on the card. A host array is copied only once, and so must never change."""
    if isinstance(array, CardArray):
        return array
    if id(array) not in _tables:
        _tables[id(array)] = CardArray.copy_of(array)
        weakref.finalize(array, _tables.pop, id(array)).atexit = False
    return _tables[id(array)]
