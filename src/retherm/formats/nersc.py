"""NERSC files: `KEY = value` lines, then the links with all N rows or without the last."""

import dataclasses
import math
import re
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
    full_precision,
    integer,
    read_sites,
    require_checksum,
    require_links_to_the_end,
    stated_group,
    stated_label,
    stated_plaquette,
    stated_update,
)

_LONGEST_HEADER = 2**16
_DTYPES = {
    f"IEEE{bits}{name}": [f"{order}c{bits // 4}" for order in orders]
    for bits in (32, 64)
    for name, orders in (("BIG", ">"), ("LITTLE", "<"), ("", "><"))
}


def recognises(start: bytes, size: int) -> bool:
    return start.lstrip().startswith(b"BEGIN_HEADER")


def _distance_from_unit_rows(file: BinaryIO, header: Header) -> float:
    _, links = next(read_sites(file, header))
    with np.errstate(all="ignore"):
        return float(
            np.nan_to_num(abs((abs(links) ** 2).sum(axis=-1) - 1), nan=9).clip(0, 9).mean()
        )


def _group_and_rows(datatype: str) -> tuple[int, int]:
    """N and the number of stored rows, from a DATATYPE as Grid and GLU write it.

    4D_SU4_GAUGE has three rows, and 4D_SU4_GAUGE_4X4 all four.
    """
    found = re.fullmatch(r"4D_SU([0-9]{1,3})_GAUGE(_\1X\1|_SMALL)?", datatype)
    if found is None:
        raise InputError(f"DATATYPE is {datatype!r}, and the gauge group must be SU(N) in 4D")
    if found[2] == "_SMALL":
        raise InputError(
            f"DATATYPE is {datatype}, GLU's storage of N² - 1 numbers for a link, which retherm "
            "does not read: have GLU write rows, with NERSC_GAUGE or NERSC_NCxNC"
        )
    nc = stated_group(int(found[1]))
    return nc, nc if found[2] else nc - 1


def read_header(file: BinaryIO) -> Header:
    start = file.read(_LONGEST_HEADER)
    end = re.search(rb"(?m)^[ \t]*END_HEADER[^\n]*\n", start)
    if end is None:
        raise InputError("the NERSC header has no END_HEADER: the file is truncated or corrupt")
    lines = (line.partition("=") for line in start[: end.start()].decode("latin-1").split("\n"))
    as_written = {key.strip().upper(): value.strip() for key, _, value in lines if value.strip()}
    keys = {key: value.upper() for key, value in as_written.items()}

    nc, rows = _group_and_rows(keys.get("DATATYPE", "4D_SU3_GAUGE"))
    for axis in "1234":
        if (boundary := keys.get(f"BOUNDARY_{axis}", "PERIODIC")) != "PERIODIC":
            raise InputError(
                f"BOUNDARY_{axis} is {boundary!r}: only periodic boundaries are supported"
            )
    floating_point = keys.get("FLOATING_POINT", "IEEE32BIG")
    if floating_point not in _DTYPES:
        raise InputError(f"FLOATING_POINT is {floating_point!r}, not one of {', '.join(_DTYPES)}")

    dtypes = _DTYPES[floating_point]
    stated = stated_plaquette(keys["PLAQUETTE"], dtypes[0]) if "PLAQUETTE" in keys else (None, 0.0)
    header = Header(
        checked_shape([integer(keys.get(f"DIMENSION_{a}"), f"DIMENSION_{a}") for a in "1234"]),
        dtypes[0],
        rows,
        end.end(),
        (integer(keys["CHECKSUM"], "CHECKSUM", 16),) if "CHECKSUM" in keys else None,
        *stated,
        nc=nc,
        update=stated_update(keys.get("SEQUENCE_NUMBER")) or None,  # codes write 0 for unknown
        label=stated_label(as_written.get("ENSEMBLE_LABEL"), encoding="latin-1"),
    )
    require_links_to_the_end(file, header)
    # A bare IEEE32 or IEEE64 is little-endian in Grid and big-endian in QDP++.
    readings = [dataclasses.replace(header, dtype=dtype) for dtype in dtypes]
    return min(readings, key=lambda reading: _distance_from_unit_rows(file, reading))


def _word_sum(links: Array) -> int:
    """NERSC's checksum: the sum of the 32-bit words, in which their order plays no part."""
    return int(links.view(links.dtype.byteorder + "u4").sum(dtype=np.uint64))


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    total = 0
    for sites, links in read_sites(file, header):
        total += _word_sum(links)
        yield Chunk(sites, links)
    require_checksum(header, (total % 2**32,))


def write(file: BinaryIO, field: Links) -> None:
    checksum, traces = 0, 0.0
    for _, links in field.chunks():
        checksum += _word_sum(links)
        traces += np.einsum("smii->", links.real)
    keys = {
        "HDR_VERSION": "1.0",
        "DATATYPE": f"4D_SU{field.nc}_GAUGE_{field.nc}x{field.nc}",
        "STORAGE_FORMAT": "1.0",
        **{f"DIMENSION_{k}": extent for k, extent in enumerate(field.shape, 1)},
        **{f"BOUNDARY_{k}": "PERIODIC" for k in "1234"},
        "CHECKSUM": f"{checksum % 2**32:08x}",
        "LINK_TRACE": full_precision(traces / (4 * field.nc * math.prod(field.shape))),
        "PLAQUETTE": full_precision(field.plaquette()),
        "ENSEMBLE_ID": "retherm",
        **({"ENSEMBLE_LABEL": field.label} if field.label else {}),
        "SEQUENCE_NUMBER": field.update or 1,  # GLU refuses 0
        "CREATOR": "retherm",
        "FLOATING_POINT": "IEEE64BIG",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    file.write(f"BEGIN_HEADER\n{lines}END_HEADER\n".encode())
    for _, links in field.chunks():
        file.write(links.astype(">c16").data)
