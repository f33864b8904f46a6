"""The scripts behind the manual's figures use private parts, so a change can break them unseen."""

import importlib.util
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = [pytest.mark.any_width, pytest.mark.long]

ROOT = Path(__file__).parents[2]
TINY = {
    "beta": 5.7,
    "lattice": "8^4",
    "streams": 4,
    "heatbath": {"overrelax": 0},
    "coarse": {"action": "wilson", "beta": 5.4, "thermalize": 20, "separation": 4},
    "measure": {"flow_times": [0.5, 1], "per_window": 1},
    "topology": {"sectors": [0]},
    "ensemble": {"rethermalize": 12, "size": 2, "separation": 2},
}


@pytest.fixture
def script(tmp_path, monkeypatch):
    """validation/productions.py, with its output in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    Path("validation/data/productions").mkdir(parents=True)
    monkeypatch.syspath_prepend(ROOT / "validation")
    spec = importlib.util.spec_from_file_location("script", ROOT / "validation/productions.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(module.RUNS, "tiny", TINY)
    monkeypatch.setattr(module, "use_threads", lambda _: None)
    return module


def python(*words, cwd):
    done = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_table_is_rebuilt_from_the_kept_numbers(tmp_path):
    for folder in "docs", "validation", "config":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    printed = python("validation/tables.py", cwd=tmp_path).split("=====")[1:]
    assert len(printed) >= 10
    assert all(len(each.strip().splitlines()) > 2 for each in printed)


def test_stream_by_stream_gives_the_fields_of_a_whole_production(script):
    path = Path("validation/data/productions/tiny.csv")
    script.complete("tiny")
    whole = pd.read_csv(path)
    # As on another machine, which has the rows of some streams and none of their files.
    whole[whole.stream != 2].to_csv(path, index=False)
    shutil.rmtree(script.WORK)
    script.complete("tiny")
    # And as a second process, which joins a folder that is in use.
    pd.read_csv(path).query("stream != 3").to_csv(path, index=False)
    script.complete("tiny")

    Path("whole.json").write_text(json.dumps({"mode": "production", "output": "whole"} | TINY))
    run = [sys.executable, "-m", "retherm", "run", "--cores", "1", "--configfile", "whole.json"]
    done = subprocess.run(run, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr  # such short streams may fail the verdict
    manifest = pd.read_csv("whole/production/ensemble/manifest.csv")
    for rows in whole, pd.read_csv(path):
        for name in "stream", "update", "plaquette", "q", "charge":
            found = rows[name][rows.role == "delivered"].to_numpy()
            # The rows have six digits, and the manifest's q has six decimals.
            assert found == pytest.approx(manifest[name].to_numpy(), rel=1e-5, abs=5e-7)


def test_a_cold_start_is_measured_on_its_way_up(tmp_path):
    (folder := tmp_path / "validation/data/verdict").mkdir(parents=True)
    python(ROOT / "validation/bad_starts.py", "run", "cold", "1", cwd=tmp_path)
    found, kept = pd.read_csv(folder / "cold.csv"), pd.read_csv(ROOT / "validation/data/verdict/cold.csv")
    first = kept[kept["update"] == kept["update"].min()]
    assert list(found) == list(kept)
    assert found.t2e_1[0] == pytest.approx(first.t2e_1.mean(), abs=5 * first.t2e_1.std())
