"""A production's jobs on real fields, called in one process."""

import math

import numpy as np
import pandas as pd
import plain
import pytest
from productions import run, small

import retherm as rt
from retherm.analysis.checks import FAIL, overall
from retherm.recipes.production import stopping
from retherm.recipes.production.analysis import relaxation_checks
from retherm.recipes.production.data import evidence_tables
from retherm.recipes.production.decisions import read_decision
from retherm.recipes.production.production import Production
from retherm.streams.checks import field_rows, settling_checks
from retherm.streams.measuring import measure_field
from retherm.streams.segments import Segment

pytestmark = pytest.mark.any_width


def test_a_short_run_from_a_bad_coupling_fails_at_the_cap_and_says_so(tmp_path):
    coarse = {"action": "wilson", "beta": 9, "thermalize": 20, "separation": 4}
    ensemble = {"cap": 2, "separation": 2}
    manifest, summary = run(small(tmp_path, coarse=coarse, ensemble=ensemble))
    assert set(manifest.verdict) == set(manifest.settled) == {"fail"}
    assert "Verdict after 2 updates: FAIL" in summary
    assert "raise ensemble.cap" in summary


def test_all_streams_stop_at_the_first_round_that_passes(tmp_path, monkeypatch):
    outcomes = iter([True, False])  # a third call would raise
    monkeypatch.setattr(stopping, "worth_continuing", lambda _: next(outcomes))
    monkeypatch.setattr("retherm.recipes.production.lengths.FIRST_ROUND", 1)
    ensemble = {"cap": 50, "size": 2, "separation": 3}
    production = small(tmp_path, streams=8, ensemble=ensemble, jobs={"segment": 5})
    manifest, summary = run(production)
    rounds = production.rounds
    assert rounds.ends == [15, 24, 30, 45]
    assert [rounds.has_passed(end) for end in rounds.ends] == [False, True, None, None]
    assert manifest["update"].tolist() == [24, 27] * 8
    assert not list(production.delivering(0).checkpoints.glob("*0030.h5"))
    assert "The round to the update 15 did not pass" in summary

    # The fields of the first round are gone, and in no average.
    assert {path.name for path in production.files.folder.rglob("s*_u*.h5")} >= set(manifest.file)
    assert not list(production.files.folder.glob("[er]*/s*_u00001?.h5"))
    measured = pd.read_csv(production.files.table("measurements"))
    assert sorted(set(measured["update"])) == [0, 1, 2, 3, 7, 15, 24, 27]
    averages = pd.read_csv(production.files.table("observables")).set_index("quantity").value
    assert averages["plaquette"] == pytest.approx(manifest.plaquette.mean(), abs=1e-10)
    assert averages["q2"] == pytest.approx((manifest.q**2).mean(), abs=1e-5)


@pytest.mark.parametrize("start", ["hot", "cold"])
def test_short_runs_from_hot_and_cold_starts_fail(tmp_path, start):
    how, tables = small(tmp_path).measurement, {"loops": [], "flow": [], "charge": []}
    for stream in range(12):
        field = (
            rt.GaugeField.hot((8,) * 4, stream) if start == "hot" else rt.GaugeField.cold((8,) * 4)
        )
        chain = rt.Chain(field, rt.HeatBath(5.7), stream)
        for update in range(1, 7):
            chain.advance(1)
            place = {"start": start, "stream": stream, "update": update}
            for name, rows in measure_field(chain.field, how).items():
                tables[name] += [place | row for row in rows]
    rows = field_rows(how, {name: pd.DataFrame(each) for name, each in tables.items()})
    assert overall(settling_checks(how, rows, 6, [6])) == FAIL


def test_damaged_and_lost_files_are_made_again(tmp_path):
    production = small(tmp_path, streams=2, ensemble={"rethermalize": 4, "size": 2})
    before, _ = run(production)
    stream, gathered = production.delivering(1), production.files.rethermalized(1, Segment(0, 4))
    held = stream.held_measurement(2)
    expected = gathered.read_bytes(), held.read_bytes()
    held.write_bytes(b"junk")
    checkpoints = stream.checkpoints.glob("[0-9]*.h5")
    for path in [*checkpoints, gathered, stream.start.path, stream.field_path(4)]:
        path.unlink()
    pd.testing.assert_frame_equal(run(production)[0], before)
    assert (gathered.read_bytes(), held.read_bytes()) == expected


@pytest.mark.long
def test_single_precision_delivers_unitary_fields_and_replays_a_lost_one(tmp_path):
    coarse = {"beta": 2.2, "action": "iwasaki", "thermalize": 4, "separation": 4, "per_chain": 2}
    ensemble = {"rethermalize": 4, "size": 3, "separation": 2}
    keys = {"lattice": "12^4", "streams": 1, "coarse": coarse, "ensemble": ensemble}
    production = small(tmp_path, **keys)
    before, _ = run(production)
    for row in before.itertuples():
        field = rt.load(tmp_path / "production/ensemble" / row.file)
        assert abs(plain.det(field.to_numpy()) - 1).max() < 2e-15
        assert rt.plaquette(field) == pytest.approx(row.plaquette, abs=1e-11)

    # The field before it is no state of the stream, so this goes back to a checkpoint.
    (tmp_path / "production/ensemble" / before.file[1]).unlink()
    assert run(production)[0].equals(before)
    double = {"overrelax": 0, "precision": "double"}
    with pytest.raises(rt.InputError, match="precision was single and is now double"):
        small(tmp_path, heatbath=double, **keys, write=False).require_same_physics()


def recipe(production):
    stream = production.delivering(0)
    return (
        stream.algorithm.precision,
        stream.measurement.flow.integrator,
        production.ladder.round_flow,
    )


def test_auto_stands_for_the_recipe_that_a_folder_began_with(tmp_path):
    assert recipe(small(tmp_path, write=False)) == ("single", "stabilized", "blocked")
    assert recipe(small(tmp_path, write=False, measure={"tolerance": 1e-3}))[1] == "adaptive"
    with pytest.raises(ValueError, match="a stabilized flow has no tolerance"):
        small(tmp_path, measure={"tolerance": 1e-3, "integrator": "stabilized"})

    keys = {
        "heatbath": {"precision": "double"},
        "measure": {"integrator": "adaptive", "rounds": "full"},
    }
    (small(tmp_path, **keys).files / "measurements").mkdir()
    (tmp_path / "production/measurements/some.h5").touch()
    later = small(tmp_path, write=False, heatbath={}, measure={})
    later.require_same_physics()
    assert recipe(later) == ("double", "adaptive", "full")
    assert not later.is_remeasured

    # Another integrator measures the stored fields again, and leaves the streams as they are.
    changed = small(tmp_path, write=False, heatbath={}, measure={"integrator": "stabilized"})
    changed.require_same_physics()
    assert recipe(changed) == recipe(later)
    assert (changed.is_remeasured, changed.measurement.flow.integrator) == (True, "stabilized")
    changed = small(tmp_path, write=False, heatbath={}, measure={"rounds": "blocked"})
    with pytest.raises(rt.InputError, match="rounds was full and is now blocked"):
        changed.require_same_physics()


def test_estimates_serve_the_drifts_alone(tmp_path):
    ensemble, tables = {"rethermalize": 8, "size": 2, "separation": 2}, {}
    for flow in "blocked", "full":
        measure = {"t0": 2.8, "flow_times": [0.25, 1], "per_window": 1, "rounds": flow}
        keys = {"name": flow, "seed": 1, "streams": 4}
        production = small(tmp_path, **keys, ensemble=ensemble, measure=measure)
        run(production)
        names = "measurements", "flow", "observables", "verdict"
        tables[flow] = {name: pd.read_csv(production.files.table(name)) for name in names}
    blocked, full = tables["blocked"], tables["full"]

    rows, true = blocked["measurements"], full["measurements"]
    assert rows.estimated.equals(~rows.delivered)
    assert rows[true.columns][rows.delivered].astype(true.dtypes).equals(true[true.delivered])
    assert rows["t2e_0.25"].equals(true["t2e_0.25"])
    assert 0 < abs(rows.t2e_1 / true.t2e_1 - 1)[rows["update"] >= 4].max() < 0.3
    assert blocked["observables"].equals(full["observables"])
    flowed = full["flow"].query("update >= 8 or t < 1").reset_index(drop=True)
    assert blocked["flow"].equals(flowed)

    # The delivered fields have a true t²E too, which the drift must not take.
    recorded = Production.read_record(tmp_path / "blocked")
    held = field_rows(recorded.measurement, evidence_tables(recorded, 8)).query("update > 2")
    assert held.estimated.all()
    squares = held.q**2 - (held.q**2).mean()
    within = squares - squares.groupby(held["update"]).transform("mean")
    means = (
        (held.t2e_1 - np.polyfit(within, held.t2e_1, 1)[0] * squares).groupby(held["update"]).mean()
    )
    checks = blocked["verdict"].set_index(["kind", "name"]).value
    assert checks["drift", "t2e_1"] == pytest.approx(
        1 - means[[3, 4]].mean() / means[[8, 10]].mean(), abs=1e-9
    )


def test_the_estimate_of_a_constant_flux_follows_its_formula(tmp_path):
    """It is stationary, and a coarse plaquette holds four times the flux of a fine one."""
    measure = {"t0": 4, "flow_times": [0.25, 1], "precision": "double"}
    how, flux = small(tmp_path, measure=measure).delivering(0).judged_measurement, 2 * math.pi / 64
    field = rt.GaugeField.from_numpy(plain.constant_flux(8))
    early, late = measure_field(field, how)["flow"]
    fine, coarse = 4 * math.sin(flux) ** 2, math.sin(4 * flux) ** 2 / 4
    assert early["energy"] == pytest.approx(fine, rel=1e-10)
    assert late["energy"] == pytest.approx(coarse**0.75 * fine**0.25, rel=1e-10)
    assert late["q_clover"] == pytest.approx(1.9935827, abs=1e-7)


def test_the_estimate_of_a_cold_start_is_zero(tmp_path):
    how = (
        small(tmp_path, measure={"t0": 4, "flow_times": [0.25, 1]}).delivering(0).judged_measurement
    )
    rows = measure_field(rt.GaugeField.cold((8, 8, 8, 8)), how)["flow"]
    assert [(row["energy"], row["estimated"]) for row in rows] == [(0, False), (0, True)]


@pytest.mark.parametrize("passes_then", [True, False])
@pytest.mark.long
def test_streams_that_are_added_do_not_move_the_stop(tmp_path, monkeypatch, passes_then):
    monkeypatch.setattr("retherm.recipes.production.lengths.FIRST_ROUND", 1)
    keys = {"lattice": "4^4", "ensemble": {"cap": 32, "separation": 2}}
    monkeypatch.setattr(stopping, "worth_continuing", lambda _: not passes_then)
    before, _ = run(small(tmp_path, streams=8, **keys))
    monkeypatch.setattr(stopping, "worth_continuing", lambda _: passes_then)
    after, summary = run(small(tmp_path, streams=9, **keys))
    assert after["update"].tolist() == [16 if passes_then else 32] * 9
    assert after.sha256[:8].equals(before.sha256)
    assert "9 streams from update" in summary
    assert after.verdict[0] == "pass" or "Raise ensemble.rethermalize to" in summary

    # The rounds that reached the cap go on once that is raised.
    keys["ensemble"]["cap"] = 48
    assert run(small(tmp_path, streams=9, **keys))[0]["update"][0] == (16 if passes_then else 48)


@pytest.mark.parametrize("low", [0.3, 0.8])
def test_a_veto_ends_the_use_of_the_envelope_and_a_larger_offset_does_not(
    tmp_path, monkeypatch, low
):
    """The rows are made up. Their offset is five times the usual one in units of their scatter."""
    keys = {"beta": 5.96, "lattice": "12^4", "heatbath": {}, "coarse": {}, "streams": 32}
    keys |= {"topology": {"sectors": [0]}, "measure": {"flow_times": [1]}}
    production = small(tmp_path, **keys)
    rounds, random = production.rounds, np.random.default_rng(1)

    def made_up(_how, updates):
        rows = pd.MultiIndex.from_product([range(32), updates], names=["stream", "update"])
        rows = rows.to_frame(index=False).assign(q=0.0, displaced_0=1.0, displaced_4=1.0)
        left = low * np.exp((4 - rows["update"]) / 11)
        return rows.assign(t2e_1=1 - left + 0.02 * random.normal(size=len(rows)))

    monkeypatch.setattr(
        stopping, "evidence_tables", lambda _, end: [u for u in rounds.measured if u <= end]
    )
    monkeypatch.setattr(stopping, "first_charges", lambda _: None)
    monkeypatch.setattr(stopping, "field_rows", made_up)
    first, second = rounds.ends[:2]
    stopping.decide(production, first)
    decision = read_decision(production.files, first)
    assert (decision.has_passed, decision.is_veto) == (False, low > 0.5)
    assert ("vetoed" if low > 0.5 else "the envelope leaves") in decision.reason
    rows = made_up(None, [u for u in rounds.measured if u <= second])
    checks = relaxation_checks(production, rows, second, [second], None)
    assert any(check.kind == "envelope" for check in checks) == (low < 0.5)
    fixed = small(tmp_path, **keys, ensemble={"rethermalize": 500})
    assert fixed.rounds.is_vetoed_before(500) == (low > 0.5)
