"""A finished folder repeats nothing, and a stream that must repeat updates says so."""

import os
import random
import shutil

import pytest
from campaigns import jobs_of, snakemake
from small_runs import CONFIGS, manifest_of, save_config

pytestmark = [pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]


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


def test_a_parent_that_is_made_again_is_named(copy_of, tmp_path):
    results = copy_of("production")
    shutil.rmtree(results / "levels")
    shutil.rmtree(results / "checkpoints")
    save_config(tmp_path, CONFIGS["production"], ensemble={"size": 3})
    assert "Making it again repeats the updates" in snakemake(tmp_path, "ensemble", calm=True)


@pytest.mark.long
def test_a_higher_cap_goes_on_from_the_stop(tmp_path):
    keys = {"mode": "production", "lattice": "4^4", "beta": 6.2, "levels": 1, "streams": 8}
    keys |= {"measure": {"flow_times": [1], "t0": 1}, "jobs": {"segment": 100}}
    results, ensemble = tmp_path / "results/small", {"size": 3, "separation": 100}
    save_config(tmp_path, keys, ensemble=ensemble | {"cap": 4})
    assert "raise ensemble.cap" in snakemake(tmp_path, "summary", expect=(0, 3))
    assert (results / "checkpoints/r-II/000/000004.h5").exists()

    save_config(tmp_path, keys, ensemble=ensemble | {"cap": 4, "size": 4})
    assert "rethermalize" not in jobs_of(snakemake(tmp_path, "summary", expect=(0, 3)))
    assert (results / "checkpoints/r-II/000/000004.h5").exists()
