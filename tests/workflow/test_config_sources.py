"""A config reaches the workflow in all the ways that Snakemake has."""

import subprocess
import sys

import pytest
from campaigns import ROOT, jobs_of, snakemake, write_config

pytestmark = pytest.mark.any_width
LOADING = "campaign = load_campaign(workflow)\n"


def plain(folder, *words, before="", after="", expect=0):
    text = (ROOT / "Snakefile").read_text().replace(LOADING, before + LOADING)
    (folder / "Snakefile").write_text(text + after)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_configfile_line_lies_under_the_command_line_and_the_snakefiles_python(tmp_path):
    write_config(tmp_path, streams=3, starts=["r-II"])
    (tmp_path / "mine.yaml").write_text("smearing: 3\n")
    (tmp_path / "more.yaml").write_text("streams: 5\n")
    lines = 'configfile: "study.yaml"\nconfigfile: "mine.yaml"\nconfig["name"] = "set"\n'
    output = plain(tmp_path, "--dry-run", "--configfile", "more.yaml", before=lines)
    assert "A campaign in results/set, from study.yaml and more.yaml, with name changed" in output
    assert jobs_of(output)["prolong"] == 5


def test_a_configfile_line_that_comes_too_late_is_refused(tmp_path):
    write_config(tmp_path)
    output = plain(tmp_path, "--dry-run", after='configfile: "study.yaml"\n', expect=2)
    assert "study.yaml: its `configfile:` line comes too late" in output


@pytest.mark.long
def test_another_directory_keeps_the_config_and_a_name_stays_text(tmp_path):
    write_config(tmp_path / "config", streams=3).rename(tmp_path / "config/config.yaml")
    output = plain(tmp_path, "-n", "--directory", "scratch", "--config", "name=1.10", "output=007")
    assert f"A campaign in 007/1.10, from {tmp_path}/config/config.yaml" in output
    assert jobs_of(output)["prolong"] == 3


@pytest.mark.long
def test_the_users_own_onstart_runs_beside_ours(tmp_path):
    write_config(tmp_path)
    own = 'onstart:\n    print("my own start")\n'
    words = "--until", "coarse_ensemble", "--configfile", "study.yaml"
    assert "my own start" in plain(tmp_path, *words, after=own)
    assert (tmp_path / "results/tiny/parents/coarse/000/0.h5").exists()


def test_retherm_run_takes_repeated_options_and_dotted_keys(tmp_path):
    write_config(tmp_path)
    (tmp_path / "first.yaml").write_text("name: overridden\ncoarse: {per_chain: 1}\n")
    changes = ["--config", "streams=3", "reference.updates=8", "--config=output=1e3"]
    output = snakemake(tmp_path, "--dry-run", *changes, "--configfile", "first.yaml")
    assert "A campaign in 1e3/tiny, from first.yaml and study.yaml" in output
    assert (jobs_of(output)["coarse_ensemble"], jobs_of(output)["fine_stream"]) == (3, 7)
