import shutil
from pathlib import Path

import pytest
from campaigns import snakemake
from small_runs import CONFIGS, save_config


@pytest.fixture(scope="session")
def finished_runs(tmp_path_factory):
    """Gives the working folder of a small run of each mode, which is made once."""
    made = {}

    def folder_of(mode):
        if mode not in made:
            folder = tmp_path_factory.mktemp(mode)
            save_config(folder, CONFIGS[mode])
            snakemake(folder, "summary")
            made[mode] = folder
        return made[mode]

    return folder_of


@pytest.fixture
def copy_of(finished_runs, tmp_path):
    """Copies such a run into the test's working folder, and gives its results folder."""

    def copy(mode):
        shutil.copytree(finished_runs(mode), tmp_path, dirs_exist_ok=True)
        return Path(tmp_path, "results/small")

    return copy
