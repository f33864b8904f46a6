import os
import subprocess
import sys
import zipfile

import pytest
from campaigns import ROOT, jobs_of

pytestmark = pytest.mark.any_width


def test_the_wheel_runs_the_default_campaign_in_an_empty_folder_and_after_init(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    work = tmp_path / "work"
    work.mkdir()

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run(
            [sys.executable, "-m", *arguments],
            cwd=work,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    output = run("retherm", "run", "--cores", "2", "--dry-run")
    assert str(tmp_path / "site/retherm/_project/config") in output
    assert (tmp_path / "site/snakemake_logger_plugin_retherm").is_dir()
    assert jobs_of(output)["prolong"] == 12

    assert (
        jobs_of(run("retherm", "run", "-n", "--quiet", "rules", "--", "ensemble"))["prolong"] == 6
    )

    run("retherm", "init")
    config = work / "config/config.yaml"
    config.write_text(config.read_text().replace("streams: 6", "streams: 7"))
    assert jobs_of(run("snakemake", "--cores", "2", "--dry-run"))["prolong"] == 14
    assert (work / "profiles/slurm/config.yaml").exists()
