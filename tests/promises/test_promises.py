"""What was written against a release keeps working, and what it stored can be carried on."""

import json
import tarfile

import numpy as np
import pytest
from campaigns import jobs_of
from promises.record import FOLDERS, HERE, newest_numbers, python, snakemake, surface

import retherm as rt

pytestmark = pytest.mark.any_width
EXPECTED = {each: json.loads((HERE / each / "expected.json").read_text()) for each in FOLDERS}
STREAM_JOBS = {
    "campaign": {"prolong": 1, "fine_stream": 2, "flow": 2},
    "production": {"rethermalize": 1, "generate": 2},
    "suite": {"fine_stream": 2, "flow": 1, "survey": 1},
    "sectors": {"find_start": 1, "rethermalize": 1, "generate": 2},
    "open": {"rethermalize": 1, "generate": 2},
    "su2": {"rethermalize": 1, "generate": 2},
    "series": {"rethermalize": 2, "generate": 4},
}
KERNEL_RULES = {"calibrate", "coarse_ensemble"}.union(*STREAM_JOBS.values())
QUICK = "release_2", "production"  # the one folder that `make test` extends


def assert_holds(now, then, place=""):
    """A later release may add keys. Another CPU rounds differently."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then:
            assert_holds(now[key], then[key], f"{place}/{key}")
    elif isinstance(then, list):
        for one, other in zip(now, then, strict=True):
            assert_holds(one, other, place)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-6, abs=1e-9), place
    elif then is not None:  # which stands for any value
        assert now == then, place


def printed_by_script(release, folder):
    return json.loads(python(folder, HERE / release / "script.py"))


def test_a_script_of_release_1_prints_the_same(tmp_path):
    printed, expected = printed_by_script("release_1", tmp_path), EXPECTED["release_1"]["script"]
    # The script's series oscillates without decay, so it has no τ_int: release 1's "ok" was wrong.
    series = np.loadtxt(tmp_path / "history")
    assert np.corrcoef(series[:-44], series[44:])[0, 1] > 0.3
    corrected = {key: expected[key] | {"status": "unresolved"} for key in ("tau", "autocorr")}
    assert_holds(printed, expected | corrected)


@pytest.mark.long
def test_a_script_of_release_2_prints_the_same(tmp_path):
    printed, expected = printed_by_script("release_2", tmp_path), EXPECTED["release_2"]["script"]
    # The shipped production now takes its 64 fields from 8 streams, as the changelog says.
    assert_holds(printed, expected | {"sectors": expected["sectors"][:8]})


@pytest.mark.long
def test_a_script_of_release_3_prints_the_same(tmp_path):
    assert_holds(printed_by_script("release_3", tmp_path), EXPECTED["release_3"]["script"])


@pytest.mark.parametrize("release", FOLDERS)
def test_every_option_and_config_key_of_a_release_is_still_there(release):
    now = surface()
    if release in ("release_1", "release_2"):
        # A new folder takes its seed from its name, and the tests below show that old ones keep 1.
        for keys in now["keys"].values():
            assert keys["seed"] is None
            keys["seed"] = 1
    if release == "release_1":
        # New folders have a better default. test_a_folder_of_release_1_keeps_its_stop has the old.
        measure = now["keys"]["production.schema.json"]["measure"]
        assert measure["per_window"] == "auto"
        measure["per_window"] = 2
    assert_holds(now, {name: EXPECTED[release][name] for name in ("options", "keys")})


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, marks=[] if (release, name) == QUICK else pytest.mark.long)
        for release in FOLDERS
        for name in FOLDERS[release]
    ],
)
def test_a_folder_of_a_release_reruns_no_stream_and_can_be_extended(tmp_path, release, name):
    with tarfile.open(HERE / release / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    _, targets, larger = FOLDERS[release][name]
    assert not KERNEL_RULES & set(jobs_of(snakemake(tmp_path, "--dry-run")))

    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/**/*.h5")}
    jobs = jobs_of(snakemake(tmp_path, *targets, "--config", *larger))
    assert {rule: jobs[rule] for rule in KERNEL_RULES & set(jobs)} == STREAM_JOBS[name]
    # A stream that goes on gives up its last checkpoint for the new one.
    stored = {p: time for p, time in stored.items() if p.exists() or not p.stem.isdigit()}
    assert {path: path.stat().st_mtime_ns for path in stored} == stored
    assert newest_numbers(name, tmp_path) == pytest.approx(EXPECTED[release][name], rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*failed its verdict")
@pytest.mark.parametrize(
    ("release", "name"),
    [(r, n) for r in FOLDERS for n in FOLDERS[r] if n not in ("suite", "series")],
)
def test_a_folder_of_a_release_opens_as_an_ensemble_as_it_is(tmp_path, release, name):
    with tarfile.open(HERE / release / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    before = sorted(tmp_path.rglob("*"))
    [manifest] = tmp_path.glob("results/*/ensemble/manifest.csv")
    ensemble = rt.Ensemble(manifest.parents[1])
    plaquettes = [rt.plaquette(field) for field in ensemble]
    assert plaquettes == pytest.approx(ensemble.manifest.plaquette, abs=1e-6)
    assert {"t0", "plaquette"} <= set(ensemble.keys())
    assert sorted(tmp_path.rglob("*")) == before
