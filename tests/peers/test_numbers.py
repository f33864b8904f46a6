"""What openQCD, MILC, Grid and GLU computed on the formula's field.

numbers.json holds each result under the name of the routine that gave it, in that code's own sign
and normalisation. The conversions to ours are all here.
"""

import json
import math
from pathlib import Path

import numpy as np
import plain
import pytest
from peers import formula

import retherm as rt

KEPT = json.loads(Path(__file__).with_name("numbers.json").read_text())
VOLUME = math.prod(formula.SHAPE)


@pytest.fixture(scope="module")
def rough():
    return rt.GaugeField.from_numpy(formula.links())


def assert_agree(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


def test_openqcds_flow(rough):
    kept = KEPT["openqcd"]
    table = rt.flow(rough, kept["t"], step=kept["step"], charges=["q_clover"])
    assert_agree(table.plaquette, np.divide(kept["plaq_sum_dble"], 18 * VOLUME))
    assert_agree(table.energy, np.divide(kept["ym_action"], VOLUME))
    assert_agree(table.q_clover, np.negative(kept["tcharge"]))  # there ε_txyz = +1


def test_milcs_flow(rough):
    kept = KEPT["milc"]
    plaquettes, clover = kept["d_plaquette"], kept["fmunu_fmunu"]
    table = rt.flow(rough, kept["t"], step=kept["step"], charges=["q_clover"])
    assert_agree(table.plaquette, np.add(plaquettes["ss"], plaquettes["st"]) / 6)
    assert_agree(table.energy, np.add(clover["time"], clover["space"]))
    assert_agree(table.q_clover, clover["charge"])


def test_grids_plaquette_and_loops(rough):
    assert_agree(rt.plaquette(rough), KEPT["grid"]["avgPlaquette"][0])
    for size, value in KEPT["grid"]["avgWilsonLoop"].items():
        assert_agree(rt.wilson_loop(rough, *map(int, size.split("x"))), value)


def test_grids_flow_and_improved_charges(rough):
    """Grid's clovers keep their trace, which adds to Q.

    The addition is Q with tr(F F') replaced by tr F tr F' / 3. Grid has no routine for it, so it
    was summed from Grid's field strengths. It has no three-loop charge: those weights are ours.
    """
    kept = KEPT["grid"]
    traces = kept["traces of FieldStrengthMxN"]
    q = {size: np.subtract(kept["TopologicalChargeMxN"][size], traces[size]) for size in traces}
    weights = {"1x1": 65 / 36, "2x2": -11 / 45, "1x2": -32 / 45, "1x3": 1 / 10, "3x3": 1 / 20}
    traces_in_5li = sum(np.multiply(weights[size], traces[size]) for size in weights)

    table = rt.flow(rough, kept["t"], step=kept["step"], charges=["q_clover", "q_3loop", "q_5li"])
    assert_agree(table.plaquette, kept["avgPlaquette"])
    assert_agree(table.q_clover, q["1x1"])
    assert_agree(table.q_3loop, 3 / 2 * q["1x1"] - 3 / 5 * q["2x2"] + q["3x3"] / 10)
    assert_agree(table.q_5li, kept["TopologicalCharge5Li"] - traces_in_5li)


@pytest.mark.parametrize("kept", KEPT["glu"]["smearing"], ids=lambda kept: kept["SMEARTYPE"])
def test_glus_smearing(rough, kept):
    """GLU divides the staples by 6, 4 and 2 even in space. Its projection stops at about 1e-7."""
    method, spatial = kept["SMEARTYPE"].lower(), kept["DIRECTION"] == "SPATIAL"
    weight = np.array(kept["ALPHA"])
    if method == "stout":
        weight /= 6
    elif spatial:
        staples = weight * [4 / 6, 2 / 4, 0][: len(weight)]
        weight = staples / (1 - weight + staples)
    smeared = rt.smear(rough, method, KEPT["glu"]["SMITERS"], weight=weight, spatial=spatial)
    tolerance = 1e-12 if method == "stout" else 1e-9
    assert rt.plaquette(smeared) == pytest.approx(kept["Plaquette"], abs=tolerance)


@pytest.mark.parametrize(("gauge", "axes"), [("landau", 4), ("coulomb", 3)])
def test_glus_gauge_functional(gauge, axes):
    fixed = rt.fix_gauge(rt.GaugeField.from_numpy(formula.links(is_smooth=True)), gauge, 1e-20)
    functional = plain.trace(fixed.to_numpy()[..., :axes, :, :]).real.mean() / 3
    assert_agree(functional, KEPT["glu"]["fixed on the smooth field"][gauge.upper()])


def test_prolongated_averages():
    """None of the three codes prolongates, so plain NumPy finds the minimum by another method."""
    corner = formula.links()[:2, :2, :2, :4]
    ours = rt.prolong(rt.GaugeField.from_numpy(corner))
    descended = rt.GaugeField.from_numpy(plain.prolongated(corner))
    for averages in rt.partial_plaquettes, rt.displaced_loops:
        np.testing.assert_allclose(averages(ours), averages(descended), rtol=0, atol=1e-7)
