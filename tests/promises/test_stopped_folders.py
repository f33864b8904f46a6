"""Folders that a release stopped by `auto`, or left half finished, are carried on as they are."""

import csv
import json
import re
import shutil
import subprocess
import sys
import tarfile

import pytest
from promises.record import HERE, RESULTS, STOPPED, numbers_in, targets_of

pytestmark = [pytest.mark.long, pytest.mark.any_width]
EXPECTED = {each: json.loads((HERE / each / "stopped.json").read_text()) for each in STOPPED}
# The stream that got the signal, and its last checkpoint.
INTERRUPTED = {
    "second_round": "r-II/007: continuing from update 24\n",
    "first_round": "r-II/007: continuing from update 84\n",
    "pilots": "pilot/001: continuing from update 8\n",
    "campaign": "r-II/000: continuing from update 8\n",
    "suite": "reference/000: continuing from update 4\n",
}


def retherm(folder, *words):
    done = subprocess.run(
        [sys.executable, "-m", "retherm", *words], cwd=folder, capture_output=True, text=True
    )
    printed = done.stdout + done.stderr
    assert done.returncode == 0, printed
    assert "repeats" not in printed
    return printed


def unpack(release, name, into):
    with tarfile.open(HERE / release / "stopped.tar.xz") as archive:
        members = [each for each in archive if each.name.startswith(f"{name}/")]
        archive.extractall(into, members, filter="data")
    return into / name


def contents(paths):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths if path.is_file()}


def fields_in(results):
    return [*results.glob("**/ensemble/*.h5"), *results.glob("parents/**/*.h5")]


def checkpoints_in(results):
    return sorted(results.glob("**/checkpoints/*/*/[0-9]*.h5"))


def reached_in(results):
    """The update of each stream's newest checkpoint."""
    return {path.parent: int(path.stem) for path in checkpoints_in(results)}


def manifest_in(results):
    path = results / "ensemble/manifest.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def run_without_repeating(folder, *words):
    """Runs, and checks that every field stays and each stream goes on from where it was.

    Returns the logs of the jobs.
    """
    results = folder / RESULTS
    fields, checkpoints = contents(fields_in(results)), contents(checkpoints_in(results))
    reached = reached_in(results)
    listed = {(row["file"], row["sha256"]) for row in manifest_in(results)}
    for logs in list(results.glob("**/logs")):
        shutil.rmtree(logs)

    retherm(folder, "run", "--cores", "1", *words)

    assert contents(fields) == fields
    assert listed <= {(row["file"], row["sha256"]) for row in manifest_in(results)}
    for path, content in contents(checkpoints_in(results)).items():
        if int(path.stem) <= reached.get(path.parent, -1):
            assert content == checkpoints.get(path), f"{path} was written again"
    logs = "".join(path.read_text() for path in results.glob("**/logs/**/*.log"))
    assert "going back" not in logs
    now = reached_in(results)
    for stream, update in reached.items():
        pattern = rf"{stream.parent.name}/{stream.name}: continuing from update (\d+)"
        resumed = [int(each) for each in re.findall(pattern, logs)]
        assert all(each >= update for each in resumed), stream
        assert update in resumed or now[stream] == update, stream
    return logs


def assert_same_numbers(found, expected):
    """Another CPU rounds differently."""
    for kind in "delivered", "measured":
        shared = {key: found[kind].get(key) for key in expected[kind]}
        assert shared == pytest.approx(expected[kind], rel=1e-5)
    assert found["long stream"] == pytest.approx(expected["long stream"], rel=1e-5)


def places_in(results):
    return {(int(row["stream"]), int(row["update"])) for row in manifest_in(results)}


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, folders in STOPPED.items() for name in folders],
)
def test_a_stopped_folder_is_opened_finished_and_extended(tmp_path, release, name):
    folder, expected = unpack(release, name, tmp_path), EXPECTED[release][name]
    results, targets = folder / RESULTS, targets_of(name)
    mode = name if name in ("campaign", "suite") else "production"
    record = (results / f"{mode}.json").read_bytes()

    as_left = contents(results.rglob("*"))
    retherm(folder, "status")
    retherm(folder, "run", "--cores", "1", "--dry-run")
    assert contents(results.rglob("*")) == as_left

    logs = run_without_repeating(folder, *targets)
    if name == "auto":
        assert "continuing" not in logs
    else:
        assert INTERRUPTED[name] in logs
    version = json.loads(record)["format_version"]
    assert (results / f"{mode}.v{version}.json").read_bytes() == record
    found, places = numbers_in(folder), places_in(results)
    if name == "second_round":
        # Release 1 stopped at 32. Today's rule goes on to the cap, through the same fields.
        decided = sorted(int(path.stem) for path in results.glob("decisions/*.json"))
        assert decided == [16, 32, 48, 64]
        assert places == {(stream, 64 + 16) for stream in range(8)}
        expected = {key: numbers | {"delivered": {}} for key, numbers in expected.items()}
    else:
        assert found["delivered"].keys() == expected["finished"]["delivered"].keys()
    assert_same_numbers(found, expected["finished"])

    run_without_repeating(folder, *targets, "--config", *STOPPED[release][name].larger)
    assert_same_numbers(numbers_in(folder), expected["longer"])
    streams, updates = ({place[k] for place in places_in(results)} for k in (0, 1))
    assert (
        len(places_in(results)) == len(streams) * len(updates) == 2 * (len(places) + bool(places))
    )
    retherm(folder, "verify", RESULTS)
