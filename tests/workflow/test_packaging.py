import os
import subprocess
import sys
import tarfile
import zipfile

import pytest
from campaigns import ROOT, jobs_of

pytestmark = pytest.mark.any_width


def build(kind, source, into):
    command = [sys.executable, "-m", "hatchling", "build", "-t", kind, "-d", into]
    subprocess.run(command, cwd=source, check=True, capture_output=True)


def test_the_wheel_of_the_sdist_has_the_default_campaign_before_and_after_init(tmp_path):
    build("sdist", ROOT, tmp_path)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        sdist.extractall(tmp_path / "source", filter="data")
    build("wheel", next(tmp_path.glob("source/*")), tmp_path)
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
    assert jobs_of(output)["prolong"] == 5

    assert (
        jobs_of(run("retherm", "run", "-n", "--quiet", "rules", "--", "ensemble"))["prolong"] == 5
    )

    run("retherm", "init")
    config = work / "config/config.yaml"
    config.write_text(config.read_text().replace("streams: 5", "streams: 7"))
    assert jobs_of(run("snakemake", "--cores", "2", "--dry-run"))["prolong"] == 7
    assert (work / "profiles/slurm/config.yaml").exists()
