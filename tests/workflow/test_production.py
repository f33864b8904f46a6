"""Tiny productions through real Snakemake."""

import hashlib
import json

import pandas as pd
import pytest
import yaml
from campaigns import differing, jobs_of, planned_jobs, results_of, snakemake

import retherm as rt
from retherm.formats.container import FIELD, read_tables

pytestmark = pytest.mark.any_width


def write_config(folder, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(
        yaml.safe_dump({"mode": "production", "name": "tiny"} | keys)
    )


def test_three_levels_from_a_spacing(tmp_path, retherm):
    write_config(
        tmp_path,
        spacing=0.04,
        lattice="16^4",
        streams=2,
        ensemble={"rethermalize": 2, "format": "nersc"},
        coarse={"thermalize": 20, "separation": 4, "per_chain": 2, "rethermalize": 4},
        heatbath={"overrelax": 1},
        measure={"t0": 1, "flow_times": [1]},
    )
    output, folder = snakemake(tmp_path), tmp_path / "results/tiny"
    assert jobs_of(output)["refine"] == 2
    assert jobs_of(output) == planned_jobs(folder)
    assert "χ is an input" in output
    levels = pd.read_csv(folder / "tables/levels.csv")
    assert levels.spacing_fm.tolist() == [0.16, 0.08, 0.04]
    assert levels.c1.tolist() == [-0.331, -0.331, 0]
    assert (folder / "figures/rethermalization.pdf").exists()

    manifest = pd.read_csv(folder / "ensemble/manifest.csv")
    assert manifest.verdict.tolist() == ["unknown"] * 2
    for row in manifest.itertuples():
        path = folder / "ensemble" / row.file
        assert hashlib.sha256(path.read_bytes()).hexdigest() == row.sha256
        assert rt.plaquette(rt.load(path)) == pytest.approx(row.plaquette, abs=1e-11)
        middle = read_tables(folder / row.parent, FIELD)[1]
        assert (middle["update"], rt.load(folder / row.parent).shape) == (4, (8,) * 4)
        assert f"beta={levels.beta[1]}," in middle["algorithm"]
        assert rt.load(folder / middle["parent"]).shape == (4,) * 4
    assert "Nothing to be done" in snakemake(tmp_path)
    assert json.loads(retherm("status", folder, "--json")[1])["finished"]


@pytest.mark.long
def test_pilot_runs_find_the_coupling_and_a_grown_production_equals_a_larger_one(tmp_path):
    keys = {
        "beta": 5.96,
        "lattice": "8^4",
        "coarse": {"action": "dbw2", "thermalize": 20, "separation": 4, "per_chain": 2},
        "measure": {"flow_times": [1]},
    }
    pilot = {"betas": [0.55, 1.2], "measurements": 8}
    large = {"streams": 2, "ensemble": {"rethermalize": 6, "size": 2, "separation": 3}}
    grown, whole = tmp_path / "grown", tmp_path / "whole"

    write_config(grown, **keys, **large, pilot=pilot | {"betas": [1.2, 1.3]})
    assert "give lower couplings" in snakemake(grown, expect=1)

    write_config(grown, **keys, pilot=pilot, streams=1, ensemble={"rethermalize": 3})
    assert jobs_of(snakemake(grown, "match")) == {"pilot": 2, "match": 1}
    snakemake(grown, "ensemble")
    beta = json.loads((grown / "results/tiny/matching.json").read_text())["beta"]
    parent = next(grown.glob("results/tiny/levels/1/ensemble/*.h5"))
    assert f"beta={beta}," in read_tables(parent, FIELD)[1]["algorithm"]

    for folder in grown, whole:
        write_config(folder, **keys, **large, pilot=pilot)
    assert not {"pilot", "match", "coarse_ensemble"} & set(jobs_of(snakemake(grown)))
    snakemake(whole)
    # It is still judged at the updates that its first length chose, so that it repeats none.
    on_the_way = ["summary.txt", "tables/flow.csv", "tables/measurements.csv"]
    assert differing(results_of(grown), results_of(whole)) == on_the_way
    tables = (pd.read_csv(each / "results/tiny/tables/measurements.csv") for each in (grown, whole))
    pd.testing.assert_frame_equal(*(t[t.delivered].reset_index(drop=True) for t in tables))
    assert [path.name for path in grown.glob("results/tiny/replaced/*")] == ["s000_u000003.h5"]


def test_a_dry_run_of_auto_lists_one_round(tmp_path):
    write_config(tmp_path, beta=6.13, lattice="16^4", streams=8, jobs={"segment": 1000})
    jobs = jobs_of(snakemake(tmp_path, "--dry-run", "--quiet", "rules"))
    assert [jobs[rule] for rule in ("find_start", "rethermalize", "generate")] == [8, 8, 8]
    assert jobs["decide"] == 1
    assert "deliver" not in jobs


@pytest.mark.long
def test_a_long_production_does_not_hit_the_recursion_limit(tmp_path):
    ensemble = {"rethermalize": 700, "size": 700, "separation": 1}
    write_config(
        tmp_path, beta=6.13, lattice="16^4", streams=1, ensemble=ensemble, jobs={"segment": 1}
    )
    jobs = jobs_of(snakemake(tmp_path, "--dry-run", "--quiet", "rules"))
    assert (jobs["rethermalize"], jobs["generate"]) == (700, 699)


@pytest.mark.long
def test_the_users_functions_come_and_go_without_a_stream_being_rerun(tmp_path, retherm):
    keys = {"beta": 5.7, "lattice": "4^3x6", "boundary": "open", "levels": 1, "streams": 2}
    keys |= {"ensemble": {"rethermalize": 4}}
    folder, reports = tmp_path / "results/tiny", {"averages", "figures", "summary", "all"}

    def run_with(body, expect=0):
        (tmp_path / "mine.py").write_text(f"import scipy.linalg\ndef own(field): return {body}\n")
        write_config(tmp_path, **keys, measure={"extra": ["mine:own"] if body else []})
        return snakemake(tmp_path, expect=expect)

    assert jobs_of(run_with(None)) == planned_jobs(folder)
    assert (folder / "figures/plateau.png").exists()
    plain = results_of(tmp_path)
    assert "ZeroDivisionError" in run_with("1 / 0", expect=1)
    assert results_of(tmp_path) == plain
    assert not json.loads(retherm("status", folder, "--json")[1])["finished"]

    for value in 2, 3:
        assert set(jobs_of(run_with(f"scipy.linalg.norm([{value}])"))) == {
            "measure_extra",
            *reports,
        }
        assert pd.read_csv(folder / "tables/observables.csv").value.iloc[-1] == value
    assert set(jobs_of(run_with(None))) == reports
    assert differing(results_of(tmp_path), plain) == []


@pytest.mark.parametrize("target", ["tables", "figures", "ensemble"])
def test_each_target_waits_for_the_open_round(tmp_path, target):
    write_config(tmp_path, beta=6.13, lattice="16^4", streams=8)
    assert jobs_of(snakemake(tmp_path, target, "--dry-run"))["decide"] == 1


@pytest.mark.long
def test_a_bundle_of_searches_draws_its_sectors(tmp_path):
    coarse = {"action": "wilson", "beta": 5.4, "thermalize": 8, "separation": 2}
    keys = {"beta": 5.8, "lattice": "4^4", "streams": 2, "ensemble": {"rethermalize": 2}}
    write_config(tmp_path, **keys, coarse=coarse, topology={"q2": 0.001})
    snakemake(tmp_path, "--until", "find_start")
    starts = sorted(tmp_path.glob("results/tiny/measurements/level-1/start/*.h5"))
    assert [read_tables(path)[0]["search"]["sector"][0] for path in starts] == [0, 0]
