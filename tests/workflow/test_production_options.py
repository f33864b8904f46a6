"""Productions by HMC and from the user's own fields, and new measurements on a finished one."""

import json
import re

import pandas as pd
import pytest
from campaigns import jobs_of, snakemake
from small_runs import CONFIGS, checksums_in, manifest_of, save_config

import retherm as rt
from retherm.formats.container import FIELD, read_tables

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]
SMALL = CONFIGS["production"]
OWN = {name: value for name, value in SMALL.items() if name != "coarse"}


def save_fields(folder, shape, count, boundary="periodic"):
    chain = rt.Chain(rt.GaugeField.hot(shape, 1, boundary=boundary), rt.HeatBath(5.6), 2)
    for number in range(count):
        chain.advance(10)
        rt.save(chain.field, folder / f"own{number}", "openqcd")


def test_hmc_evolves_the_targets_action_with_tuned_steps(tmp_path, retherm):
    keys = {"algorithm": "hmc", "action": "iwasaki", "beta": 2.4, "hmc": {"warmup": 8}}
    save_config(tmp_path, SMALL, **keys, ensemble={"rethermalize": 30, "separation": 10})
    output, results = snakemake(tmp_path, "summary"), tmp_path / "results/small"
    steps = json.loads((results / "algorithm.json").read_text())["steps"]
    found = re.search(
        rf"HMC trajectory of {steps} leapfrog steps, with an acceptance of (\d+)%", output
    )
    assert 40 < int(found[1]) < 100
    manifest = pd.read_csv(results / "ensemble/manifest.csv")
    about = read_tables(results / "ensemble" / manifest.file[0], FIELD)[1]
    assert f"steps={steps}, warmup=8, integrator='leapfrog', c1=-0.331" in about["algorithm"]
    # Iwasaki's action has 0.63 here, and Wilson's at the same coupling only 0.16.
    assert manifest.plaquette.mean() == pytest.approx(0.63, abs=0.03)
    assert "tune" in json.loads(retherm("plan", "--configfile", "study.yaml", "--json")[1])["rules"]

    save_config(tmp_path, SMALL, **keys, name="early", ensemble={"rethermalize": 8})
    assert "hmc.warmup: it is inexact" in snakemake(tmp_path, expect=2)


def test_hmc_that_accepts_nothing_fails_the_verdict(tmp_path):
    save_config(tmp_path, SMALL, algorithm="hmc", hmc={"steps": 1, "warmup": 0})
    assert "A stream hardly ever accepts" in snakemake(tmp_path, "verdict", expect=3)


def test_parents_on_a_deeper_level_set_the_levels_and_are_kept(tmp_path, retherm):
    save_fields(tmp_path, (2,) * 4, 3)
    keys = {"lattice": "8^4", "beta": 6.0, "coarse": {"files": "own*", "rethermalize": 4}}
    save_config(tmp_path, OWN, **keys)
    output, results = snakemake(tmp_path, "summary"), tmp_path / "results/small"
    assert "The parents are your own" in output
    assert pd.read_csv(results / "tables/levels.csv").level.tolist() == [2, 1, 0]
    for row in pd.read_csv(results / "ensemble/manifest.csv").itertuples():
        copy = results / read_tables(results / row.parent, FIELD)[1]["parent"]
        own = rt.load(tmp_path / f"own{row.stream}")
        assert rt.load(copy).to_numpy() == pytest.approx(own.to_numpy(), abs=1e-14)

    rt.save(rt.GaugeField.cold((2,) * 4), tmp_path / "own1")
    status, _, errors = retherm("plan", "--configfile", "study.yaml")
    assert (status, "coarse.files: own1 has been replaced" in errors) == (2, True)


def test_own_parents_are_steered_to_their_sectors_under_hmc(tmp_path):
    save_fields(tmp_path, (4,) * 4, 2)
    keys = {"lattice": "8^4", "beta": 5.9, "algorithm": "hmc", "hmc": {"steps": 25, "warmup": 4}}
    coarse = {"files": "own*", "action": "wilson", "beta": 5.6}
    save_config(tmp_path, OWN, **keys, coarse=coarse, topology={"sectors": [0]})
    assert jobs_of(snakemake(tmp_path, "ensemble", expect=(0, 3)))["find_start"] == 2
    manifest = pd.read_csv(tmp_path / "results/small/ensemble/manifest.csv")
    assert set(manifest.sector) == {0}
    assert manifest.parent.str.startswith("starts/").all()


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_streams_go_on_from_fine_files(tmp_path, boundary):
    save_fields(tmp_path, (4,) * 4, 2, boundary)
    keys = {"fine": {"files": "own*"}, "boundary": boundary, "heatbath": {"precision": "double"}}
    save_config(tmp_path, OWN, **keys)
    assert "coarse_ensemble" not in jobs_of(snakemake(tmp_path, "summary"))
    results = tmp_path / "results/small"
    manifest = pd.read_csv(results / "ensemble/manifest.csv")
    assert manifest.parent.tolist() == ["own0", "own0", "own1", "own1"]
    # Two fields cannot show that they are independent.
    assert set(manifest.independent) == {"unknown"}
    if boundary == "periodic":
        first = read_tables(results / "checkpoints/r-II/001/charge-000000.h5")[0]["charge"]
        t0 = json.loads((results / "production.json").read_text())["ladder"]["topology"]["t0"]
        flowed = rt.flow(rt.load(tmp_path / "own1"), [t0], charges=["q_3loop"])
        assert first["q_3loop"][0] == pytest.approx(flowed.q_3loop[0], abs=2e-3)


@pytest.mark.parametrize(
    ("keys", "shape", "cause"),
    [
        ({"coarse": {"files": "own*"}}, (4,) * 4, "Fields on the target's lattice go under fine"),
        ({"coarse": {"files": "own*"}, "levels": 2}, (2, 2, 2, 4), "is 2x2x2x4, not 2x2x2x2"),
        ({"fine": {"files": "own*"}}, (2,) * 4, "fine.files: own0: its lattice is 2x2x2x2"),
        ({"fine": {"files": "own0"}}, (4,) * 4, "matches 1 files, and each of the 2"),
        ({"fine": {"files": "own*"}, "levels": 2}, (4,) * 4, "they need no coarse level"),
        ({"fine": {"files": "own*"}, "topology": {"sectors": [0]}}, (4,) * 4, "keep the charges"),
    ],
)
def test_files_that_do_not_fit_are_refused(tmp_path, retherm, keys, shape, cause):
    save_fields(tmp_path, shape, 2)
    save_config(tmp_path, OWN, **keys)
    status, _, errors = retherm("plan", "--configfile", "study.yaml")
    assert (status, cause in errors) == (2, True), errors


def test_new_flow_times_charges_and_loops_are_measured_on_the_stored_fields(copy_of, tmp_path):
    results = copy_of("production")
    fields, verdict = manifest_of(results), (results / "tables/verdict.csv").read_text()
    tables = checksums_in(results / "tables", "*")
    measure = {"flow_times": [0.5, 1], "charges": ["q_5li", "q_clover"], "loop": [1, 2]}
    save_config(tmp_path, SMALL, measure=measure)
    jobs = jobs_of(snakemake(tmp_path))
    assert jobs == {"remeasure": 2, "averages": 1, "figures": 1, "summary": 1, "all": 1}
    assert manifest_of(results) == checksums_in(results / "ensemble") == fields
    assert (results / "tables/verdict.csv").read_text() == verdict

    rows = pd.read_csv(results / "tables/measurements.csv")
    t0 = pd.read_csv(results / "tables/levels.csv").t0.iloc[-1]
    for (_, row), name in zip(rows[rows.delivered].iterrows(), fields, strict=True):
        field = rt.load(results / "ensemble" / name)
        flowed = rt.flow(field, [t0 / 2, t0], charges=["q_5li"])
        assert row["t2e_0.5"] == pytest.approx((t0 / 2) ** 2 * flowed.energy[0], rel=5e-3)
        assert row.q == pytest.approx(flowed.q_5li[1], abs=2e-3)
    # The rounds were measured otherwise, and no column mixes the two.
    assert rows[~rows.delivered][["t2e_0.5", "q", "wilson_loop"]].isna().all(axis=None)
    assert rows[~rows.delivered].t2e_1.notna().all()

    save_config(tmp_path, SMALL)
    assert jobs_of(snakemake(tmp_path, "tables")) == {"averages": 1, "tables": 1}
    assert checksums_in(results / "tables", "*") == tables
