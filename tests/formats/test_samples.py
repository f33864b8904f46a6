"""Files that other codes wrote, against an independent statement of the conventions.

The files belong to other projects, so a clone skips these tests. tests/peers does without them.
"""

import json

import numpy as np
import pytest

import retherm as rt

FLOWED = ["grid_8x8x8x8.nersc", "grid_4x4x4x8.ildg", "openqcd_periodic.cnfg"]
BARE_LIME = "latticeqcdjl_heatbath_b5.7_conf_00000100.ildg"


@pytest.fixture(scope="module")
def expected(samples):
    return json.loads((samples / "expected.json").read_text())


def test_every_sample_has_its_shape_and_plaquette(samples, expected):
    assert len(expected) >= 9
    for name, values in expected.items():
        field = rt.load(samples / name, shape=values["shape"] if name == BARE_LIME else None)
        assert list(field.shape) == values["shape"]
        assert rt.plaquette(field) == pytest.approx(values["plaquette"], abs=1e-11)


@pytest.mark.parametrize("name", FLOWED)
def test_loops_flow_and_charges(samples, expected, name):
    field = rt.load(samples / name)
    for size, value in expected[name]["wilson_loops"].items():
        assert rt.wilson_loop(field, *map(int, size.split("x"))) == pytest.approx(value, abs=1e-9)
    table = rt.flow(field, [0, 0.5, 1], step=0.01, charges=("q_clover", "q_3loop", "q_5li"))
    for found, row in zip(table.to_dict("records"), expected[name]["flow_step_0.01"], strict=True):
        assert found == pytest.approx(row, abs=1e-9)


def test_prolongated_averages(samples, expected):
    fine = rt.prolong(rt.load(samples / "grid_4x4x4x8.ildg"))
    values = expected["grid_4x4x4x8.ildg"]["prolongated"]
    np.testing.assert_allclose(
        rt.partial_plaquettes(fine), values["partial_plaquettes"], rtol=0, atol=1e-5
    )
    np.testing.assert_allclose(
        rt.displaced_loops(fine), values["displaced_loops"], rtol=0, atol=1e-5
    )


def test_milcs_flow_log(samples):
    lines = (samples / "milc_wilson_flow.1.sample-out").read_text().splitlines()
    t, temporal, spatial, q = np.array(
        [x.split()[1:] for x in lines if x.startswith("WFLOW")], float
    ).T
    table = rt.flow(rt.load(samples / "milc_lat.sample.l4448"), t, step=0.1)
    np.testing.assert_allclose(table.energy, temporal + spatial, rtol=0, atol=1e-5)
    np.testing.assert_allclose(table.q_clover, q, rtol=0, atol=1e-5)


def test_a_bare_lime_file_asks_for_its_shape(samples):
    with pytest.raises(rt.InputError, match="give the shape"):
        rt.load(samples / BARE_LIME)


@pytest.mark.parametrize(
    ("name", "format", "header_bytes"),
    [("openqcd_periodic.cnfg", "openqcd", 24), ("toolbox_nersc.l8t4b3360", "nersc", None)],
)
def test_we_write_the_same_link_bytes(samples, tmp_path, name, format, header_bytes):
    rt.save(rt.load(samples / name), tmp_path / "ours", format)
    ours, theirs = (
        data[header_bytes:] if header_bytes else data.partition(b"END_HEADER\n")[2]
        for data in ((tmp_path / "ours").read_bytes(), (samples / name).read_bytes())
    )
    assert ours == theirs


def test_a_published_history(samples):
    result = rt.tau_int(np.loadtxt(samples / "latticeanalyser_topc_beta6_2_t10.dat"))
    assert (result.gamma_value, result.gamma_error, result.gamma_window) == pytest.approx(
        (26.3, 11.9, 60), abs=0.05
    )
