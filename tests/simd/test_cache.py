"""The kernel cache, as cluster jobs meet it: cold, raced, damaged or unwritable."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import retherm as rt

pytestmark = pytest.mark.any_width
PROGRAM = "import retherm as rt; print(rt.plaquette(rt.GaugeField.cold([2] * 4)))"


def start(**environment):
    inherited = {
        k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    environment = inherited | {name: str(value) for name, value in environment.items()}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=-1, stderr=-1, text=True)


def test_jobs_that_race_on_a_cold_cache_compile_once(tmp_path):
    jobs = [start(HOME=tmp_path, NUMBA_DEBUG_CACHE=1) for _ in range(4)]
    outputs = [job.communicate()[0] for job in jobs]
    assert all(output.endswith("1.0\n") for output in outputs)
    assert sum("data saved" in output for output in outputs) == 1

    for entry in tmp_path.rglob("*.nb[ci]"):
        entry.write_bytes(entry.read_bytes()[:100])
    assert start(HOME=tmp_path).communicate() == ("1.0\n", "")


def test_an_unwritable_home_falls_back_quietly(tmp_path):
    (tmp_path / "home").touch()  # nobody, root included, can make a folder inside a file
    assert start(HOME=tmp_path / "home", TMPDIR=tmp_path).communicate() == ("1.0\n", "")
    assert list(tmp_path.glob("retherm-*/**/*.nbc"))


def test_a_shared_folder_that_others_can_write_is_not_trusted(tmp_path):
    (tmp_path / "home").touch()
    shared = tmp_path / f"retherm-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert start(HOME=tmp_path / "home", TMPDIR=tmp_path).communicate() == ("1.0\n", "")
    assert not list(shared.iterdir())


def test_an_edit_to_a_callee_is_seen_and_the_install_is_never_written(tmp_path):
    package = tmp_path / "install" / "retherm"
    shutil.copytree(Path(rt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(package.rglob("*"))
    settings = {"HOME": tmp_path, "PYTHONPATH": package.parent, "PYTHONDONTWRITEBYTECODE": 1}
    assert start(**settings).communicate()[0] == "1.0\n"
    algebra = package / "simd" / "matrices.py"
    algebra.write_text(algebra.read_text().replace("trace(a, b).re", "trace(a, b).re * 2"))
    assert start(**settings).communicate()[0] == "2.0\n"
    assert sorted(package.rglob("*")) == before


def test_a_bad_lane_width_is_named():
    assert "RETHERM_LANES must be 2, 4 or 8" in start(RETHERM_LANES=3).communicate()[1]
