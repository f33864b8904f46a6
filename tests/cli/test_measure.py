"""The flow of `retherm measure`, its tables, and the scales that it finds."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import retherm as rt

pytestmark = pytest.mark.any_width


def thermalized(shape, beta, boundary="periodic"):
    chain = rt.Chain(rt.GaugeField.hot(shape, 1, boundary), rt.HeatBath(beta, 1), 2)
    chain.advance(30)
    return chain.field


def dense_t2e(*fields):
    """t²E from steps of 0.01. Open boundaries leave the middle quarter of 8 slices."""
    t = np.arange(1, 151) / 100
    middle = slice(3, 5) if fields[0].boundary == "open" else slice(None)
    slices = [rt.flow_slices(field, t, 0.01, []).energy.to_numpy() for field in fields]
    energy = np.mean(slices, axis=0).reshape(len(t), -1)[:, middle].mean(axis=1)
    return CubicSpline(t, t**2 * energy, extrapolate=False)


def dense_t0(*fields):
    return dense_t2e(*fields).solve(0.3)[0]


@pytest.fixture(scope="module", params=["periodic", "open"])
def known(request):
    field = thermalized((6, 6, 6, 8), 5.6, request.param)
    t2e = dense_t2e(field)
    w = CubicSpline(t2e.x, t2e.x * t2e(t2e.x, 1), extrapolate=False)
    return field, (t2e.solve(0.3)[0], w.solve(0.3)[0] ** 0.5)


def test_measure_gives_the_librarys_numbers(retherm, field):
    rt.save(field, "a", "scidac")
    options = "--times", "0,0.5", "--step", 0.05, "--loops", "2x3", "--charges", "q_5li"
    code, output, _ = retherm("measure", "a", *options, "--json", "--output", "table.csv")
    result, expected = json.loads(output), rt.flow(field, [0, 0.5], 0.05, ["q_5li"])
    assert (code, result["t0"]) == (0, None)
    assert result["files"][0]["flow"] == expected.to_dict("records")
    assert result["files"][0]["wilson_loops"] == {"2x3": rt.wilson_loop(field, 2, 3)}
    np.testing.assert_allclose(pd.read_csv("table.csv").energy, expected.energy)


def test_measure_finds_t0_of_several_files(retherm):
    chain, fields = rt.Chain(rt.GaugeField.hot((6,) * 4, 1), rt.HeatBath(5.5, 1), 2), []
    for name in "abc":
        chain.advance(30)
        fields.append(chain.field)
        rt.save(chain.field, name)
    result = json.loads(retherm("measure", *"abc", "--json")[1])
    t0 = result["t0"]
    assert t0**2 * np.mean([rt.flow(each, [t0]).energy[0] for each in fields]) == pytest.approx(
        0.3, abs=2e-4
    )
    assert 0 < result["t0_error"] < 0.1 * t0
    assert f"t0/a²: {t0:.2f}"[:-1] in retherm("measure", *"abc")[1]


def test_measure_finds_t0_away_from_open_ends(retherm):
    chain = rt.Chain(rt.GaugeField.hot((6, 6, 6, 8), 1, "open"), rt.HeatBath(5.5, 1), 2)
    chain.advance(30)
    rt.save(chain.field, "open")
    t0 = json.loads(retherm("measure", "open", "--json")[1])["t0"]
    assert t0**2 * rt.flow_slices(chain.field, [t0]).energy[3:5].mean() == pytest.approx(
        0.3, abs=2e-4
    )
    rt.save(rt.GaugeField.cold((6, 6, 6, 8)), "periodic")
    code, _, error = retherm("measure", "open", "periodic", "--times", "0")
    assert code == 2
    assert "periodic: its boundaries are periodic, unlike those of open" in error


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ("0,0.25,1.5", []),
        ("0,1.5", []),
        ("1.2", ["--precision", "single"]),
        ("0.5,0.5000001,1.5", ["--precision", "single"]),
        ("0,0.75,1.5", ["--step", 0.15]),
        (None, ["--step", 0.1]),
    ],
)
def test_the_scales_are_a_dense_flows_at_any_times(retherm, known, times, options):
    field, scales = known
    rt.save(field, "a")
    options = [*options, "--times", times] if times else options
    result = json.loads(retherm("measure", "a", *options, "--json", "--output", "a.csv")[1])
    assert (result["t0"], result["w0"]) == pytest.approx(scales, rel=3e-4)
    if times:
        asked = [float(t) for t in times.split(",")]
        assert [row["t"] for row in result["files"][0]["flow"]] == asked
        assert list(pd.read_csv("a.csv").t) == asked


def test_the_scales_are_found_up_to_the_last_time_and_no_further(retherm, known):
    field, (t0, w0) = known
    rt.save(field, "a")

    def scales(last):
        result = json.loads(retherm("measure", "a", "--times", last, "--json")[1])
        return result["t0"], result["w0"]

    assert scales(1.002 * max(t0, w0**2)) == pytest.approx((t0, w0), rel=3e-4)
    assert scales(0.998 * min(t0, w0**2)) == (None, None)


def test_the_adaptive_table_is_the_librarys_too(retherm, field):
    rt.save(field, "a")
    result = json.loads(retherm("measure", "a", "--times", "0,0.25,2", "--json")[1])
    assert result["files"][0]["flow"] == rt.flow(field, [0, 0.25, 2]).to_dict("records")


def early_and_late_fields():
    """Two fields of a chain: one is well past its t0 before the other reaches its own."""
    chain = rt.Chain(thermalized((4,) * 4, 5.6), rt.HeatBath(5.6, 3), 3)
    early, late = [], []
    for _ in range(1000):
        chain.advance(2)
        at_1, at_1_5 = rt.flow(chain.field, [1, 1.5], 0.125, []).energy * [1, 1.5**2]
        if at_1 > 0.46:
            early.append(chain.field)
        elif at_1 < 0.295 and at_1_5 > 0.31:
            late.append(chain.field)
        for pair in itertools.product(early, late):
            if abs(rt.plaquette(pair[0]) - rt.plaquette(pair[1])) < 0.04:
                return pair
    raise AssertionError("in so small a box, the fields should differ that widely")


def test_the_flow_goes_on_until_every_sample_has_crossed_in_any_order(retherm):
    fields = early_and_late_fields()
    for name, field in zip("ab", fields, strict=True):
        rt.save(field, name)

    forward, backward = (json.loads(retherm("measure", *x, "--json")[1]) for x in ("ab", "ba"))
    assert (forward["t0"], forward["t0_error"]) == (backward["t0"], backward["t0_error"])
    assert forward == backward | {"files": backward["files"][::-1]}
    assert forward["t0"] == pytest.approx(dense_t0(*fields), rel=3e-4)
    # With two fields, each jackknife sample is the other field.
    own = [dense_t0(field) for field in fields]
    assert forward["t0_error"] == pytest.approx((own[1] - own[0]) / 2, rel=1e-3)

    cut = json.loads(retherm("measure", *"ab", "--times", 0.99 * own[1], "--json")[1])
    assert cut["t0"] == pytest.approx(forward["t0"], rel=3e-4)
    assert (cut["t0_error"], cut["t0_status"]) == (None, "not reached")


def test_the_polyakov_loop_is_in_every_output(retherm, field):
    rt.save(field, "a")
    line = field.to_numpy()[..., 3, :, :]
    product = np.eye(3)
    for t in range(field.shape[3]):
        product = product @ line[:, :, :, t]
    loop = np.trace(product, axis1=-2, axis2=-1).mean() / 3

    text = retherm("measure", "a", "--times", 0, "--output", "a.csv")[1]
    printed = text.splitlines()[0].partition("Polyakov loop = ")[2]
    assert complex(printed.replace(" ", "").replace("i", "j")) == pytest.approx(loop, abs=1e-6)
    in_json = json.loads(retherm("measure", "a", "--times", 0, "--json")[1])["files"][0]
    for row in in_json, pd.read_csv("a.csv").iloc[0]:
        assert complex(row["polyakov_re"], row["polyakov_im"]) == pytest.approx(loop, abs=1e-12)


def test_open_boundaries_have_no_polyakov_loop(retherm):
    rt.save(rt.GaugeField.cold((4,) * 4, "open"), "a")
    assert json.loads(retherm("measure", "a", "--json")[1])["files"][0]["polyakov_re"] is None
    assert "Polyakov" not in retherm("measure", "a")[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--times ,", "--times takes numbers"),
        ("--times 0,-1", "must not be negative"),
        ("--times nan", "must be a finite number"),
        ("--step 0", "step must be above zero"),
        ("--precision half", "precision must be one of double, single"),
    ],
)
def test_a_bad_option_is_named_before_any_file_is_read(retherm, options, cause):
    code, output, errors = retherm("measure", "absent", *options.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
