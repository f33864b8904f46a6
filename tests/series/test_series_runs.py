"""Small series through real Snakemake."""

import json

import pandas as pd
import pytest
from campaigns import differing, jobs_of, results_of, snakemake
from small_runs import save_config

import retherm as rt

pytestmark = [pytest.mark.any_width, pytest.mark.long]
SMALL = {"mode": "production", "streams": 2, "ensemble": {"size": 2, "rethermalize": 20}}


def test_a_series_runs_in_one_dag_and_takes_a_further_spacing(tmp_path, retherm):
    save_config(tmp_path, SMALL, spacing=[0.16, 0.2], box=1.2)
    listed = jobs_of(snakemake(tmp_path, "--dry-run"))
    assert (listed["rethermalize"], listed["summary"], listed["series"]) == (4, 2, 1)
    said = snakemake(tmp_path, calm=True, expect=(0, 3))
    assert "A series of 2 ensembles" in said
    assert "The box of 0.16fm is 1.280 fm (+6.7%)" in said
    before = results_of(tmp_path, "small/0.16fm")
    assert "Nothing to be done" in snakemake(tmp_path, expect=(0, 3))

    save_config(tmp_path, SMALL, spacing=[0.16, 0.2, 0.15], box=1.2)
    assert not json.loads(retherm("status", "--configfile", "study.yaml", "--json")[1])["finished"]
    listed = jobs_of(snakemake(tmp_path, expect=(0, 3)))
    assert (listed["rethermalize"], listed["summary"], listed["series"]) == (2, 1, 1)
    assert not differing(before, results_of(tmp_path, "small/0.16fm"))
    folder = tmp_path / "results/small"
    members = pd.read_csv(folder / "tables/series.csv").query("quantity == 'plaquette'")
    assert list(members.ensemble) == ["0.2fm", "0.16fm", "0.15fm"]
    assert members.value.is_monotonic_increasing
    limits = pd.read_csv(folder / "tables/continuum.csv")
    assert list(limits.quantity) == ["w0_over_sqrt_t0", "t0_chi"]
    assert (folder / "figures/continuum.png").exists()

    status = json.loads(retherm("status", folder, "--json")[1])
    assert (status["finished"], status["fields_on_disk"]) == (True, 12)
    assert "All 12 files" in retherm("verify", folder)[1]
    with pytest.raises(rt.InputError, match=r"holds a series: open one of .*0\.2fm"):
        rt.Ensemble(folder)
    save_config(tmp_path, SMALL, spacing=[0.16, 0.2], box=1.6)
    assert "lattice was [6, 6, 6, 6] and is now" in snakemake(tmp_path, expect=2)


@pytest.mark.variant
def test_a_scan_decides_each_of_its_productions_on_its_own(tmp_path):
    keys = {"mode": "production", "beta": [5.6, 6.0], "lattice": "6^3x4", "streams": 8}
    save_config(tmp_path, keys, ensemble={"cap": 60}, measure={"flow_times": [1]})
    listed = jobs_of(snakemake(tmp_path, "--dry-run"))
    assert (listed["rethermalize"], listed["decide"]) == (16, 2)
    assert "A scan of 2 ensembles" in snakemake(tmp_path, expect=(0, 3))
    table = pd.read_csv(tmp_path / "results/small/tables/series.csv")
    confined, deconfined = table.query("quantity == 'polyakov'").value
    assert deconfined > 2 * confined
    assert (tmp_path / "results/small/figures/scan.png").exists()
