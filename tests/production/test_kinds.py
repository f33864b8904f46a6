"""Productions with open boundaries, at a temperature, with other actions and with one level."""

import json

import numpy as np
import pandas as pd
import productions
import pytest
from campaigns import ROOT

import retherm as rt
from retherm.analysis.charge_checks import bulk_check, centre_check
from retherm.analysis.plateau import charge_correlations, plateau
from retherm.folder.tables import read_table
from retherm.formats.container import FIELD, read_tables
from retherm.planning.plan import plan
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.recipes.production.figures import draw_figures

pytestmark = pytest.mark.any_width
IWASAKI = -0.331
SHORT = {"streams": 4, "ensemble": {"rethermalize": 8, "size": 2, "separation": 2}}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **keys: load_recipe([ROOT / "config/production.yaml"], keys)


@pytest.mark.parametrize(
    ("lattice", "beta", "temperature", "slices", "note"),
    [
        ("96^3x24", 7.192, 1.5, [6, 12, 24], "under 4 time slices"),
        ("64^3x16", 6.872, 1.5, [4, 8, 16], "holds only at zero temperature"),
        ("32^3x6", 5.894, 1.0, [6], "near the transition"),
        ("48^3x12", 6.335, 1.0, [12], "within 10% of T_c"),
        ("30^4", 6.4, 0.44, [30], "as in 28x28x28x28 or 32x32x32x32"),
        ("36^3x72", 6.6, 0.24, [36, 72], "multiples of 8"),
        ("16^3x32", 5.8, 0.155, [32], "too coarse to match"),
    ],
)
def test_the_ensembles_of_recent_papers_are_planned(load, lattice, beta, temperature, slices, note):
    production = load(lattice=lattice, beta=beta)
    found = json.loads(json.dumps(plan(jobs_of(production), 2)))
    assert found["temperature"] == pytest.approx(temperature, rel=0.02)
    assert [level["lattice"][3] for level in found["levels"]] == slices
    assert note in " ".join(found["notes"])
    assert ("sectors" in found) == (lattice == "36^3x72")
    assert found["core_hours"] > 0


def first_stream(production, number):
    levels = production.levels
    return levels.parent_chain(number) if levels.coarsest else levels.target(number)


@pytest.mark.parametrize(
    ("slices", "beta"),
    [(6, 5.89425), (8, 6.06239), (10, 6.20873), (12, 6.33514), (16, 6.5457), (20, 6.7132)],
)
def test_the_published_critical_couplings_are_at_t_c(load, slices, beta):
    production = load(lattice=f"80^3x{slices}", beta=beta)
    assert production.facts()["temperature"] == pytest.approx(1, abs=0.015)
    starts = [first_stream(production, number).start for number in range(4)]
    assert starts == ["hot", "cold", "hot", "cold"]


def test_an_improved_target_has_a_published_scale_or_pilots(load):
    known = load(action="iwasaki", beta=None, spacing=0.5 / 5.109).ladder  # r0/a at β = 2.6
    assert (known.levels[0].beta, known.pilot_betas) == (pytest.approx(2.6, abs=0.01), ())
    piloted = load(action="symanzik", beta=None, spacing=0.1, lattice="32^3x6", boundary="open")
    assert piloted.ladder.levels[0].beta is None
    pilot = piloted.levels.pilot(0)
    assert (pilot.lattice, pilot.boundary, pilot.c1) == ((12,) * 4, "periodic", -1 / 12)


def test_a_folder_refuses_another_boundary_or_action(load):
    production = load()
    production.write_record()
    production.files.matching.touch()
    with pytest.raises(rt.InputError, match="boundary was periodic and is now open"):
        load(boundary="open")
    with pytest.raises(rt.InputError, match=r"action was 0\.0 and is now -0\.331"):
        load(action="iwasaki")


def test_open_boundaries_are_measured_on_the_plateau(tmp_path):
    keys = SHORT | {"ensemble": SHORT["ensemble"] | {"format": "openqcd"}}
    production = productions.small(tmp_path, boundary="open", lattice="4^3x16", **keys)
    manifest, summary = productions.run(production)
    t0 = production.measurement.t0
    fields = [rt.load(production.files / f"ensemble/{name}") for name in manifest.file]
    assert {field.boundary for field in fields} == {"open"}
    assert rt.load(production.files / manifest.parent[0]).boundary == "open"
    assert "slices 6 to 9" in summary
    assert "bulk's memory of its first Q" in production.files.verdict_text.read_text()
    assert "bias of χ" not in summary

    slices = [rt.flow_slices(field, [t0]) for field in fields]
    energy, charge = (np.array([each[name] for each in slices]) for name in ("energy", "q_clover"))
    rows = read_table(production.files, "measurements").query("delivered")
    np.testing.assert_allclose(rows.t2e_1, t0**2 * energy[:, 6:10].mean(axis=1), rtol=5e-3)
    np.testing.assert_allclose(manifest.q, charge[:, 6:10].sum(axis=1), atol=0.01)
    table = read_table(production.files, "slices")
    np.testing.assert_allclose(table.t2e, t0**2 * energy.mean(axis=0), rtol=0.01)
    assert table.slice[table.on_plateau].tolist() == [6, 7, 8, 9]
    assert "t0_chi" in read_table(production.files, "observables").quantity.tolist()
    (production.files / "figures").mkdir()  # as Snakemake would
    draw_figures(production)
    assert production.files.figure("plateau", "pdf").exists()


def test_the_plateau_gives_the_susceptibility_of_correlated_slices():
    noise = np.random.default_rng(1).normal(size=(4000, 63))
    charges = noise[:, :-3] - 0.5 * noise[:, 3:]  # whose sum has the variance 1/4 for each slice
    found = np.mean([charge_correlations(q, 2.0)[plateau(60, 2.0)] for q in charges])
    assert found == pytest.approx(0.25, abs=0.03)


def relaxing_charges(tau, streams):
    updates, rng = np.arange(0, 401, 25), np.random.default_rng(1)
    charges, keeps = [rng.normal(size=streams)], np.exp(-25 / tau)
    for _ in updates[1:]:
        charges.append(keeps * charges[-1] + np.sqrt(1 - keeps**2) * rng.normal(size=streams))
    table = pd.DataFrame(charges, pd.Index(updates, name="update")).rename_axis(columns="stream")
    rows = table.stack().rename("q").reset_index()
    return rows[rows["update"] == 0], rows[rows["update"] > 0]


@pytest.mark.parametrize(
    ("tau", "streams", "results"),
    [
        (20, 16, {"pass"}),
        (400, 16, {"unknown", "fail"}),
        (4000, 64, {"fail"}),
        (20, 3, {"unknown"}),
    ],
)
def test_the_bulk_must_be_shown_to_forget(tau, streams, results):
    assert bulk_check(*relaxing_charges(tau, streams), 400).result in results


def test_the_centre_sector_is_frozen_or_mobile():
    rows = pd.DataFrame({"stream": np.repeat(range(90), 2), "update": [4, 8] * 90})
    assert centre_check(rows.assign(centre=rows.stream % 3 - 1), 8).result == "frozen"
    moving = (rows.stream + rows.stream // 3 * (rows["update"] == 8)) % 3 - 1
    assert centre_check(rows.assign(centre=moving), 8).result == "mobile"


def test_a_hot_lattice_has_the_polyakov_loop_in_place_of_the_cold_scales(tmp_path):
    keys = {"beta": 6.4, "lattice": "12^3x8", "coarse": {"thermalize": 6, "separation": 2}}
    production = productions.small(tmp_path, **keys, **SHORT, measure={"t0": 1, "flow_times": [1]})
    manifest, summary = productions.run(production)
    rows = read_table(production.files, "measurements").query("delivered")
    loops = [rt.polyakov_loop(rt.load(production.files / f"ensemble/{f}")) for f in manifest.file]
    np.testing.assert_allclose(rows.polyakov_re + 1j * rows.polyakov_im, loops, atol=1e-6)
    averages = read_table(production.files, "observables").set_index("quantity").value
    assert averages["polyakov"] == pytest.approx(np.abs(loops).mean(), abs=1e-6)
    assert averages["polyakov_chi"] == pytest.approx(12**3 * np.abs(loops).var(), rel=1e-3)
    assert "t0" not in averages
    assert "polyakov" in read_table(production.files, "verdict").name.tolist()
    assert "1.64 T_c" in summary
    assert "centre sectors are 0 at -1, 8 at 0, 0 at 1" in summary
    assert "that of the coarsest level, with N_t = 4" in summary
    assert "bias of χ  " not in summary


@pytest.mark.long
def test_one_level_gives_ordinary_chains_with_the_targets_action(tmp_path):
    keys = {"action": "iwasaki", "beta": 2.3, "lattice": "4^3x6", "levels": 1, "coarse": {}}
    keys |= {"streams": 8, "ensemble": {"rethermalize": 60}, "heatbath": {"overrelax": 1}}
    production = productions.small(tmp_path, **keys)
    manifest, summary = productions.run(production)
    assert manifest.parent.isna().all()
    assert manifest.plaquette.nunique() == 8
    assert not (production.files / "levels").exists()
    about = read_tables(production.files / f"ensemble/{manifest.file[0]}", FIELD)[1]
    assert f"c1={IWASAKI}" in about["algorithm"]
    assert read_table(production.files, "observables").reference.isna().all()
    assert "parents" not in summary

    chain = rt.Chain(rt.GaugeField.cold((4, 4, 4, 6)), rt.HeatBath(2.3, 1, c1=IWASAKI), 1)
    expected = chain.advance(200).plaquette[50:].mean()
    assert manifest.plaquette.mean() == pytest.approx(expected, abs=0.008)


@pytest.mark.long
def test_pilots_find_the_targets_coupling(tmp_path):
    keys = {"action": "symanzik", "beta": None, "spacing": 0.2, "lattice": "4^4", "coarse": {}}
    production = productions.small(tmp_path, **keys, **SHORT, pilot={"measurements": 40})
    manifest, _ = productions.run(production)
    matched = json.loads(production.files.matching.read_text())
    assert min(matched["betas"]) < matched["beta"] < max(matched["betas"])
    about = read_tables(production.files / f"ensemble/{manifest.file[0]}", FIELD)[1]
    assert f"beta={matched['beta']}," in about["algorithm"]
