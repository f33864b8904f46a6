"""The user's own measurements."""

import sys

import numpy as np
import pandas as pd
import productions
import pytest

import retherm as rt
from retherm.folder.tables import read_table
from retherm.recipes.production.extra import columns_of

pytestmark = pytest.mark.any_width
KEYS = {"lattice": "4^4", "streams": 4, "ensemble": {"rethermalize": 4, "size": 2, "separation": 2}}
SOURCE = """
import retherm as rt

def loop(field): return rt.wilson_loop(field, 1, 2)
def t0(field): return 7
def plaquette(field): return -1
def broken(field): return 1 / 0
"""


@pytest.fixture
def with_extra(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(SOURCE)
    yield lambda *names: productions.small(
        tmp_path, **KEYS, measure={"flow_times": [1], "extra": [f"mine:{n}" for n in names]}
    )
    sys.modules.pop("mine", None)


def test_they_get_columns_and_means_with_errors_over_streams(with_extra):
    production = with_extra("loop", "t0", "plaquette")
    manifest, summary = productions.run(production)
    fields = [rt.load(production.files / f"ensemble/{name}") for name in manifest.file]
    loops = np.reshape([rt.wilson_loop(field, 1, 2) for field in fields], (4, 2))
    rows = read_table(production.files, "measurements")
    np.testing.assert_allclose(rows.loop[rows.delivered], loops.ravel(), rtol=1e-11)
    assert rows.loop[~rows.delivered].isna().all()

    averages = read_table(production.files, "observables").set_index("quantity")
    assert averages.value["loop"] == pytest.approx(loops.mean())
    assert averages.error["loop"] == pytest.approx(loops.mean(axis=1).std(ddof=1) / 2)
    assert averages.value[["extra_t0", "extra_plaquette"]].tolist() == [7, -1]
    assert averages.value["plaquette"] == pytest.approx(manifest.plaquette.mean())
    assert "\n  loop " in summary


def test_one_that_raises_is_named_and_leaves_the_ensemble_whole(with_extra):
    production = with_extra("broken")
    with pytest.raises(rt.InputError, match=r"mine:broken failed on .*s000.*: ZeroDivisionError"):
        productions.run(production)
    assert len(pd.read_csv(production.files.manifest)) == 8


@pytest.mark.parametrize(
    ("value", "columns"),
    [
        (np.float32(2), {"f": 2}),
        (1 + 2j, {"f_re": 1, "f_im": 2}),
        ({"a": True, "b": [3, 4]}, {"f_a": 1, "f_b_0": 3, "f_b_1": 4}),
        (np.eye(2)[:1], {"f_0_0": 1, "f_0_1": 0}),
        (pd.Series({"x": 5.0}), {"f_x": 5}),
    ],
)
def test_numbers_may_come_in_any_usual_container(value, columns):
    assert columns_of("f", value) == columns


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "NoneType, and not a number"),
        ("0.5", "str, and not a number"),
        ({"a,b": 1}, "cannot name a column"),
        ({1: 1, "1": 2}, "with different names"),
        ([], "1 to 1000 numbers"),
        (np.zeros(1001), "1 to 1000 numbers"),
    ],
)
def test_anything_else_is_refused(value, message):
    with pytest.raises(ValueError, match=message):
        columns_of("f", value)
