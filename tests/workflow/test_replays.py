"""A finished folder repeats nothing, and a stream that must repeat updates says so."""

import os
import random
import shutil

import pandas as pd
import pytest
from campaigns import snakemake
from small_runs import CONFIGS, manifest_of, save_config

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]


@pytest.mark.parametrize("mode", CONFIGS)
def test_a_copy_with_new_times_and_no_checkpoints_has_nothing_to_do(copy_of, tmp_path, mode):
    results, chance = copy_of(mode), random.Random(1)
    for path in results.rglob("*"):
        os.utime(path, (1.7e9 + chance.randrange(10**6),) * 2)
    assert "Nothing to be done" in snakemake(tmp_path, "summary")
    for folder in [tmp_path / ".snakemake", *results.rglob("checkpoints")]:
        shutil.rmtree(folder)
    assert "Nothing to be done" in snakemake(tmp_path, "summary")


@pytest.mark.parametrize(("mode", "repeated"), [("production", 20), ("campaign", 4)])
def test_an_extension_without_checkpoints_names_its_replay(copy_of, tmp_path, mode, repeated):
    """A campaign's fields are in double precision, so it goes on from the last of them."""
    results = copy_of(mode)
    delivered = manifest_of(results)
    save_config(tmp_path, CONFIGS[mode], ensemble={"size": 3})
    assert "repeats" not in snakemake(tmp_path, "ensemble", "--dry-run")
    shutil.rmtree(results / "checkpoints")
    assert f"This run repeats {repeated} updates" in snakemake(tmp_path, "ensemble", calm=True)
    assert delivered.items() < manifest_of(results).items()


def test_a_replay_is_named_while_other_jobs_must_come_first(copy_of, tmp_path):
    (copy_of("production") / "cost_per_link.json").unlink()
    save_config(tmp_path, CONFIGS["production"], measure={"per_window": 1})
    shutil.rmtree(tmp_path / "results/small/checkpoints")
    assert "repeats 12 updates in 2 jobs of rethermalize" in snakemake(tmp_path, "--dry-run")


def test_a_parent_that_is_made_again_is_named(copy_of, tmp_path):
    results = copy_of("production")
    shutil.rmtree(results / "levels")
    shutil.rmtree(results / "checkpoints")
    save_config(tmp_path, CONFIGS["production"], ensemble={"size": 3})
    assert "Making it again repeats the updates" in snakemake(tmp_path, "ensemble", calm=True)


def test_a_higher_cap_repeats_no_update(tmp_path):
    """The fields come in several segments, and the next round begins among them."""
    keys = CONFIGS["production"] | {"streams": 8, "jobs": {"segment": 48}}
    keys["ensemble"] = {"size": 3, "separation": 48, "cap": 64}
    results = tmp_path / "results/small"
    save_config(tmp_path, keys)
    snakemake(tmp_path, "ensemble", expect=(0, 3))
    decision = results / "decisions/64.json"  # whatever it was, the round has now not passed
    decision.write_text(decision.read_text().replace(": 64", ": null"))

    shutil.rmtree(results / "logs")
    save_config(tmp_path, keys, ensemble={"cap": 112})
    assert "This run repeats" not in snakemake(tmp_path, "ensemble", expect=(0, 3))
    logs = "".join(log.read_text() for log in results.glob("logs/**/*.log"))
    assert logs.count("continuing from update") == logs.count("continuing from update 160") == 8
    assert min(manifest_of(results)) == "s000_u000112.h5"


def test_another_separation_leaves_no_row_of_the_earlier_fields(tmp_path):
    """A segment of the fields keeps its name, but now has none of them."""
    keys = {"mode": "production", "lattice": "4^4", "beta": 5.5, "levels": 1, "streams": 1}
    keys |= {"jobs": {"segment": 4}, "measure": {"flow_times": [1]}}
    for separation in 4, 12:
        ensemble = {"rethermalize": 4, "size": 3, "separation": separation}
        save_config(tmp_path, keys, ensemble=ensemble)
        snakemake(tmp_path, "averages")
    rows = pd.read_csv(tmp_path / "results/small/tables/measurements.csv")
    assert rows["update"][rows.delivered].tolist() == [4, 16, 28]
