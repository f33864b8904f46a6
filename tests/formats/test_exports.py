"""What a gauge file says of itself, and what is said of a file that is not quite right."""

import csv
import gzip
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import retherm as rt
from retherm.formats.container import FIELD, read_tables
from retherm.formats.files import save_with_provenance

pytestmark = pytest.mark.any_width


def sequence_number(name):
    return int(re.search(rb"\nSEQUENCE_NUMBER = (\d+)\n", Path(name).read_bytes())[1])


def logical_name(path):
    return re.search(rb"lfn://[^<\0]*", path.read_bytes())[0].decode()


def test_an_unknown_update_is_sequence_number_one(field, tmp_path):
    rt.save(field, tmp_path / "a", "nersc")
    assert sequence_number(tmp_path / "a") == 1


def test_a_header_has_every_digit(tmp_path):
    """PyQUDA compares them to 1e-9 of their size, and a link trace is near zero."""
    field = rt.GaugeField.hot((4, 4, 4, 4), seed=1)
    rt.save(field, tmp_path / "a", "nersc")
    rt.save(field, tmp_path / "b", "ildg")
    data = (tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes()
    trace, *plaquettes = (
        float(re.search(start + rb"([-.0-9]+)[\n<]", data)[1])
        for start in (b"LINK_TRACE = ", b"PLAQUETTE = ", b"<plaq>")
    )
    assert plaquettes == [rt.plaquette(field)] * 2
    diagonals = np.diagonal(field.to_numpy().real, axis1=-2, axis2=-1)
    assert trace == pytest.approx(diagonals.mean(), rel=0, abs=1e-16)


def test_convert_escapes_another_codes_label(retherm, field):
    rt.save(field, "a", "nersc")
    label = "ENSEMBLE_LABEL = Run <b>/β=6\nCREATOR".encode()
    Path("a").write_bytes(Path("a").read_bytes().replace(b"CREATOR", label))
    for source, target in pairwise(["a", "b.ildg", "c.nersc"]):
        assert retherm("convert", source, target)[0] == 0
    assert b"\nENSEMBLE_LABEL = Run%20%3Cb%3E%2F%CE%B2%3D6\n" in Path("c.nersc").read_bytes()


@pytest.mark.parametrize(("update", "number"), [(0, 1), (460, 460)])
def test_convert_carries_the_update(retherm, field, update, number):
    save_with_provenance(field, Path("a.h5"), {"update": update})
    names = ["a.h5", "b.nersc", "c.ildg", "d.scidac", "e.h5", "f.nersc"]
    for source, target in pairwise(names):
        assert retherm("convert", source, target)[0] == 0
    assert sequence_number("b.nersc") == sequence_number("f.nersc") == number
    assert read_tables(Path("e.h5"), FIELD)[1]["update"] == number


@pytest.mark.parametrize("format", ["ildg", "scidac"])
def test_logical_names_tell_fields_apart_and_not_runs(tmp_path, format):
    paths = [tmp_path / name for name in "abc"]
    for path, seed in zip(paths, (1, 1, 2), strict=True):
        rt.save(rt.GaugeField.hot((2, 2, 2, 2), seed), path, format)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert logical_name(paths[0]) != logical_name(paths[2])


@pytest.mark.parametrize("format", ["nersc", "ildg", "scidac", "milc", "openqcd"])
def test_a_newline_at_the_end_is_no_damage_and_other_bytes_are(tmp_path, format):
    path = tmp_path / "a"
    rt.save(rt.GaugeField.cold((2, 2, 2, 2)), path, format)
    data = path.read_bytes()
    path.write_bytes(data + b"\n")
    assert rt.plaquette(rt.load(path)) == 1
    path.write_bytes(data + b"done\n")
    with pytest.raises(rt.InputError, match=r"too long|5 bytes .* do not start with a LIME record"):
        rt.load(path)


@pytest.mark.parametrize(
    ("format", "link_bytes", "cause"),
    [
        ("nersc", 64, r"its size is that of the gauge group SU\(2\)"),
        ("nersc", 256, r"its size is that of the gauge group SU\(4\)"),
        ("milc", 32, r"its size is that of the gauge group SU\(2\)"),
        ("nersc", 96, "as 64-bit links of 2 rows would"),
        ("milc", 144, "as 64-bit links of 3 rows would"),
    ],
)
def test_a_size_that_fits_other_links_is_named(tmp_path, format, link_bytes, cause):
    path = tmp_path / "a"
    rt.save(rt.GaugeField.cold((2, 2, 2, 2)), path, format)
    header = path.read_bytes()[: -64 * (72 if format == "milc" else 144)]
    path.write_bytes(header + b"\1" * 64 * link_bytes)
    with pytest.raises(rt.InputError, match=cause):
        rt.load(path)


def test_a_compressed_file_and_a_lost_checksum_are_named(field, tmp_path):
    path = tmp_path / "a"
    rt.save(field, path, "ildg")
    data = path.read_bytes()
    path.write_bytes(gzip.compress(data))
    with pytest.raises(rt.InputError, match="gzip: unpack"):
        rt.load(path)
    path.write_bytes(data[:-120] + bytes(120))
    with pytest.raises(rt.InputError, match="holds no checksum"):
        rt.load(path)


def test_no_files_name_is_a_formula_in_the_table(retherm, field):
    names = ["=1+1.ildg", "+1", "@a", "-1", " =1"]
    for name in [*names, "a=1"]:
        rt.save(field, name, "ildg")
    assert retherm("measure", "--times", 0, "--output", "out.csv", "--", *names, "a=1")[0] == 0
    cells = [row["file"] for row in csv.DictReader(Path("out.csv").read_text().splitlines())]
    assert cells == [*(f"./{name}" for name in names), "a=1"]
