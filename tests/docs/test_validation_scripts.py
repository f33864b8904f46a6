"""The scripts behind the pages of evidence, which a change in retherm could break unseen."""

import ast
import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from retherm.analysis import envelope
from retherm.recipes.modes import load_config

pytestmark = pytest.mark.any_width

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted((ROOT / "validation").glob("*.py"))
# Each of these scripts tests a private part. All others use the public interface alone.
PRIVATE = {
    "bad_starts": (
        "The verdict's own checks judge subsets of streams that no production made.",
        {"analysis.checks", "recipes.modes", "streams.checks"},
    ),
    "damaged_inputs": (
        "It gives the readers 25,000 histories and configs, too many for a command each.",
        {"analysis.autocorrelation", "histories.columns", "histories.reading", "recipes.modes"},
    ),
    "flow_integrators": (
        "It measures the error of the blocked estimate, which only the verdict uses.",
        {"recipes.modes", "streams.measuring"},
    ),
    "history_checks": (
        "It counts the alarms of each check, of which the command reports only one.",
        {"analysis", "analysis.autocorrelation"},
    ),
    "prices": (
        "It evaluates the plan's model at fixed speeds, where the command times the machine.",
        {"planning.plan", "planning.speeds", "recipes.modes"},
    ),
    "simulated_verdicts": (
        "A production's own schedule and checks judge simulated streams.",
        {"analysis.checks", "analysis.envelope", "streams.checks", "streams.segments"}
        | {"recipes.production.config", "recipes.production.production"},
    ),
}
TINY = {
    "heatbath": {"overrelax": 0},
    "coarse": {"action": "wilson", "beta": 5.4, "thermalize": 20, "separation": 4},
    "measure": {"per_window": 1},
    "topology": {"sectors": [0]},
}


def private_imports(path):
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names if alias.name != "retherm"}
        elif isinstance(node, ast.ImportFrom):
            found.add(node.module)
    return {name.removeprefix("retherm.") for name in found if name.split(".")[0] == "retherm"}


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Imports a script by its name. What it writes goes to a folder of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "validation")
    names = [path.stem for path in SCRIPTS]
    hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    yield importlib.import_module
    for name in names:
        sys.modules.pop(name, None)
    sys.modules.update(hidden)


def test_only_the_listed_scripts_import_private_modules():
    found = {path.stem: modules for path in SCRIPTS if (modules := private_imports(path))}
    assert found == {name: modules for name, (_, modules) in PRIVATE.items()}


def test_the_envelope_that_is_drawn_is_the_one_in_use(script):
    drawn, times = script("envelope"), np.arange(20.0)
    assert drawn.envelope(times) == pytest.approx(envelope.energy_envelope(1, 0).share(times))
    assert drawn.CORRELATION_TIME == envelope.CORRELATION_TIME


def test_the_config_of_every_production_is_valid(script):
    for name, keys in (script("productions").RUNS | script("kinds").PRODUCTIONS).items():
        load_config([], {"mode": "production", "name": name} | keys)


@pytest.mark.long
def test_every_table_is_rebuilt_from_the_kept_numbers(tmp_path):
    shutil.copytree(ROOT / "validation", tmp_path / "validation")
    command = [sys.executable, "validation/tables.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    printed = done.stdout.split("===== validation/")[1:]
    with_table = {path.name for path in SCRIPTS if "def table(" in path.read_text()}
    assert with_table <= {each.split()[0] for each in printed}
    assert all(len(each.strip().splitlines()) > 2 for each in printed)


@pytest.mark.long
def test_a_production_is_kept_with_its_fields_and_its_verdict(script):
    folders, data = script("folders"), Path("kept")
    results = folders.produce("tiny", folders.fixed(5.7, "8^4", 4, 1, 12, 2, 2, **TINY))
    for _ in range(2):  # the second replaces the first
        folders.keep_production(results, data, "tiny")
    starts, judged, fields = (
        folders.kept_fields(data, "tiny", role) for role in ("start", "judged", "delivered")
    )
    assert list(starts.sector) == [0] * 4
    assert starts[["candidates", "wave_re"]].notna().all(axis=None)

    manifest = pd.read_csv(results / "ensemble/manifest.csv")
    for name in "stream", "update", "plaquette", "q", "charge":
        # The rows have six digits, and the manifest's q has six decimals.
        assert list(fields[name]) == pytest.approx(list(manifest[name]), rel=1e-5, abs=5e-7)
    early = pd.read_csv(results / "tables/measurements.csv").query("not delivered")
    for name in "stream", "update", "t2e_1", "t2e_1.15", "q", "wilson_loop":
        assert list(judged.query("update < 12")[name]) == pytest.approx(list(early[name]), rel=1e-5)
    assert judged["update"].max() == 12

    kept = folders.kept_results(data, "tiny")
    assert len(kept) == len(pd.read_csv(data / "results.csv"))
    assert kept["verdict", "all"].result == manifest.verdict[0]
    assert kept["average", "plaquette"].value == pytest.approx(fields.plaquette.mean(), rel=1e-5)


@pytest.mark.long
def test_a_cold_start_is_measured_as_the_kept_ones_were(script):
    bad_starts = script("bad_starts")
    bad_starts.complete("cold", "cold", 1, 1000, [4])
    found = pd.read_csv(path := bad_starts.FOLDER / "cold.csv")
    kept = pd.read_csv(ROOT / path).query("update == 4")
    assert list(found) == list(kept)
    for name in kept.columns[2:]:
        assert found[name][0] == pytest.approx(kept[name].mean(), abs=5 * kept[name].std())
