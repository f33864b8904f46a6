"""retherm's own gauge files: the dataset links[t, z, y, x, mu, row, column]."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np

from retherm.base.boundaries import BOUNDARIES, PERIODIC
from retherm.base.errors import InputError, one_of
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import Shape, checked_shape
from retherm.formats import container
from retherm.formats.container import FIELD, Provenance, Table
from retherm.formats.header import (
    CHUNK_SITES,
    Chunk,
    Header,
    Links,
    file_size,
    require_data_size,
    stated_group,
    stated_label,
    stated_update,
)


def recognises(start: bytes, size: int) -> bool:
    return start.startswith(container.MAGIC)


def _planes_per_chunk(shape: Shape) -> int:
    x, y, z, _ = shape
    return max(n for n in range(1, z + 1) if z % n == 0 and (n == 1 or n * x * y <= CHUNK_SITES))


def _slabs(shape: Shape) -> Iterator[tuple[tuple[int, slice], slice]]:
    """Each chunk's index in the dataset, and its site numbers."""
    plane, planes = shape[0] * shape[1], _planes_per_chunk(shape)
    for t in range(shape[3]):
        for z in range(0, shape[2], planes):
            first = (t * shape[2] + z) * plane
            yield (t, slice(z, z + planes)), slice(first, first + planes * plane)


def _label(provenance: Provenance) -> str:
    """The label of the field's stream, in the form that a run gives to its exported files."""
    if "label" in provenance:
        return stated_label(provenance["label"])
    beta = re.search(r"\(beta=([0-9]+(\.[0-9]+)?)", str(provenance.get("algorithm")))
    stream = provenance.get("stream")
    if beta is None or not isinstance(stream, int):
        return ""
    label = f"beta{float(beta[1]):g}-seed{provenance.get('seed')}-s{stream:03d}"
    # Each kind of start counts its streams from 0, and only those of r-II are delivered.
    start = provenance.get("start", "r-II")
    return stated_label(label if start == "r-II" else f"{label}-{start}")


def read_header(file: BinaryIO) -> Header:
    with container.opening(file, FIELD) as root:
        extents, dtype = root["links"].shape, root["links"].dtype
        provenance = dict(json.loads(root.attrs.get("provenance", "{}")))
        boundary = bytes(root.attrs.get("boundary", PERIODIC.encode())).decode()
    nc = extents[-1] if extents else 0
    if extents[4:] not in ((4, nc - 1, nc), (4, nc, nc)) or dtype.kind != "c":
        raise InputError(f"its links, {dtype} of shape {extents}, are not those of SU(N) in 4D")
    update = stated_update(provenance.get("update"))
    shape, boundary = checked_shape(extents[3::-1]), one_of("its boundary", boundary, BOUNDARIES)
    header = Header(
        shape,
        dtype.str,
        extents[5],
        nc=stated_group(nc),
        update=update,
        label=_label(provenance),
        boundary=boundary,
    )
    require_data_size(header, min(file_size(file), header.data_bytes))
    return header


def read_links(file: BinaryIO, header: Header) -> Iterator[Chunk]:
    with container.opening(file, FIELD) as root:
        links = root["links"]
        for index, sites in _slabs(header.shape):
            yield Chunk(sites, links[index].reshape(-1, 4, header.rows, header.nc))


def write(
    file: BinaryIO,
    field: Links,
    provenance: Provenance | None = None,
    tables: Mapping[str, Table] | None = None,
    without_last_row: bool = False,
    dtype: str = "<c16",
) -> None:
    x, y, z, t = field.shape
    rows = field.nc - 1 if without_last_row else field.nc
    chunk = (_planes_per_chunk(field.shape), y, x, 4, rows, field.nc)
    version = 3 if field.nc != USUAL_NC else 1 if field.boundary == PERIODIC else 2
    with container.creating(file, FIELD, provenance or {}, version) as root:
        if version > 1:
            root.attrs["boundary"] = np.bytes_(field.boundary)
        links = root.create_dataset(
            "links", (t, z, y, x, 4, rows, field.nc), dtype, chunks=(1, *chunk), fletcher32=True
        )
        for index, sites in _slabs(field.shape):
            links[index] = field.at(sites)[:, :, :rows].astype(dtype).reshape(chunk)
        container.add_tables(root, tables or {})
