"""Gauge files of other groups than SU(3)."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import retherm as rt
from retherm.formats.files import save_with_provenance
from retherm.recipes.modes import recipe_in

STORED = Path(__file__).parents[1] / "formats/stored"
SHAPE = 4, 6, 4, 8
# What GLU (commit 7d1e827) printed for our NERSC file of a hot start with the seed 1: the link
# trace, the plaquette, and the plaquette after one step of its stout smearing with ALPHA1 = 0.6.
GLU = {
    2: (-0.000703840945546, 0.001288341112257, 0.271078050826093),
    4: (0.001948190030496, 0.002553099154901, 0.178855842209516),
}
every_group = pytest.mark.parametrize(
    "nc", [pytest.param(nc, marks=pytest.mark.xdist_group(f"su{nc}")) for nc in GLU]
)


def hot(nc, **more):
    return rt.GaugeField.hot(SHAPE, 1, nc=nc, **more)


def written(field, path, format):
    rt.save(field, path, format)
    return path.read_bytes()


@every_group
@pytest.mark.parametrize("format", ["hdf5", "nersc", "ildg", "scidac"])
def test_every_bit_comes_back(nc, format, tmp_path):
    rt.save(hot(nc), tmp_path / "field", format)
    np.testing.assert_array_equal(rt.load(tmp_path / "field").to_numpy(), hot(nc).to_numpy())


@every_group
def test_the_header_and_the_smearing_have_glus_numbers(nc, tmp_path):
    header = written(hot(nc), tmp_path / "field", "nersc").partition(b"END_HEADER")[0].decode()
    keys = dict(re.findall(r"(\w+) = (.*)", header))
    assert keys["DATATYPE"] == f"4D_SU{nc}_GAUGE_{nc}x{nc}"
    smeared = rt.plaquette(rt.smear(hot(nc), "stout", weight=0.6 / 6))
    found = float(keys["LINK_TRACE"]), float(keys["PLAQUETTE"]), smeared
    assert found == pytest.approx(GLU[nc], abs=1e-13)


@every_group
def test_a_nersc_file_without_its_last_rows(nc, tmp_path):
    links = hot(nc).to_numpy()
    extents = "".join(f"DIMENSION_{k} = {n}\n" for k, n in enumerate(SHAPE, 1))
    header = f"BEGIN_HEADER\nDATATYPE = 4D_SU{nc}_GAUGE\nFLOATING_POINT = IEEE64BIG\n{extents}"
    rows = links[..., :-1, :].transpose(3, 2, 1, 0, 4, 5, 6).astype(">c16")
    (tmp_path / "field").write_bytes(f"{header}END_HEADER\n".encode() + rows.tobytes())
    np.testing.assert_allclose(rt.load(tmp_path / "field").to_numpy(), links, rtol=0, atol=1e-13)


@every_group
def test_an_ildg_file_that_says_su3_as_glus_do(nc, tmp_path):
    ours = written(hot(nc), tmp_path / "field", "ildg")
    assert f"<field>su{nc}gauge</field>".encode() in ours
    (tmp_path / "field").write_bytes(ours.replace(f"su{nc}gauge".encode(), b"su3gauge"))
    assert rt.load(tmp_path / "field").nc == nc


@every_group
def test_a_checkpoint_without_its_last_rows_loses_no_bit(nc, tmp_path):
    chain = rt.Chain(hot(nc, boundary="open"), rt.HeatBath(nc**2 * 0.7), 1)
    chain.advance(1)
    save_with_provenance(chain.field, tmp_path / "field", {}, without_last_row=True)
    np.testing.assert_array_equal(rt.load(tmp_path / "field").to_numpy(), chain.field.to_numpy())


@pytest.mark.parametrize("format", ["milc", "openqcd"])
def test_a_format_of_su3_alone_is_refused(format, tmp_path):
    with pytest.raises(rt.InputError, match=rf"{format} cannot hold SU\(2\), as its header"):
        rt.save(rt.GaugeField.cold(SHAPE, nc=2), tmp_path / "field", format)
    assert not list(tmp_path.iterdir())


@pytest.mark.xdist_group("su2")
def test_measure_takes_t0_at_the_groups_own_reference(retherm, tmp_path):
    chain = rt.Chain(rt.GaugeField.cold((6,) * 4, nc=2), rt.HeatBath(2.2, 1), 1)
    chain.advance(30)
    rt.save(chain.field, tmp_path / "su2.h5")
    found = json.loads(retherm("measure", "su2.h5", "--json")[1])
    assert found["files"][0]["nc"] == 2
    energy = rt.flow(chain.field, [found["t0"]]).energy[0]
    assert found["t0"] ** 2 * energy == pytest.approx(0.1125 * 3 / 2, rel=1e-3)

    rt.save(rt.GaugeField.cold((6,) * 4), tmp_path / "su3.h5")
    status, _, errors = retherm("measure", "su2.h5", "su3.h5")
    assert (status, "its gauge group is SU(3)" in errors) == (2, True)


@pytest.mark.xdist_group("su2")
def test_the_stored_files_of_su2(tmp_path):
    made = rt.GaugeField.hot((2,) * 4, 1, nc=2)
    stored = rt.load(STORED / "version_3/field.h5")
    np.testing.assert_allclose(stored.to_numpy(), made.to_numpy(), rtol=0, atol=1e-13)
    for name, kept in {
        "production.json": "version_3/production_su2.json",
        "matching.json": "version_2/matching.json",
    }.items():
        (tmp_path / name).write_bytes((STORED / kept).read_bytes())
    production = recipe_in(tmp_path)
    assert (production.nc, production.measurement.t0) == (2, 3.8798)
    assert production.levels.parent_chain(0).beta == 2.2859
