"""Tiny campaigns through real Snakemake."""

import hashlib
import re
import zlib

import pandas as pd
import pytest
from campaigns import full_log, jobs_of, planned_jobs, snakemake, write_config

import retherm as rt
from retherm.formats.container import FIELD, read_tables

RULES = {
    *(
        "calibrate",
        "coarse_ensemble",
        "target_ensemble",
        "prolong",
        "fine_stream",
        "flow",
        "deliver",
    ),
    *("verdict", "ensemble", "collect", "autocorrelations", "fits", "figures", "summary", "all"),
}


@pytest.mark.parametrize("algorithm", ["heatbath", pytest.param("hmc", marks=pytest.mark.long)])
def test_a_campaign_runs_from_end_to_end_once(tmp_path, algorithm):
    write_config(tmp_path, algorithm=algorithm, starts=["hot", "cold", "r-I", "r-II"], streams=1)
    output, folder = snakemake(tmp_path, calm=True), tmp_path / "results/tiny"
    assert len(output.splitlines()) < 100
    jobs = jobs_of(full_log(tmp_path))
    assert set(jobs) == RULES
    assert jobs == planned_jobs(folder)
    assert (folder / "summary.txt").read_text() in output
    assert len(list(folder.glob("figures/*.pdf"))) == len(list(folder.glob("figures/*.png"))) == 4
    assert not [
        *folder.rglob("snapshot-*"),
        *folder.rglob("*.partial"),
        *folder.glob("prolongated/*/*"),
    ]

    measured = (
        pd.read_csv(folder / "tables/measurements.csv").set_index(["start", "update"]).sort_index()
    )
    parent = rt.load(folder / "parents/coarse/000/0.h5")
    assert measured.displaced_0["r-II", 0] == pytest.approx(rt.plaquette(parent), abs=1e-6)
    assert measured.plaquette["cold", 0] == 1
    first, last = (abs(measured.plaquette[:, update] - 0.568) for update in (0, 16))
    assert (last[first.index] < first / 3).all()
    # One stream cannot support a fit, and that stops nothing.
    assert "ok" not in set(pd.read_csv(folder / "tables/fits.csv").status)

    manifest = pd.read_csv(folder / "ensemble/manifest.csv")
    assert list(manifest["update"]) == [8, 16]
    assert set(manifest.verdict) == {"unknown"}
    for row in manifest.itertuples():
        path = folder / "ensemble" / row.file
        assert rt.plaquette(rt.load(path)) == pytest.approx(row.plaquette, abs=1e-11)
        assert rt.flow(rt.load(path), [1.51]).q_clover[0] == pytest.approx(row.q, abs=2e-3)
        about = read_tables(path, FIELD)[1]
        assert (about["update"], about["parent"]) == (row.update, row.parent)
        assert about["seed"] == zlib.crc32(b"tiny")
        assert about["parameters"]["algorithm"] == algorithm
    assert "Nothing to be done" in snakemake(tmp_path, calm=True)


@pytest.mark.any_width
@pytest.mark.long
def test_imported_nersc_files_give_an_ildg_ensemble(tmp_path):
    folder = tmp_path / "my work's folder"
    (folder / "coarse fields").mkdir(parents=True)
    chain, plaquettes = rt.Chain(rt.GaugeField.hot((2, 2, 2, 4), 1), rt.HeatBath(5.4), 2), {}
    for number in 100, 20, 300:
        plaquettes[number] = chain.advance(10).plaquette.iloc[-1]
        rt.save(chain.field, folder / f"coarse fields/cfg.{number}", "nersc")
    config = write_config(
        folder,
        name="β = 5.8 import",
        starts=["r-II"],
        coarse={"files": "coarse fields/cfg.*", "beta": None},
        ensemble={"format": "ILDG"},
    )
    config.write_bytes(config.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert "coarse_ensemble" not in jobs_of(snakemake(folder))

    results = folder / "results/β = 5.8 import"
    measured = pd.read_csv(results / "tables/measurements.csv")
    assert list(measured[measured["update"] == 0].displaced_0) == pytest.approx(
        [plaquettes[20], plaquettes[100]], abs=1e-6
    )
    manifest = pd.read_csv(results / "ensemble/manifest.csv")
    assert list(manifest.parent.unique()) == ["coarse fields/cfg.20", "coarse fields/cfg.100"]
    for row in manifest.itertuples():
        data = (results / "ensemble" / row.file).read_bytes()
        assert b"ildg-binary-data" in data
        assert hashlib.sha256(data).hexdigest() == row.sha256
        assert rt.plaquette(rt.load(results / "ensemble" / row.file)) == pytest.approx(
            row.plaquette
        )

    rt.save(chain.field, folder / "coarse fields/cfg.5", "nersc")
    assert "coarse.files[0] was cfg.20 and is now cfg.5" in snakemake(folder, expect=2)


@pytest.mark.any_width
def test_bad_input_stops_the_run_before_any_job(tmp_path):
    write_config(tmp_path, streems=3)
    output = snakemake(tmp_path, expect=2)
    assert "streems: is not a key: did you mean streams?" in output
    assert "Traceback" not in output

    for number in range(2):
        rt.save(rt.GaugeField.cold((2, 2, 2, 2)), tmp_path / f"cfg{number}")
    write_config(tmp_path, coarse={"files": "cfg*"})
    assert "cfg0: its lattice is 2x2x2x2, not 2x2x2x4" in snakemake(tmp_path, expect=2)
    assert not (tmp_path / "results").exists()


@pytest.mark.any_width
def test_a_stream_waits_for_its_measurements_so_that_snapshots_stay_bounded(tmp_path):
    write_config(tmp_path, reference={"updates": 1000}, jobs={"segment": 100})
    output = snakemake(tmp_path, "--dry-run", "--config", "jobs.bundle_minutes=0")
    [inputs] = re.findall(
        r"input: (.*)\n +output: .*fine_stream/reference/000/000900-001000", output
    )
    needed = re.findall(r"(\w+)/reference/000/(\d+)-", inputs)
    assert needed == [("fine_stream", "000800"), ("flow", "000700")]


@pytest.mark.any_width
@pytest.mark.long
def test_a_long_stream_does_not_hit_the_recursion_limit(tmp_path):
    write_config(tmp_path, reference={"updates": 1200}, jobs={"segment": 1})
    assert (
        jobs_of(snakemake(tmp_path, "--dry-run", "--quiet", "rules"))["fine_stream"]
        == 1208 + 4 * 16
    )


@pytest.mark.any_width
@pytest.mark.long
def test_the_manifest_of_a_campaign_in_single_precision_has_the_files_plaquettes(tmp_path):
    write_config(tmp_path, starts=["r-II"], streams=1, heatbath={"precision": "single"})
    snakemake(tmp_path, "ensemble")
    folder = tmp_path / "results/tiny/ensemble"
    for row in pd.read_csv(folder / "manifest.csv").itertuples():
        assert rt.plaquette(rt.load(folder / row.file)) == pytest.approx(row.plaquette, abs=1e-11)
        assert "precision='single'" in read_tables(folder / row.file, FIELD)[1]["algorithm"]
