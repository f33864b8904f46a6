"""A tiny file of each format version, which every later release must still open whole."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from campaigns import ROOT

import retherm as rt
from retherm.analysis.checks import Check
from retherm.folder.checksums import recorded_checksum
from retherm.folder.layout import Results
from retherm.folder.ownership import refuse_others_physics
from retherm.folder.physics import digest
from retherm.folder.stamps import read_stamp
from retherm.formats.container import FIELD, read_tables
from retherm.formats.files import save_with_provenance
from retherm.recipes.modes import load_recipe, recipe_in
from retherm.recipes.studies.config import SuiteConfig
from retherm.recipes.studies.data import surveyed
from retherm.recipes.studies.suite import Suite
from retherm.scheduling.handover import RUN_VARIABLE, Handover
from retherm.streams.advance import advance
from retherm.streams.checks import field_rows
from retherm.streams.delivery import write_manifest
from retherm.streams.fields import Output
from retherm.streams.segments import Segment
from retherm.streams.stream import Sweeps
from retherm.streams.tables import join_files
from retherm.streams.verdict import Verdict, write_verdict

VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).parent / f"stored/version_{k}" for k in (1, 2, 3))


@pytest.fixture
def campaign(tmp_path):
    for name in "campaign.json", "algorithm.json":
        shutil.copy(VERSION_1 / name, tmp_path)
    return recipe_in(tmp_path)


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
    chain = campaign.parent_chains("coarse")[0]
    chain.checkpoints.mkdir(parents=True)
    shutil.copy(VERSION_1 / "checkpoint.h5", chain.checkpoints / "000002.h5")
    advance(chain, [Output(6, tmp_path / "end.h5", save_with_provenance)], 6)
    assert "continuing from update 2" in caplog.text
    found, expected = (
        rt.load(path).to_numpy() for path in (tmp_path / "end.h5", VERSION_1 / "field.h5")
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_a_campaigns_records(campaign):
    campaign.require_runnable()
    assert campaign.delivering(0).algorithm.steps == 10
    for path in campaign.files.manifest_part(0), campaign.files.manifest, campaign.files.table(""):
        path.parent.mkdir(parents=True)
    shutil.copy(VERSION_1 / "manifest_part.json", campaign.files.manifest_part(0))
    checks = [Check("drift", "t2e_1"), Check("independence", "q"), Check("topology", "q")]
    write_verdict(campaign.files, Verdict(2, checks))
    write_manifest(campaign.files, 1)
    assert (
        "s000_u000002.h5,0,2,parents/coarse/000/0.h5,0.811691932788"
        in campaign.files.manifest.read_text()
    )

    record = json.loads(campaign.record.read_text())
    campaign.record.write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(rt.InputError, match="upgrade retherm"):
        campaign.require_runnable()


def test_a_folders_owner(tmp_path):
    def claim(seed):
        keys = {"output": str(tmp_path), "seed": seed}
        return load_recipe([ROOT / "config/tiny.yaml"], keys, checked=False).claim(os.getpid())

    files = Results(tmp_path)
    shutil.copy(VERSION_1 / "owner.json", files.owner)
    refuse_others_physics(files, claim(1))
    with pytest.raises(rt.InputError, match="seed was 1 and is now 2"):
        refuse_others_physics(files, claim(2))


def test_a_stamp(tmp_path):
    files = Results(tmp_path)
    files.stamp("fits").parent.mkdir()
    shutil.copy(VERSION_2 / "stamp.json", files.stamp("fits"))
    stamp = read_stamp(files, "fits")
    assert (stamp.settings, stamp.files) == (digest({"analysis.fit_from": 1}), ["tables/fits.csv"])


def test_what_a_run_hands_over_to_its_queued_jobs(tmp_path, monkeypatch):
    monkeypatch.setenv(RUN_VARIABLE, str(tmp_path))
    handover = Handover("0")
    handover.folder.mkdir()
    shutil.copy(VERSION_1 / "handover.json", handover.config)
    shutil.copy(VERSION_1 / "bundles.json", handover.folder / "bundles-0.json")
    made = handover.read_recipe()
    assert (made.mode, made.config.beta, made.config.coarse.beta) == ("campaign", 5.8, 5.4)
    assert handover.about_run == {"limit": 30}
    bundle = handover.bundle("flow", "r-II/000/000000-000016+1")
    assert bundle.members == [("flow", "", "r-II", k, Segment(0, 16)) for k in (0, 1)]


def test_a_suites_record_and_survey(tmp_path):
    shutil.copy(VERSION_1 / "suite.json", tmp_path)
    suite = recipe_in(tmp_path)
    survey = suite.surveys["coarse", "tuning"]
    path = survey.file(survey.segments()[0])
    path.parent.mkdir(parents=True)
    shutil.copy(VERSION_1 / "survey.h5", path)
    trajectories = surveyed(survey)["trajectories"]
    assert trajectories.shape == (96, 3)
    assert trajectories.iloc[0].tolist() == pytest.approx([24, 7, 0.186884], abs=1e-6)

    # Its streams continue with the same random keys, and with the same values for `auto`.
    assert suite.parts["runs/fine/thermalization-hmc"].model.random_key == 14536189621940297190
    recorded = json.loads(suite.record.read_text())["physics"]
    suite.write_record()
    written = json.loads(suite.record.read_text())["physics"]
    assert written.keys() == recorded.keys()
    for folder, physics in recorded.items():
        assert physics.items() <= written[folder].items()


def test_a_spacing_that_has_not_begun_keeps_its_key_unless_it_is_changed(tmp_path):
    keys = json.loads((VERSION_1 / "suite.json").read_text())["config"] | {"output": str(tmp_path)}
    (tmp_path / keys["name"]).mkdir()
    recorded = recipe_in(
        Path(shutil.copy(VERSION_1 / "suite.json", tmp_path / keys["name"])).parent
    )
    keys["spacings"]["fine"]["target"]["separation"] += 1
    found = Suite.from_config(SuiteConfig(**keys)).random_keys
    assert found["coarse"] == recorded.random_keys["coarse"]
    assert found["fine"] != recorded.random_keys["fine"]


def test_a_productions_records_and_measurements(tmp_path):
    for name in "production.json", "matching.json":
        shutil.copy(VERSION_1 / name, tmp_path)
    (tmp_path / "decisions").mkdir()
    shutil.copy(VERSION_1 / "decision.json", tmp_path / "decisions/32.json")
    production = recipe_in(tmp_path)
    levels, rounds = production.levels, production.rounds
    pilot, target, chain = levels.pilot(0), levels.target(0), levels.parent_chain(0)
    assert (chain.beta, chain.c1, chain.algorithm) == (5.7437, 0, Sweeps(1))
    assert (rounds.stop, rounds.ends[-1], [*rounds.offsets]) == (32, 256, [16, 32])
    assert [stream.random_kind for stream in (pilot, target, chain)] == [31, 32, 33]
    assert pilot.subfolder == "pilots/48e4e067"

    assert list(target.saved) == [48, 64]
    rows = field_rows(target.measurement, join_files([(target, VERSION_1 / "generated.h5")]))
    assert rows["update"].tolist() == [48, 64]
    assert rows.t2e_1.tolist() == pytest.approx([0.2225822, 0.2461319], abs=1e-6)


def test_a_production_with_sectors(tmp_path):
    shutil.copy(VERSION_2 / "production.json", tmp_path)
    production = recipe_in(tmp_path)
    rounds, search = production.rounds, production.levels.search(5)
    assert [production.sector(k) for k in range(8)] == [1, -1, 2, 1, 0, 3, 0, 0]
    assert (rounds.ends, [*rounds.offsets]) == ([144, 216, 288, 432, 576, 864], [24, 48])
    assert (search.step, search.hold, search.trial_lengths) == (2, 12, [4])
    assert search.chain.random_kind == 30
    assert join_files([(search.chain, VERSION_2 / "search.h5")])["search"].sector.tolist() == [3]
    charges = join_files([(production.delivering(5), VERSION_2 / "generated.h5")])["charge"]
    assert charges.q_3loop.round().tolist() == [0, 1]


def test_the_records_that_have_random_keys(tmp_path):
    def restored(path):
        (tmp_path / path.stem).mkdir()
        return recipe_in(Path(shutil.copy(path, tmp_path / path.stem)).parent)

    campaign = restored(VERSION_2 / "campaign.json")
    assert campaign.random_key == 8031713316299052880
    assert (campaign.imported[1].path, campaign.imported[1].sha256[:8]) == (
        "parent2.h5",
        "bf129233",
    )
    assert restored(VERSION_2 / "suite.json").targets["a"].model.random_key == 3484820235105637099
    production = restored(VERSION_3 / "production.json")
    assert production.delivering(0).random_key == 1284743700995478707
    assert [production.sector(k) for k in range(8)] == [-2, 0, 1, 2, -1, -2, 1, -1]


def test_a_series(tmp_path):
    shutil.copy(VERSION_1 / "series.json", tmp_path)
    series = recipe_in(tmp_path)
    assert (series.names, series.config.box) == (["0.15fm", "0.125fm"], (1.5,) * 4)
    finer = series.members[1]
    assert (finer.files.folder, finer.config.lattice) == (tmp_path / "0.125fm", (12,) * 4)
    assert finer.measurement.has_potential


def test_a_checksum(tmp_path):
    (tmp_path / "checksums").mkdir()
    shutil.copy(VERSION_1 / "checksum.json", tmp_path / "checksums/field.h5.json")
    found = recorded_checksum(tmp_path / "ensemble/field.h5")
    assert (found.sha256[:8], found.plaquette) == ("dfc26211", 0.49569769204245673)


def migrate(folder, record, stops, cap="auto"):
    """The production of an older record and its decisions, read again from today's record."""
    content = json.loads(record.read_text())
    content["config"]["ensemble"]["cap"] = cap
    (folder / "production.json").write_text(json.dumps(content))
    (folder / "decisions").mkdir()
    for end, stop in stops.items():
        decision = json.loads((VERSION_1 / "decision.json").read_text()) | {"stopped_at": stop}
        (folder / f"decisions/{end}.json").write_text(json.dumps(decision))
    recipe_in(folder).write_record()
    assert json.loads((folder / "production.json").read_text())["format_version"] == 3
    return recipe_in(folder)


def test_a_production_of_release_2_keeps_its_key_and_its_stop(tmp_path):
    production = migrate(tmp_path, VERSION_2 / "production.json", {144: None, 216: 216, 288: 216})
    assert (production.rounds.open_round, production.rounds.stop) == (None, 216)
    assert production.random_key == production.config.seed


@pytest.mark.parametrize(
    ("stops", "cap", "stop"),
    [
        ({32: None, 64: 64, 128: 64, 256: 64}, "auto", 64),
        ({32: None, 64: None, 128: None, 256: None}, "auto", 256),
        ({32: None, 64: None}, 100, 64),  # today's rule would have room for a round to 96
        ({20: None}, 20, 20),
    ],
)
def test_a_production_of_release_1_keeps_its_stop(tmp_path, stops, cap, stop):
    rounds = migrate(tmp_path, VERSION_1 / "production.json", stops, cap).rounds
    assert (rounds.open_round, rounds.stop) == (None, stop)


def test_an_undecided_production_of_release_1_ends_its_round_and_goes_on_by_todays_rule(tmp_path):
    rounds = migrate(tmp_path, VERSION_1 / "production.json", {32: None}).rounds
    assert (rounds.open_round, rounds.ends) == (64, [32, 64, 96, 128, 192, 256])


@pytest.mark.parametrize("was_finished", [False, True])
def test_a_held_parent_is_put_in_its_place_unless_it_is_there(campaign, was_finished):
    chain = campaign.parent_chains("coarse")[0]
    parent = chain.field_path(chain.saved[0])
    for folder in chain.checkpoints, parent.parent:
        folder.mkdir(parents=True)
    (chain.checkpoints / f"parent-{chain.saved[0]:06d}.h5").write_text("held")
    if was_finished:
        parent.write_text("placed")
    campaign.write_record()
    assert parent.read_text() == ("placed" if was_finished else "held")
