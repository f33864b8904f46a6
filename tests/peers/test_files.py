"""Reading the files that Grid, MILC and openQCD wrote, and writing the same links and checksums."""

import hashlib
import re
import struct

import numpy as np
import pytest
from peers import formula, rebuilding
from peers.rebuilding import KEPT

import retherm as rt

OPEN = "openqcd_open.cnfg"


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def rebuilt(name, folder):
    (folder / name).write_bytes(rebuilding.whole_file(name))
    return folder / name


def written(format, folder):
    rt.save(rt.GaugeField.from_numpy(formula.links()), folder / "ours", format)
    return (folder / "ours").read_bytes()


def assert_same_links_and_sums(name, links, sums):
    assert sha256(links) == KEPT[name]["links_sha256"]
    assert list(sums) == [int(each, 16) for each in KEPT[name]["checksums"]]


def nersc_values(lines):
    pairs = (line.partition("=") for line in lines)
    return {key.strip(): value.strip() for key, _, value in pairs}


@pytest.mark.any_width
@pytest.mark.parametrize("name", KEPT)
def test_a_rebuilt_file_is_the_one_that_the_other_code_wrote(name):
    assert sha256(rebuilding.payload(name)) == KEPT[name]["links_sha256"]
    assert sha256(rebuilding.whole_file(name)) == KEPT[name]["file_sha256"]


@pytest.mark.parametrize("name", KEPT)
def test_we_read_every_stored_bit(name, tmp_path):
    field = rt.load(rebuilt(name, tmp_path))
    assert field.boundary == ("open" if name == OPEN else "periodic")
    found = field.to_numpy()
    stored = rebuilding.stored_links(name).astype(complex)
    np.testing.assert_array_equal(found[..., : KEPT[name]["rows"], :], stored, strict=True)
    if KEPT[name]["rows"] == 2:
        third = np.cross(stored[..., 0, :], stored[..., 1, :]).conj()
        np.testing.assert_allclose(found[..., 2, :], third, rtol=0, atol=1e-15)


@pytest.mark.any_width
@pytest.mark.parametrize("name", [name for name in KEPT if KEPT[name]["checksums"]])
def test_their_checksums_are_verified(name, tmp_path):
    data = bytearray(rebuilding.whole_file(name))
    data[len(data) // 2] ^= 1
    (tmp_path / name).write_bytes(data)
    with pytest.raises(rt.InputError, match="wrong checksum"):
        rt.load(tmp_path / name)


@pytest.mark.parametrize("name", ["grid.ildg", "milc.ildg"])
def test_a_bare_lime_file_asks_for_its_shape(name, tmp_path):
    """The links' record alone, as LatticeQCD.jl writes it."""
    path = tmp_path / "bare"
    path.write_bytes(rebuilding.lime_record("ildg-binary-data", 0xC000, rebuilding.payload(name)))
    with pytest.raises(rt.InputError, match="give the shape"):
        rt.load(path)
    found = rt.load(path, shape=formula.SHAPE).to_numpy()
    np.testing.assert_array_equal(found, rebuilding.stored_links(name))


def test_we_write_grids_nersc_file(tmp_path):
    name = "grid_three_rows.nersc"
    header, _, links = written("nersc", tmp_path).partition(b"END_HEADER\n")
    ours, theirs = nersc_values(header.decode().splitlines()), nersc_values(KEPT[name]["header"])
    assert_same_links_and_sums(name, links, [int(ours["CHECKSUM"], 16)])
    for key in "DATATYPE", "FLOATING_POINT", *(f"DIMENSION_{k}" for k in "1234"):
        assert ours[key] == theirs[key]
    for key in "PLAQUETTE", "LINK_TRACE":  # Grid rounds them to ten digits
        assert float(ours[key]) == pytest.approx(float(theirs[key]), abs=5e-11)


@pytest.mark.parametrize("format", ["ildg", "scidac"])
def test_we_write_grids_lime_record(format, tmp_path):
    """MILC's SciDAC file is in single precision and ours is not, so Grid's serves for both."""
    data = written(format, tmp_path)
    start = data.index(f"{format}-binary-data".encode())
    (length,) = struct.unpack_from(">Q", data, start - 8)
    links, rest = data[start + 128 :][:length], data[start + 128 + length :]
    sums = [int(re.search(rb"<%s>(\w+)<" % tag, rest)[1], 16) for tag in (b"suma", b"sumb")]
    assert_same_links_and_sums("grid.ildg", links, sums)


def test_we_write_milcs_file(tmp_path):
    data, theirs = written("milc", tmp_path), KEPT["milc.milc"]["header"]
    magic, *extents, order, sum29, sum31 = struct.unpack_from("<5i64xi2I", data)
    assert_same_links_and_sums("milc.milc", data[96:], [sum29, sum31])
    assert (magic, extents, order) == (theirs["magic"], theirs["extents"], theirs["order"])


def test_we_write_openqcds_file(tmp_path):
    data, theirs = written("openqcd", tmp_path), KEPT["openqcd.cnfg"]["header"]
    *extents, plaquette = struct.unpack_from("<4id", data)
    assert_same_links_and_sums("openqcd.cnfg", data[24:], [])
    assert extents == theirs["extents"]
    assert plaquette == pytest.approx(theirs["plaquette"], abs=1e-14)
