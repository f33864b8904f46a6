"""MILC files: a 96-byte header, then the links, in the writer's byte order.

MILC's own links are in single precision. GLU also writes double, under the next magic number.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from retherm.base.errors import InputError
from retherm.base.shapes import checked_shape
from retherm.formats.header import (
    Array,
    Chunk,
    Header,
    Links,
    read_sites,
    require_checksum,
    require_links_to_the_end,
    rotated_sums,
)

_MAGIC, _MAGIC_OF_DOUBLE = 20103, 20104
_DTYPES = {
    struct.pack(f"{order}i", magic): order + dtype
    for order in "<>"
    for magic, dtype in ((_MAGIC, "c8"), (_MAGIC_OF_DOUBLE, "c16"))
}
_LAYOUT = "i4i64si2I"  # magic, extents, time stamp, site order, two checksums
_HEADER_BYTES = 96
_WORDS_PER_SITE = 72


def recognises(start: bytes, size: int) -> bool:
    return start[:4] in _DTYPES


def read_header(file: BinaryIO) -> Header:
    raw = file.read(_HEADER_BYTES)
    if len(raw) < _HEADER_BYTES:
        raise InputError("the file is truncated inside its MILC header")
    dtype = _DTYPES[raw[:4]]
    _, *extents, _, site_order, sum29, sum31 = struct.unpack(dtype[0] + _LAYOUT, raw)
    if site_order != 0:
        raise InputError("its sites are not in natural order: have MILC write it with save_serial")
    header = Header(checked_shape(extents), dtype, 3, _HEADER_BYTES, (sum29, sum31))
    require_links_to_the_end(file, header)
    return header


def _checksum_words(links: Array, order: str) -> Array:
    """One word for each real number. For a double, GLU adds its two halves modulo 2³²."""
    words = links.view(order + "u4").ravel()
    return words if links.dtype.itemsize == np.dtype("c8").itemsize else words[::2] + words[1::2]


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    sums: tuple[int, ...] = (0, 0)
    for sites, links in read_sites(file, header):
        words = _checksum_words(links, header.dtype[0])
        sums = rotated_sums(words, _WORDS_PER_SITE * sites.start, sums)
        yield Chunk(sites, links)
    require_checksum(header, sums)


def write(file: BinaryIO, field: Links) -> None:
    file.seek(_HEADER_BYTES)
    sums: tuple[int, ...] = (0, 0)
    for first, links in field.chunks():
        singles = links.astype("<c8")
        sums = rotated_sums(singles.view("<u4").ravel(), _WORDS_PER_SITE * first, sums)
        file.write(singles.data)
    file.seek(0)
    file.write(struct.pack("<" + _LAYOUT, _MAGIC, *field.shape, b"retherm", 0, *sums))
