"""MILC files: a 96-byte header, then single-precision links, in the writer's byte order."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from retherm.base.errors import InputError
from retherm.base.shapes import checked_shape
from retherm.formats.header import (
    Chunk,
    Header,
    Links,
    read_sites,
    require_checksum,
    require_links_to_the_end,
    rotated_sums,
)

_MAGIC = 20103
_BYTE_ORDERS = {struct.pack(f"{order}i", _MAGIC): order for order in "<>"}
_LAYOUT = "i4i64si2I"  # magic, extents, time stamp, site order, two checksums
_HEADER_BYTES = 96
_WORDS_PER_SITE = 72


def recognises(start: bytes, size: int) -> bool:
    return start[:4] in _BYTE_ORDERS


def read_header(file: BinaryIO) -> Header:
    raw = file.read(_HEADER_BYTES)
    if len(raw) < _HEADER_BYTES:
        raise InputError("the file is truncated inside its MILC header")
    order = _BYTE_ORDERS[raw[:4]]
    _, *extents, _, site_order, sum29, sum31 = struct.unpack(order + _LAYOUT, raw)
    if site_order != 0:
        raise InputError("its sites are not in natural order: have MILC write it with save_serial")
    header = Header(checked_shape(extents), f"{order}c8", 3, _HEADER_BYTES, (sum29, sum31))
    require_links_to_the_end(file, header)
    return header


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    sums: tuple[int, ...] = (0, 0)
    for sites, links in read_sites(file, header):
        words = links.view(header.dtype[0] + "u4").ravel()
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
