"""Which sectors a production assigns, and the search for their starts on real fields."""

import json

import numpy as np
import pandas as pd
import pytest
from campaigns import ROOT
from productions import do, run, small

import retherm as rt
from retherm.base.interruption import SaveTimer
from retherm.formats.container import read_tables
from retherm.planning.speeds import Speeds
from retherm.recipes.modes import load_recipe
from retherm.recipes.production import search

pytestmark = pytest.mark.any_width


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **keys: load_recipe([ROOT / "config/production.yaml"], keys)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "χ is an input and not a result: <Q²> = 2.016, from arXiv:1506.06052, good to about"),
        ({"beta": 5.96}, "No sectors are assigned, as the spacing is 0.09 fm or more"),
        ({"lattice": "12^4"}, "No sectors are assigned, as the published χ needs"),
        (
            {"beta": 6.5619, "lattice": "32^4", "levels": 2, "coarse.action": "iwasaki"},
            "frozen on the coarsest level too",
        ),
        ({"topology.sectors": "Inherited"}, "No sectors are assigned. The streams inherit"),
        ({"beta": 5.96, "topology.sectors": "published"}, "χ is an input"),
        ({"beta": 5.96, "topology.sectors": "published"}, "good to about 3%"),
        ({"beta": 6.42, "lattice": "24^4"}, "good to about 3%"),
        ({"lattice": "12^4", "topology.q2": 0.4}, "<Q²> = 0.4, from topology.q2"),
        ({"topology.sectors": "0, 0, -2"}, "charge: 2 at -2, 6 at 0."),
        ({"topology.sectors": 1}, "charge: 8 at 1."),
        ({"beta": 6.42, "lattice": "48^3x96", "streams": 200}, "give or take 2: "),
    ],
)
def test_a_production_says_where_its_topology_comes_from(load, keys, said):
    assert said in " ".join(load(**keys).notes())


def test_the_input_does_not_follow_a_flow_time_that_the_user_chose(load):
    usual, early = load(), load(measure={"t0": 1})
    assert early.ladder.topology == usual.ladder.topology
    assert usual.measurement.times_to_sector == pytest.approx([4.88 / 4, 4.88 / 2], rel=1e-3)
    assert early.measurement.times_to_sector == [0.25, 0.5, 1, 1.15, 2]
    coarsest = early.levels.search(0).chain.measurement
    assert coarsest.times_to_sector[-1] == pytest.approx(4.88 / 4, rel=1e-3)


def test_a_folder_keeps_its_sectors(load):
    production = load(topology={"sectors": [1, 0]})
    production.write_record()
    (production.files / "levels").mkdir()
    (production.files / "levels/some.h5").touch()
    assert [load(streams=9).sector(k) for k in range(3)] == [1, 0, 1]
    for topology in {"sectors": [1]}, {"sectors": "published"}, {"q2": 3}:
        with pytest.raises(rt.InputError, match=r"topology\.(sectors|q2) was"):
            load(topology=topology)


def test_the_plan_lists_the_sectors_and_prices_their_search_in_a_large_box(retherm, monkeypatch):
    flowed = {"energy_and_charges": 60, "smoothness": 10}
    speeds = Speeds(heatbath=118, overrelax=74, rectangles=200, flow_step=135, observables=flowed)
    monkeypatch.setattr("retherm.planning.calibration.measure_speeds", lambda *_: speeds)

    def plan(*keys):
        options = [word for key in keys for word in ("--config", key)]
        config = ROOT / "config/production.yaml"
        return json.loads(retherm("plan", "--configfile", config, *options, "--json")[1])

    large = plan("beta=", "spacing=0.05", "lattice=48^3x96", "streams=32")
    assert np.mean(np.square(large["sectors"])) == pytest.approx(6.9e-4 * 48**3 * 96 / 11.2**2, 0.1)
    below = sum(large["rules"][rule]["core_hours"] for rule in ("coarse_ensemble", "find_start"))
    assert below < large["core_hours"] / 4
    assert plan("streams=50")["sectors"][:8] == plan()["sectors"]
    assert "sectors" not in plan("beta=5.96")


def with_sectors(folder, sectors, **changes):
    keys = {
        "beta": 5.96,
        "lattice": "12^4",
        "streams": len(sectors),
        "topology": {"sectors": sectors},
        "heatbath": {},
        "coarse": {"thermalize": 20, "per_chain": 2},
        "ensemble": {"rethermalize": 4},  # where the search looks at the target's charge
        "measure": {"flow_times": [1], "per_window": 1},
    }
    return small(folder, **keys | changes)


def test_fields_arrive_in_their_sectors_and_a_lost_start_is_found_again(tmp_path):
    production = with_sectors(tmp_path, [0, 2, -2, 3])
    manifest, summary = run(production)
    assert manifest.sector.tolist() == manifest.charge.tolist() == [0, 2, -2, 3]
    assert "the fields do not sample χ" in summary
    averages = pd.read_csv(production.files.table("observables")).set_index("quantity")
    assert [*averages.loc["charge2", ["value", "error"]]] == pytest.approx([17 / 4, 0], abs=1e-9)

    # By the public flow, with another integrator and precision, and along another axis too.
    field = rt.load(production.files / "ensemble" / manifest.file[1])
    slices = rt.flow_slices(field, [2], charges="q_3loop").q_3loop
    row = pd.read_csv(production.files.table("measurements")).query("delivered").iloc[1]
    wave = np.fft.rfft(slices)[1]
    expected = [slices.sum(), wave.real, wave.imag]
    assert [row.q_3loop, row.wave_re, row.wave_im] == pytest.approx(expected, abs=0.02)

    stream = production.delivering(1)
    for path in [stream.start.path, stream.field_path(4)]:
        path.unlink()
    for path in stream.checkpoints.glob("[0-9]*.h5"):
        path.unlink()
    do(production, "deliver")
    assert np.array_equal(rt.load(stream.field_path(4)).to_numpy(), field.to_numpy())


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.long
def test_a_search_that_is_stopped_at_every_step_finds_the_same_start(
    tmp_path, monkeypatch, precision
):
    # A parent may lie in the sector by chance, and then leaves no step to stop at.
    for seed in range(10):
        keys = {"seed": seed, "heatbath": {"precision": precision}}
        whole, stopped = (with_sectors(tmp_path, [2], name=f"{x}{seed}", **keys) for x in "ab")
        do(whole, "coarse_ensemble")
        do(whole, "find_start")
        if read_tables(whole.levels.search(0).output)[0]["search"]["steps"][0] > 1:
            break
    do(stopped, "coarse_ensemble")

    def stop(_, save):
        save()
        raise SystemExit

    monkeypatch.setattr(SaveTimer, "safe_point", stop)
    stops = 0
    while not stopped.levels.search(0).output.exists():
        try:
            do(stopped, "find_start")
        except SystemExit:
            stops += 1
    assert stops > 1
    one, other = (rt.load(each.delivering(0).start.path).to_numpy() for each in (whole, stopped))
    assert np.array_equal(one, other)


@pytest.mark.long
def test_the_middle_level_makes_the_field_that_the_search_saw(tmp_path):
    keys = {
        "beta": None,
        "spacing": 0.04,
        "lattice": "16^4",
        "measure": {"t0": 1, "flow_times": [1]},
    }
    coarse = {"thermalize": 20, "separation": 4, "per_chain": 1, "rethermalize": 4}
    production = with_sectors(tmp_path, [0], **keys, coarse=coarse, heatbath={"overrelax": 1})
    do(production, "coarse_ensemble")
    do(production, "find_start")
    parent = production.delivering(0).start.path
    seen = parent.read_bytes()
    parent.unlink()
    do(production, "refine")
    assert parent.read_bytes() == seen


def test_a_sector_out_of_reach_ends_in_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_PATIENCE", 40)
    production = with_sectors(tmp_path, [0, 50], lattice="8^4")
    do(production, "coarse_ensemble")
    with pytest.raises(rt.InputError, match="stream 1 cannot reach Q = 50: the coarsest level st"):
        do(production, "find_start")
    assert not production.delivering(1).start.path.exists()


def test_candidates_that_never_keep_their_charge_end_in_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(search._Steering, "_try_candidate", lambda _: False)
    production = with_sectors(tmp_path, [0], lattice="8^4", coarse={"separation": 2})
    do(production, "coarse_ensemble")
    with pytest.raises(rt.InputError, match=r"none of 10\d coarse fields kept that charge"):
        do(production, "find_start")
