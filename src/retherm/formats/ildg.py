"""ILDG and SciDAC files: big-endian links in a LIME record, described by the records around it."""

import math
import re
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from retherm.base.errors import InputError
from retherm.base.groups import USUAL_NC, field_bytes, group_name
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.formats import lime
from retherm.formats.header import (
    Array,
    Chunk,
    Header,
    Links,
    full_precision,
    integer,
    read_sites,
    require_checksum,
    require_data_size,
    rotated_sums,
    stated_group,
    stated_label,
    stated_plaquette,
    stated_update,
)
from retherm.formats.lime import BEGINS_MESSAGE, ENDS_MESSAGE, xml

_PAYLOADS = ("ildg-binary-data", "scidac-binary-data")
_DTYPES = {"32": ">c8", "F": ">c8", "64": ">c16", "D": ">c16"}


def recognises(start: bytes, size: int) -> bool:
    return start.startswith(lime.MAGIC)


def _stated_shape(ildg: dict[str, str], scidac: dict[str, str]) -> Shape | None:
    shapes = set()
    if ildg:
        shapes.add(checked_shape([integer(ildg.get(f"l{a}"), f"l{a}") for a in "xyzt"]))
    if "dims" in scidac:
        shapes.add(checked_shape([integer(n, "dims") for n in scidac["dims"].split()]))
    if len(shapes) > 1:
        raise InputError("the file is corrupt: its ILDG and SciDAC records give different shapes")
    return shapes.pop() if shapes else None


def _stated_group(ildg: dict[str, str], described: dict[str, str]) -> int:
    """The file's N. GLU writes su3gauge for any group, so SciDAC's `colors` overrules that."""
    name = ildg.get("field", "su3gauge")
    if (found := re.fullmatch("su([0-9]{1,3})gauge", name.lower())) is None:
        raise InputError(f"its field is {name!r}, and the gauge group must be SU(N)")
    nc = integer(described.get("colors", found[1]), "number of colours")
    if int(found[1]) not in (nc, USUAL_NC):
        raise InputError(
            f"the file is corrupt: its ILDG record has {name}, and its SciDAC record the gauge "
            f"group {group_name(nc)}"
        )
    return stated_group(nc)


def _label_in(logical_file_name: str) -> str:
    found = re.fullmatch("lfn://retherm/([^/]+)/[^/]+", logical_file_name)
    return stated_label(found[1]) if found else ""


def read_header(file: BinaryIO, shape: Shape | None = None) -> Header:
    """Read the header from the LIME records. `shape` is used only if they state no lattice."""
    records = lime.read_records(file)
    ildg, scidac, about, described, notes, sums = (
        lime.read_tags(file, records, kind)
        for kind in (
            "ildg-format",
            "scidac-private-file-xml",
            "scidac-file-xml",
            "scidac-private-record-xml",
            "scidac-record-xml",
            "scidac-checksum",
        )
    )
    payloads = [record for record in records if record.kind in _PAYLOADS]
    if len(payloads) != 1:
        cause = (
            "is truncated or corrupt, or holds no gauge field" if not payloads else "has several"
        )
        raise InputError(f"a gauge file has one LIME record of binary data, and this one {cause}")
    nc = _stated_group(ildg, described)
    if scidac.get("volfmt", "0") != "0":
        raise InputError("it is one part of a SciDAC multi-file set: join the parts first")
    if scidac and not sums and payloads[0] == records[-1]:
        raise InputError("the file is truncated: SciDAC's checksum record should follow the links")
    if not sums and any(record.kind == "scidac-checksum" for record in records):
        raise InputError("the file is corrupt: its SciDAC checksum record holds no checksum")

    shape = _stated_shape(ildg, scidac) or shape
    if shape is None:
        raise InputError(
            "this LIME file does not state its lattice: give the shape, as with --shape"
        )
    rows = integer(ildg.get("rows", str(nc)), "rows")
    by_size = "32" if payloads[0].length == math.prod(shape) * 32 * nc * rows else "64"
    precision = ildg.get("precision") or described.get("precision") or by_size
    if precision not in _DTYPES or rows not in (nc - 1, nc):
        raise InputError(f"links of precision {precision!r} with {rows} rows are not supported")

    dtype = _DTYPES[precision]
    plaquette = lime.read_text(file, records, "bqcd-plaquette") or notes.get("plaq")
    ours = about if about.get("creator") == "retherm" else {}
    header = Header(
        shape,
        dtype,
        rows,
        payloads[0].offset,
        tuple(integer(sums.get(name), name, 16) for name in ("suma", "sumb")) if sums else None,
        *(stated_plaquette(plaquette, dtype) if plaquette else (None, 0.0)),
        nc=nc,
        update=stated_update(ours.get("update")),
        label=_label_in(ours.get("lfn", "")),
    )
    require_data_size(header, payloads[0].length)
    return header


def _site_crcs(links: Array) -> Array:
    sites: Any = links.reshape(len(links), -1).view(np.uint8)
    return np.fromiter(map(zlib.crc32, sites), np.uint32, len(links))


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    sums: tuple[int, ...] = (0, 0)
    for sites, links in read_sites(file, header):
        if header.checksum is not None:
            sums = rotated_sums(_site_crcs(links), sites.start, sums)
        yield Chunk(sites, links)
    require_checksum(header, sums)


def _logical_file_name(field: Links, sums: tuple[int, ...]) -> str:
    """The field's lfn:// name. Its checksum tells fields apart that have no stream or update."""
    update = "" if field.update is None else f"u{field.update}-"
    name = f"{shape_name(field.shape)}-{update}{sums[0]:08x}{sums[1]:08x}"
    return "/".join(filter(None, ["lfn://retherm", field.label, name]))


def _ildg_format(field: Links) -> str:
    extents = {f"l{axis}": extent for axis, extent in zip("xyzt", field.shape, strict=True)}
    namespace = ' xmlns="http://www.lqcd.org/ildg"'
    group = f"su{field.nc}gauge"
    return xml("ildgFormat", namespace, version="1.0", field=group, precision=64, **extents)


def _write_descriptions(
    file: BinaryIO, field: Links, plaquette: float, name: str, as_ildg: bool
) -> None:
    """Write the records that come before the links, and the header of the links' own record."""
    dims = "".join(f"{extent} " for extent in field.shape)
    about_file = xml("scidacFile", version="1.1", spacetime=4, dims=dims, volfmt=0)
    # SciDAC has no record for a logical file name, so it also stands in the one for free text.
    update = "" if field.update is None else field.update
    origin = xml("info", creator="retherm", lfn=name, update=update)
    about_links = xml(
        "scidacRecord",
        version="1.1",
        date="unknown",  # a clock would make equal fields give different files
        recordtype=0,
        datatype=f"USQCD_D{field.nc}_ColorMatrix",
        precision="D",
        colors=field.nc,
        typesize=16 * field.nc**2,
        datacount=4,
    )
    lime.write_text_record(file, "scidac-private-file-xml", about_file, BEGINS_MESSAGE)
    lime.write_text_record(file, "scidac-file-xml", origin, ENDS_MESSAGE)
    lime.write_text_record(file, "scidac-private-record-xml", about_links, BEGINS_MESSAGE)
    lime.write_text_record(file, "scidac-record-xml", xml("info", plaq=full_precision(plaquette)))
    if as_ildg:
        lime.write_text_record(file, "ildg-format", _ildg_format(field))
        lime.write_text_record(file, "ildg-data-lfn", name)
    payload = "ildg-binary-data" if as_ildg else "scidac-binary-data"
    lime.write_record_header(file, payload, field_bytes(field.shape, field.nc))


def _write(file: BinaryIO, field: Links, as_ildg: bool) -> None:
    plaquette = field.plaquette()
    sums: tuple[int, ...] = (0, 0)
    # The name has a fixed width, so the descriptions are written again once the sums are known.
    _write_descriptions(file, field, plaquette, _logical_file_name(field, sums), as_ildg)
    for first, links in field.chunks():
        stored = links.astype(">c16")
        sums = rotated_sums(_site_crcs(stored), first, sums)
        file.write(stored.data)
    checksum = xml("scidacChecksum", version="1.0", suma=f"{sums[0]:x}", sumb=f"{sums[1]:x}")
    lime.write_text_record(file, "scidac-checksum", checksum, ENDS_MESSAGE)
    file.seek(0)
    _write_descriptions(file, field, plaquette, _logical_file_name(field, sums), as_ildg)


def write_scidac(file: BinaryIO, field: Links) -> None:
    _write(file, field, as_ildg=False)


def write_ildg(file: BinaryIO, field: Links) -> None:
    _write(file, field, as_ildg=True)
