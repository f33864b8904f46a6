"""The files that other codes wrote for the formula's field, made again without retherm.

files.json holds, for each, the code and routine that wrote it, its header, its checksums, and the
SHA-256 of its links and of the whole file. Grid was given stand-ins for the user and host names.
"""

import json
import struct
from pathlib import Path

import numpy as np
from peers import formula

KEPT = json.loads(Path(__file__).with_name("files.json").read_text())


def stored_links(name):
    """links[x, y, z, t, mu] with the rows and the precision of the file."""
    kept, links = KEPT[name], formula.links()
    if name == "openqcd_open.cnfg":
        links[:, :, :, -1, 3] = 0
    return links[..., : kept["rows"], :].astype(kept["dtype"])


def payload(name):
    links = stored_links(name)
    if KEPT[name]["layout"] != "openqcd":
        return links.transpose(3, 2, 1, 0, 4, 5, 6).tobytes()
    links = links.transpose(3, 0, 1, 2, 4, 5, 6)[:, :, :, :, [3, 0, 1, 2]]
    behind = np.stack([np.roll(links[..., mu, :, :], 1, mu) for mu in range(4)], axis=4)
    odd = np.indices(links.shape[:4]).sum(0) % 2 == 1
    return np.stack([links, behind], axis=5)[odd].astype(links.dtype).tobytes()


def lime_record(kind, flags, data):
    header = struct.pack(">IHHQ128s", 0x456789AB, 1, flags, len(data), kind.encode())
    return header + data + bytes(-len(data) % 8)


def whole_file(name):
    kept, links = KEPT[name], payload(name)
    header = kept["header"]
    match kept["layout"]:
        case "nersc":
            return "".join(f"{line}\n" for line in header).encode() + links
        case "milc":
            start = struct.pack("<5i", header["magic"], *header["extents"])
            stamp = struct.pack("<64si", header["time_stamp"].encode(), header["order"])
            sums = struct.pack("<2I", *(int(each, 16) for each in kept["checksums"]))
            return start + stamp + sums + links
        case "openqcd":
            return struct.pack("<4id", *header["extents"], header["plaquette"]) + links
        case "lime":
            return b"".join(
                lime_record(r["type"], r["flags"], r["text"].encode() if r["text"] else links)
                for r in header
            )
