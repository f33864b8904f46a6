"""What `ensemble.keep` leaves on disk, and what a change to it does."""

import json

import pandas as pd
import pytest
from productions import run, small

import retherm as rt
from retherm.recipes.ensemble import describe_losses
from retherm.recipes.modes import jobs_of
from retherm.recipes.status import faults_of_folder, status_of
from retherm.streams.state import State

pytestmark = pytest.mark.any_width
ENSEMBLE = {"rethermalize": 6, "size": 2, "separation": 3, "format": "nersc"}
MEASURE = {"flow_times": [1], "per_window": 1}


def kept(folder, keep, measure=None, **ensemble):
    keys = {"ensemble": ENSEMBLE | {"keep": keep} | ensemble, "measure": MEASURE | (measure or {})}
    return small(folder, lattice="4^4", streams=2, seed=1, **keys)


def endings(production):
    return sorted(path.suffix for path in production.files.manifest.parent.glob("s*"))


def announced(production):
    assert not describe_losses(production)
    return sum(jobs_of(production)["deliver", number].repeats() for number in range(2))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    production = kept(tmp_path_factory.mktemp("whole"), "all")
    return production, run(production)[0]


@pytest.fixture
def updates(monkeypatch):
    """The updates that the ensemble's streams make."""
    made, step = [], State.step
    monkeypatch.setattr(
        State, "step", lambda s, **k: (step(s, **k), made.append(s.stream.subfolder))
    )
    return lambda: made.count("")


def test_only_the_exports_are_written_and_a_lost_one_is_made_again(tmp_path, whole):
    production = kept(tmp_path, "export")
    assert run(production)[0].equals(whole[1])
    assert endings(production) == [".nersc"] * 4
    assert not any(faults_of_folder(production).values())
    production.delivering(1).field_path(9).write_bytes(b"damaged")
    assert run(production)[0].equals(whole[1])


def test_no_field_is_written_and_all_numbers_are_the_same(tmp_path, whole):
    production = kept(tmp_path, "none")
    manifest, summary = run(production)
    assert endings(production) == []
    assert manifest[["file", "sha256"]].isna().all().all()
    assert manifest.drop(columns=["file", "sha256"]).equals(
        whole[1].drop(columns=["file", "sha256"])
    )
    for name in "observables", "measurements", "verdict":
        assert production.files.table(name).read_bytes() == whole[0].files.table(name).read_bytes()
    assert "no field is kept" in summary
    assert status_of(production)["finished"]


def test_a_change_repeats_updates_only_for_fields_that_were_never_written(tmp_path, whole, updates):
    run(kept(tmp_path, "none"))
    assert updates() == 2 * 9
    assert announced(kept(tmp_path, "export")) == announced(kept(tmp_path, "all")) == 2 * 3
    assert run(kept(tmp_path, "all"))[0].equals(whole[1])
    assert updates() == 2 * (9 + 3)  # from the checkpoint at the stop
    files = {"export": [".nersc"], "none": [], "all": [".h5", ".nersc"]}
    for keep in "export", "all", "none", "all":
        production, expected = kept(tmp_path, keep), files[keep]
        assert announced(production) == 0
        manifest, _ = run(production)
        assert endings(production) == sorted(expected * 4)
        assert keep == "none" or manifest.equals(whole[1])
    assert updates() == 2 * (9 + 3)


@pytest.mark.parametrize("keep", ["export", "none"])
def test_other_measurements_are_those_of_the_kept_fields(
    tmp_path, whole, updates, monkeypatch, keep
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{keep}_own.py").write_text(
        "import retherm as rt\ndef loop(field): return rt.wilson_loop(field, 1, 2)\n"
    )
    measure = {"extra": [f"{keep}_own:loop"]}
    run(production := kept(tmp_path, keep, measure))
    assert updates() == 2 * 9
    run(production := kept(tmp_path, keep, measure | {"loop": [1, 2]}))
    rows = pd.read_csv(production.files.table("measurements")).query("delivered")
    fields = [rt.load(whole[0].files / f"ensemble/{name}") for name in whole[1].file]
    assert rows.loop.tolist() == pytest.approx([rt.wilson_loop(f, 1, 2) for f in fields], abs=1e-11)
    assert rows.wilson_loop.notna().all()


def test_the_folder_is_little_more_than_its_fields_and_as_planned(tmp_path):
    ensemble = {"rethermalize": 4, "size": 4, "separation": 2}
    keys = {"streams": 2, "measure": MEASURE, "jobs": {"segment": 2}}
    production = small(tmp_path, ensemble=ensemble, **keys)
    run(production)
    sizes = {path: path.stat().st_size for path in production.files.folder.rglob("*.h5")}
    gauge = sum(size for size in sizes.values() if size > 40_000)
    assert gauge < 1.3 * sum(sizes[path] for [path] in production.field_files())
    assert gauge == pytest.approx(production.disk().kept, rel=0.03)


def test_there_must_be_an_export_to_keep(retherm, tmp_path):
    keys = {"mode": "production", "beta": 5.7, "lattice": "4^4", "ensemble": {"keep": "export"}}
    (tmp_path / "study.yaml").write_text(json.dumps(keys))
    status, _, errors = retherm("plan", "--configfile", "study.yaml")
    assert status == 2
    assert "give a format other than hdf5" in errors
