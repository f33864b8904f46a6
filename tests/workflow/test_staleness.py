"""What is stale follows from the config and the results folder, with no notes of Snakemake's."""

import os
import shutil
import tarfile

import pandas as pd
import pytest
import yaml
from campaigns import jobs_of
from promises.record import FOLDERS, HERE, snakemake
from small_runs import in_modes

pytestmark = pytest.mark.any_width
RESULTS = "results/kept"


def forget(folder):
    """As a copy would that keeps neither Snakemake's notes nor the files' times."""
    shutil.rmtree(folder / ".snakemake")
    for path in (folder / "results").rglob("*"):
        os.utime(path, (1e9, 1e9))


def unpacked(folder, mode):
    with tarfile.open(HERE / f"release_1/{mode}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    (folder / RESULTS / "summary.txt").touch()  # the archive's run ended before that
    forget(folder)
    return folder


@pytest.mark.long
@in_modes("production", "campaign")
def test_a_renamed_copy_grows_shrinks_and_changes_its_format(tmp_path, mode):
    unpacked(tmp_path, mode)
    (tmp_path / RESULTS).rename(tmp_path / "results/moved")
    moved = ["ensemble", "--config", "name=moved", f"output={tmp_path}/results"]

    def manifest(*changes):
        snakemake(tmp_path, *moved, *changes)
        forget(tmp_path)
        return pd.read_csv(tmp_path / "results/moved/ensemble/manifest.csv").file.tolist()

    assert manifest("streams=2") == ["s000_u000004.h5", "s001_u000004.h5"]
    export = "ensemble={format: milc}"
    assert manifest(export) == ["s000_u000004.milc"]
    # The second stream's rows were made under the config before last.
    jobs = jobs_of(snakemake(tmp_path, "--dry-run", *moved, export, "streams=2"))
    assert (jobs["deliver"], jobs["ensemble"]) == (1, 1)
    assert "Nothing to be done" in snakemake(tmp_path, "--dry-run", *moved, export)


def test_a_suite_with_more_fields_has_stale_tables(tmp_path):
    config = unpacked(tmp_path, "suite") / "config/config.yaml"
    keys = yaml.safe_load(FOLDERS["release_1"]["suite"][0])
    keys["spacings"]["a"]["target"]["size"] += 1
    config.write_text(yaml.safe_dump(keys))
    jobs = jobs_of(snakemake(tmp_path, "--dry-run", "tables"))
    assert (jobs["survey"], jobs["analyse_target_ensembles"]) == (1, 1)
