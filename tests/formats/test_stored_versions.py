"""A tiny file of each format version, which every later release must still open whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from campaigns import ROOT

import retherm as rt
from retherm.analysis.checks import Check
from retherm.base.action import Action
from retherm.engine.checks import judged_rows
from retherm.engine.checksums import recorded_checksum
from retherm.engine.delivery import write_manifest
from retherm.engine.frozen import Stamps
from retherm.engine.layout import Stream
from retherm.engine.ownership import refuse_others_physics
from retherm.engine.run import Sweeps
from retherm.engine.tables import join_files
from retherm.engine.verdict_report import Verdict, write_verdict
from retherm.engine.walker import Product, Walker
from retherm.formats.container import FIELD, read_tables
from retherm.formats.files import save_with_provenance
from retherm.modes import JOBS, frozen_at, load_work, work_in
from retherm.production.analysis import decide
from retherm.production.decisions import write_stop
from retherm.studies.data import surveyed

VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).parent / f"stored/version_{k}" for k in (1, 2, 3))


@pytest.fixture
def campaign(tmp_path):
    for name in "campaign.json", "algorithm.json":
        shutil.copy(VERSION_1 / name, tmp_path)
    return work_in(tmp_path)


def test_a_field():
    assert rt.plaquette(rt.load(VERSION_1 / "field.h5")) == pytest.approx(
        0.5223886359261, abs=1e-12
    )
    assert read_tables(VERSION_1 / "field.h5", FIELD)[1]["update"] == 6


def test_a_field_with_open_boundaries():
    field = rt.load(VERSION_2 / "field.h5")
    made = rt.GaugeField.hot((2, 2, 2, 4), seed=1, boundary="open")
    assert field.boundary == "open"
    np.testing.assert_allclose(field.to_numpy(), made.to_numpy(), rtol=0, atol=1e-13)


def test_a_history_and_measurements():
    history = read_tables(VERSION_1 / "history.h5")[0]["history"]
    assert list(history) == ["update", "plaquette", "delta_h", "accepted"]
    assert history["accepted"].tolist() == [True, False]
    tables, about = read_tables(VERSION_1 / "measurements.h5")
    assert tables["loops"]["wilson_loop"] == pytest.approx([0.80356058, 0.39632878, 0.39632878])
    assert tables["flow"]["energy"] == pytest.approx([0.03004984, 0.02734132, 0.02734132])
    assert (about["start"], about["parameters"]["beta"]) == ("r-II", 5.8)


def test_a_checkpoint_continues_with_the_same_random_numbers(campaign, tmp_path, caplog):
    caplog.set_level("INFO", "retherm")
    chain = Stream("coarse", 0)
    campaign.files.checkpoints(chain).mkdir(parents=True)
    shutil.copy(VERSION_1 / "checkpoint.h5", campaign.files.checkpoints(chain) / "000002.h5")
    Walker(campaign, chain).advance(0, 6, [Product(6, tmp_path / "end.h5", save_with_provenance)])
    assert "continuing from update 2" in caplog.text
    found, expected = (
        rt.load(path).to_numpy() for path in (tmp_path / "end.h5", VERSION_1 / "field.h5")
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_a_campaigns_records(campaign):
    campaign.require_runnable()
    assert "steps=10" in Walker(campaign, Stream("r-II", 0)).provenance()["algorithm"]
    for path in campaign.files.manifest_part(0), campaign.files.manifest, campaign.files.table(""):
        path.parent.mkdir(parents=True)
    shutil.copy(VERSION_1 / "manifest_part.json", campaign.files.manifest_part(0))
    checks = [Check("drift", "t2e_1"), Check("independence", "q"), Check("topology", "q")]
    write_verdict(campaign, Verdict(2, checks))
    write_manifest(campaign)
    assert (
        "s000_u000002.h5,0,2,parents/coarse/000/0.h5,0.811691932788"
        in campaign.files.manifest.read_text()
    )

    record = json.loads(campaign.record.read_text())
    campaign.record.write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(rt.InputError, match="upgrade retherm"):
        campaign.require_runnable()


def test_a_folders_owner_frozen_config_and_stamp(tmp_path):
    def tiny(**keys):
        return load_work(
            [ROOT / "config/tiny.yaml"], {"output": str(tmp_path), **keys}, checked=False
        )

    files = tiny().files
    files.stamp("fits").parent.mkdir(parents=True)
    frozen = files.frozen(json.loads((VERSION_1 / "stamp.json").read_text())["config"])
    shutil.copy(VERSION_1 / "frozen_config.json", frozen)
    shutil.copy(VERSION_1 / "stamp.json", files.stamp("fits"))
    shutil.copy(VERSION_1 / "owner.json", files.owner)

    made = frozen_at(frozen).work
    assert (made.mode, made.config.beta, made.config.coarse.beta) == ("campaign", 5.8, 5.4)
    assert not Stamps(made, JOBS[type(made)]).is_stale("fits", {})
    assert Stamps(tiny(analysis={"fit_from": 3}), JOBS[type(made)]).is_stale("fits", {})
    with pytest.raises(rt.InputError, match="seed was 1 and is now 2"):
        refuse_others_physics(tiny(seed=2))


def test_a_suites_record_and_survey(tmp_path):
    shutil.copy(VERSION_1 / "suite.json", tmp_path)
    suite = work_in(tmp_path)
    survey = suite.surveys["coarse", "tuning"]
    survey.folder.mkdir(parents=True)
    shutil.copy(VERSION_1 / "survey.h5", survey.file(survey.spans()[0]))
    trajectories = surveyed(survey)["trajectories"]
    assert trajectories.shape == (96, 3)
    assert trajectories.iloc[0].tolist() == pytest.approx([24, 7, 0.186884], abs=1e-6)

    # Its runs continue with the same random keys, and with the same values for `auto`.
    assert suite.runs["fine", "thermalization-hmc"].random_key == 14536189621940297190
    recorded = json.loads(suite.record.read_text())["physics"]
    suite.write_record()
    assert json.loads(suite.record.read_text())["physics"] == recorded


def test_a_productions_records_and_measurements(tmp_path):
    for name in "production.json", "matching.json":
        shutil.copy(VERSION_1 / name, tmp_path)
    production = work_in(tmp_path)
    target, coarsest, stream = production.target, production.coarsest, Stream("r-II", 0)
    assert (coarsest.action, coarsest.sweeps(Stream("coarse", 0))) == (Action(5.7437), Sweeps(1))
    assert (target.rounds, [*target.all_offsets]) == ([32, 64, 128, 256], [16, 32])
    assert [run.random_stream(stream) >> 24 for run in (production.pilot, target, coarsest)] == [
        31,
        32,
        33,
    ]
    assert production.pilot.files.folder.name == "48e4e067"

    for name, path in [
        ("decision.json", production.files.decision(256)),
        ("generated.h5", target.generation_files(0)[0]),
    ]:
        path.parent.mkdir(parents=True)
        shutil.copy(VERSION_1 / name, path)
    assert list(target.saved_updates(stream)) == [48, 64]
    rows = judged_rows(target.config, join_files(target, [(stream, target.generation_files(0)[0])]))
    assert rows["update"].tolist() == [48, 64]
    assert rows.t2e_1.tolist() == pytest.approx([0.2225822, 0.2461319], abs=1e-6)


def test_a_production_with_sectors(tmp_path):
    shutil.copy(VERSION_2 / "production.json", tmp_path)
    production = work_in(tmp_path)
    target, starts, stream = production.target, production.starts, Stream("start", 5)
    assert [production.sector(k) for k in range(8)] == [1, -1, 2, 1, 0, 3, 0, 0]
    assert (target.rounds, [*target.all_offsets]) == ([144, 216, 288, 432, 576, 864], [24, 48])
    assert (starts.step, starts.hold, starts.trial_length(target)) == (2, 12, 4)
    assert starts.random_stream(stream) >> 24 == 30
    assert join_files(starts, [(stream, VERSION_2 / "search.h5")])["search"].sector.tolist() == [3]
    charges = join_files(target, [(stream, VERSION_2 / "generated.h5")])["charge"]
    assert charges.q_3loop.round().tolist() == [0, 1]


def test_the_records_that_have_random_keys(tmp_path):
    def restored(path):
        (tmp_path / path.stem).mkdir()
        return work_in(Path(shutil.copy(path, tmp_path / path.stem)).parent)

    campaign = restored(VERSION_2 / "campaign.json")
    frozen = frozen_at(VERSION_2 / "frozen_config.json").work
    assert campaign.random_key == frozen.random_key == 8031713316299052880
    assert (campaign.imported[1].path, campaign.imported[1].sha256[:8]) == (
        "parent2.h5",
        "bf129233",
    )
    assert restored(VERSION_2 / "suite.json").runs["a", "target"].random_key == 3484820235105637099
    production = restored(VERSION_3 / "production.json")
    assert production.target.random_key == 1284743700995478707
    assert [production.sector(k) for k in range(8)] == [-2, 0, 1, 2, -1, -2, 1, -1]


def test_a_checksum(tmp_path):
    (tmp_path / "checksums").mkdir()
    shutil.copy(VERSION_1 / "checksum.json", tmp_path / "checksums/field.h5.json")
    found = recorded_checksum(tmp_path / "ensemble/field.h5")
    assert (found.sha256[:8], found.plaquette) == ("dfc26211", 0.49569769204245673)


def test_a_production_of_release_2_keeps_its_key_and_its_stop(tmp_path):
    shutil.copy(VERSION_2 / "production.json", tmp_path)
    old = work_in(tmp_path)
    for end, stop in (144, None), (216, 216), (288, 216):
        write_stop(old.files.decision(end), stop)
    old.migrate()
    old.write_record()

    # Snakemake deletes a decision before it has it made again. No measurement is here to judge.
    production = work_in(tmp_path)
    for end in production.target.rounds:
        production.files.decision(end).unlink(missing_ok=True)
        decide(production, end)
    assert production.target.stopped_at() == 216
    assert production.random_key == production.config.seed
    assert json.loads(production.record.read_text())["format_version"] == 3
