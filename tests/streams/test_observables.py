"""One new entry of OBSERVABLES is all that a new observable needs."""

import sys

import numpy as np
import pytest
from productions import make, run, small

import retherm as rt
from retherm.folder.tables import read_table
from retherm.streams import observables
from retherm.streams.observables import FLOWED, UNFLOWED, Average, Observable

pytestmark = pytest.mark.any_width
KEYS = {
    "lattice": "4^4",
    "streams": 4,
    "ensemble": {"rethermalize": 8, "size": 2, "separation": 2},
    "measure": {"flow_times": [0.5, 1], "per_window": 2},
}
NEW = (
    Observable(
        "rectangle",
        UNFLOWED,
        lambda field, _: {"rectangle": rt.wilson_loop(field, 1, 2)},
        50,
        judged={"rectangle": "the small rectangle"},
        averages={"rectangle": Average("1×2 loop")},
    ),
    Observable(
        "smooth_square",
        FLOWED,
        lambda field, _: dict.fromkeys(("square", "other_square"), rt.wilson_loop(field, 2, 2)),
        50,
        averages={
            "square": Average("2×2 loop at t0"),
            "deficit": Average("", lambda rows: 1 - rows.other_square),
        },
    ),
)


def add_entries(monkeypatch):
    """As if the entries stood in the file, from which other modules import the name."""
    old = observables.OBSERVABLES
    for name, module in list(sys.modules.items()):
        if name.startswith("retherm.") and vars(module).get("OBSERVABLES") is old:
            monkeypatch.setattr(module, "OBSERVABLES", (*old, *NEW))


@pytest.fixture(autouse=True)
def import_before_any_entry_is_added():
    import retherm.recipes.production.analysis
    import retherm.recipes.production.tables  # noqa: F401


def assert_measured_and_averaged(production, manifest, summary):
    fields = [rt.load(production.files / f"ensemble/{name}") for name in manifest.file]
    loops = np.reshape([rt.wilson_loop(field, 1, 2) for field in fields], (4, 2))
    rows = read_table(production.files, "measurements").query("delivered")
    np.testing.assert_allclose(rows.rectangle, loops.ravel(), atol=1e-6)
    flow = read_table(production.files, "flow").query("update >= 8")
    at_t0 = flow.square[np.isclose(flow.t, production.measurement.t0)]
    assert len(at_t0) == 8

    averages = read_table(production.files, "observables").set_index("quantity")
    assert averages.value["rectangle"] == pytest.approx(loops.mean(), abs=1e-6)
    assert averages.error["rectangle"] == pytest.approx(loops.mean(axis=1).std(ddof=1) / 2, 1e-3)
    assert averages.value["square"] == pytest.approx(at_t0.mean())
    assert averages.value["deficit"] == pytest.approx(1 - at_t0.mean())
    assert "\n  1×2 loop " in summary
    assert "\n  2×2 loop at t0 " in summary


def test_a_new_production_measures_judges_averages_and_labels_it(tmp_path, monkeypatch):
    add_entries(monkeypatch)
    production = small(tmp_path, **KEYS)
    manifest, summary = run(production)
    assert not production.is_remeasured
    assert_measured_and_averaged(production, manifest, summary)
    checks = read_table(production.files, "verdict").set_index(["kind", "name"]).value
    assert np.isfinite(checks["drift", "rectangle"])
    assert "\n  the small rectangle " in production.files.verdict_text.read_text()


def test_a_finished_production_measures_it_on_its_stored_fields(tmp_path, monkeypatch):
    def fields_and_verdict():
        paths = [*files.manifest.parent.iterdir(), files.table("verdict"), files.verdict_text]
        return {path.name: path.read_bytes() for path in paths}

    files = small(tmp_path, **KEYS).files
    run(small(tmp_path, **KEYS))
    before = fields_and_verdict()

    add_entries(monkeypatch)
    monkeypatch.setattr("retherm.streams.state.evolve", lambda *_: pytest.fail("a stream has run"))
    production = small(tmp_path, **KEYS)
    production.require_runnable()
    assert {rule for rule, *_ in make(production, "summary")} == {
        "remeasure",
        "averages",
        "summary",
    }
    assert_measured_and_averaged(production, *run(production))
    assert fields_and_verdict() == before

    # The verdict is the same even if it is made again.
    files.table("verdict").unlink()
    assert ("verdict",) in make(production, "summary")
    assert fields_and_verdict() == before


def test_a_taken_column_and_a_judged_flowed_one_are_refused(monkeypatch, tmp_path):
    with pytest.raises(ValueError, match="is flowed, and so cannot be judged"):
        Observable("late", FLOWED, lambda *_: {"late": 0}, 1, judged={"late": "late"})
    second = Observable("second", UNFLOWED, lambda *_: {"wilson_loop": 0}, 1)
    how = small(tmp_path, write=False, **KEYS).measurement
    monkeypatch.setattr(observables, "OBSERVABLES", (*observables.OBSERVABLES, second))
    with pytest.raises(ValueError, match="second repeats the column wilson_loop"):
        observables.measured_row(rt.GaugeField.cold((4,) * 4), how, UNFLOWED)
