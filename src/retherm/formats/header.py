"""What all gauge formats have in common: a header, and links that come in chunks."""

import decimal
import math
import os
import urllib.parse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from retherm.base.boundaries import PERIODIC
from retherm.base.errors import InputError
from retherm.base.groups import LEAST_NC, MOST_NC, USUAL_NC, group_name
from retherm.base.shapes import Shape, shape_name

Array = NDArray[Any]
CHUNK_SITES = 4096
_LONGEST_LABEL = 200
# What editors, transfers in text mode and devices that write whole blocks add at a file's end.
_PADDING, _MOST_PADDING = b" \t\r\n\0\x1a", 4096


@dataclass(frozen=True)
class Header:
    shape: Shape
    dtype: str = "<c16"
    rows: int = 3
    offset: int = 0
    checksum: tuple[int, ...] | None = None
    plaquette: float | None = None
    plaquette_tolerance: float = 0.0
    nc: int = field(default=USUAL_NC, kw_only=True)
    update: int | None = field(default=None, kw_only=True)
    label: str = field(default="", kw_only=True)
    """The name of the field's stream, or "" if the file states none."""
    boundary: str | None = field(default=PERIODIC, kw_only=True)
    """The boundary in time, or None if the header does not state it and the links must show it."""

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @property
    def data_bytes(self) -> int:
        return self.volume * 4 * self.nc * self.rows * np.dtype(self.dtype).itemsize


class Chunk(NamedTuple):
    """links[site, direction, row, column] at site numbers that run with x fastest and t slowest."""

    sites: Array | slice
    links: Array
    directions: slice = slice(None)


class Links(NamedTuple):
    """A field, as a writer sees it."""

    shape: Shape
    nc: int
    at: Callable[[Array | slice], Array]
    plaquette: Callable[[], float]
    boundary: str = PERIODIC
    update: int | None = None
    label: str = ""
    """The name of the field's stream. It stands unquoted in a header's line, XML and a URI."""

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """The first site's number and the links, in the order of the site numbers."""
        for first in range(0, math.prod(self.shape), CHUNK_SITES):
            yield first, self.at(slice(first, first + CHUNK_SITES))


def file_size(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def only_padding_from(file: BinaryIO, position: int) -> bool:
    file.seek(position)
    rest = file.read(_MOST_PADDING + 1)
    return len(rest) <= _MOST_PADDING and not rest.strip(_PADDING)


def stated_group(nc: int) -> int:
    if not LEAST_NC <= nc <= MOST_NC:
        known = f"{group_name(LEAST_NC)} to {group_name(MOST_NC)}"
        raise InputError(f"its gauge group is {group_name(nc)}, and retherm has only {known}")
    return nc


def require_data_size(header: Header, found: int) -> None:
    """Refuse a file whose links take `found` bytes, unless that is what its header implies.

    If the size fits another group, precision or number of rows, the message says so.
    """
    if found == header.data_bytes:
        return
    link_bytes, entry = found / (4 * header.volume), np.dtype(header.dtype).itemsize
    for nc in set(range(LEAST_NC, MOST_NC + 1)) - {header.nc}:
        if link_bytes == nc**2 * entry:
            raise InputError(
                f"its size is that of the gauge group {group_name(nc)}, not "
                f"{group_name(header.nc)}: it holds that group's links, or else is corrupt"
            )
    layouts = {
        header.nc * rows * size: f", as {4 * size}-bit links of {rows} rows would"
        for rows in (header.nc - 1, header.nc)
        for size in (8, 16)
    }
    fault = "truncated" if found < header.data_bytes else "too long"
    raise InputError(
        f"the file is {fault}, or its header is wrong: a {shape_name(header.shape)} lattice takes "
        f"{header.data_bytes} bytes of links, and it has {max(found, 0)}"
        + next((words for size, words in layouts.items() if size == link_bytes), "")
    )


def require_links_to_the_end(file: BinaryIO, header: Header) -> None:
    found = file_size(file) - header.offset
    if found < header.data_bytes or not only_padding_from(file, header.offset + header.data_bytes):
        require_data_size(header, found)


def read_sites(file: BinaryIO, header: Header) -> Iterator[tuple[slice, Array]]:
    """The stored links, unconverted, with the range of their places in the file."""
    file.seek(header.offset)
    for first in range(0, header.volume, CHUNK_SITES):
        sites = min(CHUNK_SITES, header.volume - first)
        links = np.empty((sites, 4, header.rows, header.nc), header.dtype)
        if file.readinto(links) != links.nbytes:  # type: ignore[attr-defined]
            raise InputError("the file is truncated: it shrank while it was read")
        yield slice(first, first + len(links)), links


def require_checksum(header: Header, computed: tuple[int, ...]) -> None:
    if header.checksum is not None and header.checksum != computed:
        stated, found = (" ".join(f"{x:08x}" for x in each) for each in (header.checksum, computed))
        raise InputError(f"wrong checksum: the file states {stated}, and its data give {found}")


def rotated_sums(words: Array, first: int, sums: tuple[int, ...]) -> tuple[int, ...]:
    """Update MILC's and SciDAC's sums: the XOR of word k, rotated left by k mod 29 and mod 31."""
    updated = []
    for period, total in zip((29, 31), sums, strict=True):
        padded = np.concatenate([words, np.zeros(-len(words) % period, words.dtype)])
        for k, word in enumerate(np.bitwise_xor.reduce(padded.reshape(-1, period)).tolist()):
            shifted = word << (first + k) % period
            total ^= (shifted | shifted >> 32) & 0xFFFFFFFF
        updated.append(total)
    return tuple(updated)


def stated_plaquette(text: str, dtype: str) -> tuple[float, float]:
    """A header's plaquette and its tolerance.

    The tolerance is the last digit given or the effect of rounding the links, whichever is larger.
    """
    try:
        number = decimal.Decimal(text)
        last_digit = 10.0 ** int(number.as_tuple().exponent)
    except (ArithmeticError, ValueError):
        raise InputError(f"the header's plaquette {text!r} is not a number") from None
    return float(number), max(last_digit, 2e-6 if np.dtype(dtype).itemsize == 8 else 1e-7)


def stated_label(text: object, encoding: str = "utf-8") -> str:
    """A stream's label, with escapes for what could not stand in another format's header."""
    if not isinstance(text, str):
        return ""
    return urllib.parse.quote(text[:_LONGEST_LABEL], safe="%+", encoding=encoding, errors="replace")


def full_precision(number: float) -> str:
    """A number for a header, with every digit that it takes to read the same double back."""
    # Readers take their tolerance from the last digit, so even 1 gets all its zeros.
    return np.format_float_positional(number, min_digits=16)


def stated_update(value: object) -> int | None:
    """The update that a header states, or None if it makes no sense. The links do not need it."""
    text = str(value)
    return int(text) if text.isdecimal() and len(text) < 19 else None


def integer(text: str | None, name: str, base: int = 10) -> int:
    if text is None:
        raise InputError(f"the header lacks {name}")
    try:
        return int(text, base)
    except ValueError:
        raise InputError(
            f"the header's {name} is {text[:40]!r}, which is not a whole number"
        ) from None
