"""Which fields stay in the ensemble when its config changes, and how a run ends."""

import json

import pandas as pd
import pytest
from campaigns import jobs_of, snakemake
from small_runs import CONFIGS, checksums_in, in_modes, manifest_of, save_config

import retherm as rt

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]
# Two updates after a parent that is far too fine, the coarse lattice still shows.
FAILING = {
    "lattice": "8^4",
    "streams": 8,
    "coarse": {"beta": 9},
}
FAILING["heatbath"] = {"overrelax": 0, "precision": "single"}


def test_more_streams_keep_every_delivered_field(tmp_path):
    keys = {"mode": "production", "seed": 1, "lattice": "4^4", "beta": 5.5, "levels": 1}
    keys |= {"measure": {"flow_times": [1]}, "ensemble": {"cap": 192}}
    results = tmp_path / "results/small"
    save_config(tmp_path, keys, streams=8)
    snakemake(tmp_path, "ensemble", expect=(0, 3))
    delivered = manifest_of(results)
    save_config(tmp_path, keys, streams=20)
    snakemake(tmp_path, "ensemble", expect=(0, 3))
    assert delivered.items() < manifest_of(results).items()
    assert manifest_of(results) == checksums_in(results / "ensemble")
    assert len(manifest_of(results)) == 20
    assert "Nothing to be done" in snakemake(tmp_path, "ensemble", expect=(0, 3))


def test_other_lengths_move_the_fields_beside_the_ensemble_and_back(copy_of, tmp_path):
    results = copy_of("production")
    delivered = manifest_of(results)
    (results / "ensemble/s000_u000006.notes").write_text("the user's own")
    save_config(tmp_path, CONFIGS["production"], ensemble={"rethermalize": 12})
    assert "results/small/replaced" in snakemake(tmp_path, "summary")
    assert manifest_of(results) == checksums_in(results / "ensemble", "*.h5")
    assert checksums_in(results / "replaced") == delivered
    assert (results / "ensemble/s000_u000006.notes").exists()

    inode = (results / "replaced" / min(delivered)).stat().st_ino
    save_config(tmp_path, CONFIGS["production"])
    snakemake(tmp_path, "ensemble")
    assert manifest_of(results) == checksums_in(results / "ensemble", "*.h5") == delivered
    assert (results / "ensemble" / min(delivered)).stat().st_ino == inode


@pytest.mark.variant
def test_a_campaign_with_fewer_streams_keeps_only_their_fields_in_the_ensemble(copy_of, tmp_path):
    results = copy_of("campaign")
    delivered = manifest_of(results)
    save_config(tmp_path, CONFIGS["campaign"], streams=1)
    snakemake(tmp_path, "ensemble")
    assert manifest_of(results) == checksums_in(results / "ensemble")
    assert checksums_in(results / "ensemble") | checksums_in(results / "replaced") == delivered

    save_config(tmp_path, CONFIGS["campaign"])
    output = snakemake(tmp_path, "ensemble")
    assert "Lost" not in output
    assert "fine_stream" not in jobs_of(output)
    assert manifest_of(results) == checksums_in(results / "ensemble") == delivered


@in_modes("production", "campaign")
def test_a_failed_verdict_keeps_everything_and_ends_with_status_3(tmp_path, retherm, mode):
    ensemble, results = {"rethermalize": 2, "size": 1}, tmp_path / "results/small"
    save_config(tmp_path, CONFIGS[mode], **FAILING, ensemble=ensemble)
    output = snakemake(tmp_path, "summary", calm=True, expect=3)
    assert (results / "summary.txt").read_text() in output
    assert set(pd.read_csv(results / "ensemble/manifest.csv").verdict) == {"fail"}
    assert manifest_of(results) == checksums_in(results / "ensemble")
    assert json.loads(retherm("status", results, "--json")[1])["verdict"] == "fail"

    again = snakemake(tmp_path, "ensemble", expect=3)
    assert "Nothing to be done" in again
    assert "Verdict after 2 updates: FAIL" in again
    snakemake(tmp_path, "--dry-run")


def test_a_replaced_parent_is_refused_once_its_stream_has_begun(tmp_path):
    def save_parent(name, seed):
        rt.save(rt.GaugeField.hot((2,) * 4, seed), tmp_path / name)

    save_parent("parent1.h5", 1)
    save_parent("parent2.h5", 2)
    save_config(tmp_path, CONFIGS["campaign"], coarse={"files": "parent*.h5"})
    snakemake(tmp_path, "--until", "prolong")
    (tmp_path / "results/small/prolongated/r-II/001.h5").unlink()
    save_parent("parent2.h5", 3)  # nothing has been made from it
    snakemake(tmp_path, "--dry-run")
    save_parent("parent1.h5", 4)
    assert "coarse.files: parent1.h5 has been replaced" in snakemake(tmp_path, expect=2)
    save_parent("parent1.h5", 1)
    snakemake(tmp_path, "--dry-run")


def test_an_edit_to_an_imported_module_has_the_fields_measured_again(copy_of, tmp_path):
    results = copy_of("production")
    (tmp_path / "mine.py").write_text("def own(field):\n    import helper\n    return helper.X\n")
    for value, streams in (1, 2), (2, 3):
        (tmp_path / "helper.py").write_text(f"X = {value}\n")
        changes = {"streams": streams, "measure": {"extra": ["mine:own"]}}
        save_config(tmp_path, CONFIGS["production"], **changes)
        snakemake(tmp_path, "tables")
        rows = pd.read_csv(results / "tables/measurements.csv").query("delivered")
        assert rows.own.tolist() == [value] * 2 * streams
