"""How a kernel's arguments reach the card: as a flat list of 64-bit words.

An array is its address and then its extents, a number is one word, and None is no word.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from retherm.simd.gpu.arrays import CardArray, on_card


class ArrayKind(NamedTuple):
    dtype: str
    ndim: int


Kind = Any
"""What a kernel is compiled for: an `ArrayKind`, "float", "int", "bool", None or a tuple."""


def kind_of(argument: Any) -> Kind:
    if isinstance(argument, np.ndarray | CardArray):
        return ArrayKind(argument.dtype.name, argument.ndim)
    if isinstance(argument, tuple):
        return tuple(map(kind_of, argument))
    if isinstance(argument, bool | np.bool):
        return "bool"
    if isinstance(argument, int | np.integer):
        return "int"
    return None if argument is None else "float"


def words_of(argument: Any) -> Iterator[int]:
    if isinstance(argument, np.ndarray | CardArray):
        yield from (on_card(argument).address, *argument.shape)
    elif isinstance(argument, tuple):
        for part in argument:
            yield from words_of(part)
    elif kind_of(argument) == "float":
        yield from struct.unpack("Q", struct.pack("d", argument))
    elif argument is not None:
        yield int(argument) % 2**64


def addresses_among(kind: Kind) -> Iterator[bool]:
    """For each word of an argument, whether it is an address."""
    if isinstance(kind, ArrayKind):
        yield from (True, *[False] * kind.ndim)
    elif isinstance(kind, tuple):
        for part in kind:
            yield from addresses_among(part)
    elif kind is not None:
        yield False
