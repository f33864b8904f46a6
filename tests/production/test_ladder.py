"""What a production picks for a target, and what it refuses."""

import json
from pathlib import Path

import numpy as np
import pytest
from campaigns import ROOT

import retherm as rt
from retherm.planning.speeds import Speeds
from retherm.recipes.modes import load_recipe
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.piloting import matched_coupling
from retherm.recipes.production.rounds import window_updates
from retherm.streams.segments import Segment
from retherm.streams.state import random_source

pytestmark = pytest.mark.any_width
IWASAKI = -0.331


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **keys: load_recipe([ROOT / "config/production.yaml"], keys)


@pytest.mark.parametrize(
    ("beta", "matching", "coarse"),
    [(5.96, "r0", 5.626), (6.17, "r0", 5.78), (6.17, "t0", 5.777), (6.42, "t0", 5.963)],
)
def test_wilson_couplings_match_the_papers_pairs_and_the_published_t0(load, beta, matching, coarse):
    ladder = load(beta=beta, levels=2, coarse={"action": "wilson", "matching": matching}).ladder
    assert ladder.levels[1].beta == pytest.approx(coarse, abs=3e-3)


def test_the_default_is_the_recipe_that_was_validated(load):
    coarse = load().ladder.levels[1]
    validated = f"8^4 iwasaki beta={coarse.beta} to 16^4 beta=6.13"
    rows = (ROOT / "validation/data/topology.csv").read_text().splitlines()
    assert validated in next(row for row in rows if row.startswith("q2_default_6.13"))


@pytest.mark.parametrize("spacing", np.geomspace(0.0261, 0.0995, 25).round(5).tolist())
def test_every_spacing_in_range_has_a_ladder(load, spacing):
    levels = load(beta=None, spacing=spacing, lattice="32^4", fields=None).ladder.levels
    assert 0.1 <= levels[-1].spacing_fm <= 0.2
    assert [level.lattice[0] << k for k, level in enumerate(levels)] == [32] * len(levels)
    assert all(level.c1 == IWASAKI for level in levels[1:] if level.spacing_fm > 0.061)
    same = load(beta=levels[0].beta, lattice="32^4").ladder.levels[0]
    assert same.spacing_fm == pytest.approx(spacing, rel=2e-4)


@pytest.mark.parametrize(("spacing", "side"), [(0.095, 4), (0.075, 5), (0.05, 6), (0.03, 6)])
def test_the_large_loop_stays_short_enough_to_have_a_signal(load, spacing, side):
    assert load(beta=None, spacing=spacing, lattice="32^4").ladder.levels[0].loop == (side, side)


def test_no_formula_is_left_silently(load):
    finest = {"beta": None, "spacing": 0.011, "lattice": "64^4"}
    with pytest.raises(rt.InputError, match=r"spacing: 0.011 is outside .* `extrapolate: true`"):
        load(**finest)
    ladder = load(**finest, extrapolate=True).ladder
    assert [level.c1 for level in ladder.levels] == [0, 0, 0, IWASAKI, IWASAKI]
    assert 7.6 < ladder.levels[0].beta < 7.7
    assert "two-loop" in ladder.notes[1]
    assert "1503.05652" in load(beta=7.2, lattice="128^4").ladder.notes[0]
    assert "are guesses" in load(beta=5.5).ladder.notes[0]
    assert "follows from measure.t0" in load(beta=12, measure={"t0": 2}).ladder.notes[0]
    assert load().ladder.notes == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"beta": None}, "give the target as beta, or as spacing"),
        ({"spacing": 0.05}, "spacing: beta is given too"),
        ({"beta": 12}, "beta: no published scale covers β = 12 .* give measure.t0"),
        ({"beta": None, "spacing": 50}, "spacing: 50 is outside"),
        ({"beta": 5.8, "levels": 2}, "the coarsest spacing is 0.273 fm, and the formula for iwas"),
        ({"levels": 3, "lattice": "20^4"}, r"3 levels need extents that are multiples of 2\^3"),
        ({"levels": 1, "topology.sectors": [0]}, "topology: starts in given sectors are found on"),
        ({"levels": 1, "coarse.beta": 2.3}, "coarse.beta: there is no coarse level"),
        ({"lattice": "15^4"}, "lattice: .*even"),
        ({"boundary": "sf"}, "boundary: 'sf' is not a choice"),
        ({"boundary": "open", "ensemble.format": "milc"}, "ensemble.format: .* cannot hold open"),
        ({"boundary": "open", "topology.q2": 2}, "topology: open boundaries have no sectors"),
        ({"boundary": "open", "lattice": "8^3x2"}, "open boundaries need 4 time slices"),
        ({"action": "iwasaki", "lattice": "8^3x2"}, "action: rectangles need extents"),
        (
            {"action": "iwasaki", "beta": 2.8, "topology.sectors": "published"},
            "for Wilson's action.* give",
        ),
        ({"lattice": "32^3x8", "topology.sectors": "published"}, "only at zero temperature"),
        (
            {"action": "symanzik", "beta": None, "spacing": 0.08, "coarse.matching": "pilot"},
            "pilot runs find one coupling",
        ),
        ({"measure.extra": "mine.loop"}, "measure.extra.* write module:function"),
        ({"measure.extra": "absent:loop"}, "absent:loop cannot be imported .* No module named"),
        ({"measure.extra": "math:pi"}, "math:pi is not a function"),
        ({"levels": 10**9}, "lower levels"),
        ({"lattice": "4^4", "levels": 2}, "rectangles need extents of at least 4"),
        ({"coarse.action": "dbw2", "coarse.matching": "r0"}, "no formula for r0 .* use pilot"),
        ({"coarse.action": "iwazaki"}, "coarse.action: 'iwazaki' is not a choice"),
        ({"coarse.action": "0.331"}, "coarse.action: must be less than or equal to 0"),
        ({"coarse.beta": 2.3, "coarse.matching": "r0"}, "coarse.beta is given too"),
        ({"coarse.matching": "pilot", "pilot.betas": [2.3]}, "pilot.betas: give two or more"),
        ({"coarse.beta": 5.75, "coarse.action": None}, "say which action coarse.beta is for"),
        ({"pilot.betas": [2.3, 2.4]}, "pilot.betas: no pilots run"),
        ({"streams": 4}, "streams: a verdict on fewer than 8"),
        ({"ensemble.rethermalize": 1}, "must be at least 2"),
        ({"rethermalize": "auto"}, "did you mean ensemble.rethermalize or coarse.rethermalize"),
        ({"topology.sectors": "frozen"}, "topology.sectors: 'frozen' is not a choice: use auto,"),
        ({"topology.sectors": []}, "topology.sectors: .* or a list of whole charges"),
        ({"topology.sectors": [0, 0.5]}, "topology.sectors: .* or a list of whole charges"),
        ({"topology.sectors": True}, "topology.sectors: .* or a list of whole charges"),
        ({"topology.sectors": "published", "lattice": "12^4"}, "box of 7 √t0.* give topology.q2"),
        ({"topology.sectors": [0], "topology.q2": 2}, "q2 serves only to draw sectors"),
        ({"topology.q2": 0}, "topology.q2: must be greater than"),
        ({"mode": "study"}, "mode: 'study' is not a choice"),
    ],
)
def test_a_fault_gets_one_message_with_the_key_and_the_fix(load, keys, message):
    with pytest.raises(rt.InputError, match=message):
        load(**keys)


def test_a_folder_keeps_its_ladder_and_refuses_other_physics(load):
    production = load()
    production.write_record()
    held = production.delivering(0).checkpoints
    held.mkdir(parents=True)
    (held / "000001.h5").touch()
    record = json.loads(production.record.read_text())
    record["ladder"]["levels"][1]["beta"] = 2.5  # as another release's formula might have given
    production.record.write_text(json.dumps(record))

    assert load(streams=50, ensemble={"size": 9, "cap": 999}).ladder.levels[1].beta == 2.5
    with pytest.raises(rt.InputError, match=r"coarse\.action was -0\.331 and is now 0\.0"):
        load(coarse={"action": "wilson"})
    with pytest.raises(rt.InputError, match="holds another run"):
        load_recipe([ROOT / "config/tiny.yaml"], {"name": "production"})


@pytest.mark.parametrize("per_window", [1, 2, 7])
def test_both_windows_are_measured_and_rounds_share_one(per_window):
    for end in range(2, 70):
        updates, later = window_updates(end, per_window), window_updates(2 * end, per_window)
        assert {end // 2, end} <= set(updates) <= set(range(end // 4 + 1, end + 1))
        assert {u for u in later if u <= end} <= set(updates)


def test_rounds_grow_up_to_the_cap_with_both_windows_measured(load):
    keys = {"streams": 64, "heatbath": {"overrelax": 3}, "jobs": {"segment": 50}}
    production = load(ensemble={"cap": 700}, **keys)
    rounds = production.rounds
    assert rounds.ends == [192, 288, 384, 576]
    judged = production.delivering(0).judged_in(Segment(0, 576))
    for end in rounds.ends:
        assert end in judged
        assert all(3 <= sum(t // 2 < u <= t for u in judged) <= 5 for t in (end // 2, end))
    segments = rounds.segments(576)
    assert [each.first for each in segments] == [0, *(each.last for each in segments[:-1])]
    assert set(rounds.ends) <= {each.last for each in segments}
    assert max(each.length for each in segments) <= 50


@pytest.mark.parametrize("separation", ["auto", 1, 10, 45, 800])
def test_every_round_ends_at_a_field_of_the_first_and_has_an_early_window(load, separation):
    rounds = load(ensemble={"separation": separation}).rounds
    assert rounds.offsets[0] == 0
    assert len(rounds.ends) > 1
    for end in rounds.ends:
        assert (end - rounds.ends[0]) % rounds.offsets.step == 0
        assert any(end // 4 < update <= end // 2 for update in rounds.measured)


def test_no_two_streams_of_any_levels_share_random_numbers(load):
    keys = {"coarse.matching": "pilot", "pilot.betas": [2, 3], "topology.sectors": [0]}
    levels = load(beta=6.8, lattice="32^4", levels=4, streams=32, **keys).levels
    streams = [*map(levels.pilot, range(2)), *map(levels.parent_chain, range(levels.chain_count))]
    for search in map(levels.search, range(32)):
        streams += [search.chain, *search.above]
    assert len(set(map(random_source, streams))) == len(streams) == 2 + 4 + 4 * 32


def test_pilots_interpolate_and_never_extrapolate():
    betas, noise = np.array([2.2, 2.3, 2.4, 2.5]), np.random.default_rng(1).normal(size=(64, 4))
    t2e = 0.3 * np.exp(-3.5 * (betas - 2.33)) * (1 + 0.1 * noise)
    found = matched_coupling(betas, t2e)
    assert 0.0005 < found.error < 0.006
    assert found.value == pytest.approx(2.33, abs=0.011)
    with pytest.raises(rt.InputError, match=r"at 2\.5: give higher couplings"):
        matched_coupling(betas, 3 * t2e)


def test_the_schema_is_current():
    schema = json.loads((ROOT / "workflow/schemas/production.schema.json").read_text())
    assert schema == ProductionConfig.model_json_schema(), "run `make reference`"


def test_plan_prices_three_levels(retherm, monkeypatch):
    # As timed on 16⁴ with AVX-512, since a busy machine would move the ratio below.
    flowed = {"energy_and_charges": 60, "smoothness": 10}
    speeds = Speeds(heatbath=171, overrelax=111, rectangles=638, flow_step=140, observables=flowed)
    monkeypatch.setattr("retherm.planning.calibration.measure_speeds", lambda *_: speeds)
    keys = ["beta=", "spacing=0.026", "lattice=64^4", "streams=32"]
    options = ["--configfile", ROOT / "config/production.yaml"]
    options += [word for key in keys for word in ("--config", key)]
    plan = json.loads(retherm("plan", *options, "--json")[1])
    assert [level["spacing_fm"] for level in plan["levels"]] == [0.104, 0.052, 0.026]
    assert plan["rules"]["refine"]["jobs"] == plan["rules"]["generate"]["jobs"] == 32
    assert 3 * plan["core_hours"] < plan["core_hours_at_cap"] < 7 * plan["core_hours"]
    assert plan["final_disk_bytes"] > 32 * 2 * 576 * 64**4
    assert "χ is an input" in retherm("plan", *options)[1]
    assert not list(Path().iterdir())
