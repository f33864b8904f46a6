"""The numbers in a run's plan, tables and summary are right, or they are not given."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from campaigns import ROOT, snakemake
from scipy.interpolate import CubicSpline
from small_runs import CONFIGS, save_config

import retherm as rt
from retherm.analysis.resampling import jackknife
from retherm.planning.speeds import Speeds

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]


def scales_of_a_dense_flow(paths, last):
    times = np.linspace(last / 40, last, 40)
    flows = [rt.flow(rt.load(path), times, step=0.01, charges=[]).energy for path in paths]
    t2e = CubicSpline(times, times**2 * np.mean(flows, axis=0))
    slope = CubicSpline(times, times * t2e(times, 1))
    return t2e.solve(0.3, extrapolate=False)[0], slope.solve(0.3, extrapolate=False)[-1] ** 0.5


@pytest.mark.parametrize("mode", ["production", "campaign"])
def test_t0_and_w0_are_those_of_a_dense_flow(tmp_path, mode):
    """The times are sparse, and the last lies well beyond the scales of any four such fields."""
    changes = {"lattice": "8^4", "beta": 5.6, "measure": {"flow_times": [0.25, 1, 3]}}
    if mode == "campaign":  # so that it measures no field of r-II between the saved ones
        changes["measure"]["every"] = 4
    save_config(tmp_path, CONFIGS[mode], **changes, ensemble={"rethermalize": 40})
    snakemake(tmp_path, "tables")
    results = tmp_path / "results/small"
    table = pd.read_csv(results / "tables/observables.csv")
    table = table[table.ensemble == "r-II"] if mode == "campaign" else table
    times = pd.read_csv(results / "tables/flow.csv").t
    assert times.nunique() == 3
    dense = scales_of_a_dense_flow(results.glob("ensemble/*.h5"), times.max())
    found = table.set_index("quantity").value[["t0", "w0"]]
    assert found.tolist() == pytest.approx(dense, rel=3e-4)


def test_a_box_that_is_too_short_gives_no_susceptibility_from_slabs(copy_of):
    results = copy_of("production")
    assert "χV from slabs" not in (results / "summary.txt").read_text()
    averages = pd.read_csv(results / "tables/observables.csv").set_index("quantity").value
    assert np.isnan(averages["slab_q2"])
    assert averages["slab_variance"] > 0
    assert pd.read_csv(results / "tables/measurements.csv").slab_q2.isna().all()


@pytest.mark.parametrize(
    ("keys", "given", "withheld"),
    [
        ({"lattice": "4^3x16", "beta": 5.6}, "χV from slabs", None),
        ({"lattice": "4^3x8", "boundary": "open"}, "t0, w0 and χ are not given", "t0_chi"),
    ],
)
def test_a_box_gives_what_it_is_long_enough_for(tmp_path, keys, given, withheld):
    save_config(tmp_path, CONFIGS["production"], **keys)
    assert given in snakemake(tmp_path, "summary")
    averages = pd.read_csv(tmp_path / "results/small/tables/observables.csv", index_col="quantity")
    if withheld:
        assert averages.value[["t0", "w0", withheld]].isna().all()
    else:
        assert np.isfinite(averages.value["slab_q2"])


@pytest.fixture
def plan(retherm, tmp_path, monkeypatch):
    monkeypatch.setattr("retherm.planning.calibration.measure_speeds", lambda _: Speeds())

    def planned(**keys):
        save_config(tmp_path, {"mode": "production"}, **keys)
        return json.loads(retherm("plan", "--configfile", "study.yaml", "--json")[1])

    return planned


@pytest.mark.parametrize(
    ("beta", "lattice", "published", "runs"),
    [
        (5.96, "12^4", 1.617, ["long_box"]),
        (6.13, "16^4", 1.750, ["ordinary", "in_sectors", *(f"6.13_{k}" for k in range(11, 16))]),
    ],
)
def test_the_input_is_the_integer_charge_of_the_published_clover(
    plan, beta, lattice, published, runs
):
    """The clover's <Q²> is that of arXiv:1506.06052, and our kept fields convert it."""
    notes = plan(beta=beta, lattice=lattice, topology={"sectors": "published"})["notes"]
    found = float(re.search(r"<Q²> = ([\d.]+)", " ".join(notes))[1])
    tables = (pd.read_csv(ROOT / f"validation/data/productions/{name}.csv") for name in runs)
    fields = (rows[rows.role == "delivered"] for rows in tables)
    sums = np.concatenate([(f[["charge", "q"]] ** 2).groupby(f.stream).sum() for f in fields])
    ratio, error = jackknife(lambda mean: mean[0] / mean[1], sums, len(sums))
    assert found / published == pytest.approx(ratio, abs=2 * error)


def test_iwasakis_transition_is_at_t_c_and_a_guess_gives_no_temperature(plan):
    found = plan(action="iwasaki", beta=2.29, lattice="16^3x4")
    assert found["temperature"] == pytest.approx(1, abs=0.02)
    assert "T_c, near the transition" in " ".join(found["notes"])

    guessed = plan(action="symanzik", beta=4.3, lattice="16^3x4")
    assert guessed["temperature"] is None
    assert "T/T_c is not given" in " ".join(guessed["notes"])


@pytest.mark.parametrize("schema", ["production", "config"])
def test_a_coupling_that_may_be_symanziks_names_its_convention(schema):
    text = (ROOT / f"workflow/schemas/{schema}.schema.json").read_text()
    assert "MILC and Chroma is 5/3" in text
    assert "5/3" in rt.HeatBath.__doc__
    assert "5/3" in (ROOT / "docs/keys.md").read_text()


def test_a_campaigns_ensemble_has_the_errors_of_its_table(copy_of):
    results = copy_of("campaign")
    table = pd.read_csv(results / "tables/observables.csv").query("ensemble == 'r-II' & error > 0")
    assert len(table) >= 4
    ensemble = rt.Ensemble(results)
    for row in table.itertuples():
        found = ensemble[row.quantity]
        assert (found.value, found.dvalue) == pytest.approx((row.value, row.error), rel=1e-8)
