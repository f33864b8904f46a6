"""Delivered files that are damaged or deleted: the run, the status and `retherm verify`."""

import json
import os
import re
import shutil
import tarfile

import pytest
from campaigns import jobs_of, snakemake
from promises.record import HERE
from promises.record import snakemake as plain_snakemake
from small_runs import CONFIGS, checksums_in, in_modes, manifest_of, save_config

import retherm as rt

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]
DELIVERING = ["production", "campaign"]
FIRST, LAST = "s000_u000006.h5", "s001_u000010.h5"


def flip_a_bit(path):
    """As a bad copy would, which keeps the file's size and time."""
    data, status = bytearray(path.read_bytes()), path.stat()
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def status_of(retherm, *arguments):
    return json.loads(retherm("status", "--json", *arguments)[1])


@in_modes(*DELIVERING)
def test_damaged_files_are_named_set_aside_and_made_again(copy_of, retherm, tmp_path, mode):
    results = copy_of(mode)
    delivered = manifest_of(results)
    assert retherm("verify", results)[:2] == (0, "All 4 files are as they were written.\n")
    flip_a_bit(results / "ensemble" / FIRST)
    (results / "ensemble" / LAST).write_bytes(b"")
    damaged = checksums_in(results / "ensemble", FIRST) | checksums_in(results / "ensemble", LAST)

    status, output, _ = retherm("verify", results)
    assert (status, re.findall(r"s\d+_u\d+\.h5", output)) == (1, [FIRST, LAST])
    assert not status_of(retherm, results)["finished"]

    assert f"{FIRST}, {LAST}" in snakemake(tmp_path, "summary", calm=True)
    assert manifest_of(results) == checksums_in(results / "ensemble") == delivered
    assert checksums_in(results / "damaged") == damaged
    assert retherm("verify", results)[0] == 0


def test_an_extension_does_not_list_a_damaged_export(copy_of, tmp_path):
    results = copy_of("production")
    save_config(tmp_path, CONFIGS["production"], ensemble={"format": "openqcd"})
    snakemake(tmp_path, "ensemble")
    delivered, natives = manifest_of(results), checksums_in(results / "ensemble", "*.h5")
    flip_a_bit((results / "ensemble" / FIRST).with_suffix(".cnfg"))
    (results / "ensemble" / LAST).unlink()
    # The export has every bit of the deleted file, so no update is repeated.
    assert "repeats 0 updates" in snakemake(tmp_path, "ensemble", "--dry-run")

    save_config(tmp_path, CONFIGS["production"], ensemble={"format": "openqcd", "size": 3})
    snakemake(tmp_path, "ensemble")
    logs = [log.read_text() for log in results.glob("logs/deliver/*")]
    assert any("starting deliver 1" in log for log in logs)
    assert not any("going back" in log for log in logs)
    assert delivered.items() < manifest_of(results).items()
    assert manifest_of(results) == checksums_in(results / "ensemble", "*.cnfg")
    assert natives.items() < checksums_in(results / "ensemble", "*.h5").items()


@in_modes(*DELIVERING)
def test_a_deleted_ensemble_is_counted_priced_and_made_again(copy_of, retherm, tmp_path, mode):
    results = copy_of(mode)
    delivered = manifest_of(results)
    (results / "ensemble" / FIRST).unlink()
    found = status_of(retherm, results)
    assert (found["finished"], found["fields_on_disk"], found["fields"]) == (False, 3, 4)
    assert found["core_hours_left"] > 0
    assert "Finished" not in retherm("status", results)[1]

    shutil.rmtree(results / "ensemble")
    shutil.rmtree(results / "checkpoints")
    status, output, _ = retherm("verify", results)
    assert (status, output.count("it is missing"), "manifest.csv" in output) == (1, 4, True)
    output = snakemake(tmp_path, "summary", calm=True)
    assert re.search(r"repeats 20 updates, and takes about \d+ s of core time", output)
    assert manifest_of(results) == checksums_in(results / "ensemble") == delivered
    assert status_of(retherm, results)["finished"]
    assert "Nothing to be done" in snakemake(tmp_path, "summary")


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_field_that_comes_out_otherwise_is_not_delivered(copy_of, tmp_path, has_checksums):
    """Another CPU's rounding leads a stream elsewhere. Here another parent does that."""
    results = copy_of("campaign")
    parents = results / "parents/coarse/000"
    (parents / "0.h5").unlink()
    shutil.copy(parents / "1.h5", parents / "0.h5")
    delivered, backup = manifest_of(results), shutil.copytree(results / "ensemble", tmp_path / "b")
    for path in results.glob("ensemble/s000*"):
        path.unlink()
    if not has_checksums:  # as in a folder of release 2
        shutil.rmtree(results / "checksums")
    output = snakemake(tmp_path, "ensemble", calm=True, expect=1)
    assert f"{FIRST}: it was lost, and this machine makes another field" in output
    assert list(results.glob("ensemble/s000*")) == []

    shutil.copytree(backup, results / "ensemble", dirs_exist_ok=True)
    snakemake(tmp_path, "ensemble")
    assert manifest_of(results) == checksums_in(results / "ensemble") == delivered


def test_a_manifest_that_is_cut_short_is_named_and_written_again(copy_of, retherm, tmp_path):
    manifest = copy_of("production") / "ensemble/manifest.csv"
    whole = manifest.read_text()
    manifest.write_text("".join(whole.splitlines(keepends=True)[:-1]))
    status, output, _ = retherm("verify", "results/small")
    assert (status, f"leaves out 1 files, such as {LAST}" in output) == (1, True)
    assert not status_of(retherm, "results/small")["finished"]
    snakemake(tmp_path, "ensemble")
    assert manifest.read_text() == whole


@pytest.mark.parametrize("mode", CONFIGS)
def test_the_status_counts_against_the_config_that_it_is_given(copy_of, retherm, tmp_path, mode):
    copy_of(mode)
    assert status_of(retherm, "--configfile", "study.yaml")["finished"]
    more = "spacings.a.target.size=6" if mode == "suite" else "streams=3"
    found = status_of(retherm, "--configfile", "study.yaml", "--config", more)
    assert (found["finished"], found["fields"]) == (False, 6)
    assert found["fields_on_disk"] == (3 if mode == "suite" else 4)
    status, _, errors = retherm("status", "--configfile", "study.yaml", "--config", "seed=2")
    assert (status, "and is now 2" in errors) == (2, True)


@pytest.mark.variant
def test_a_suites_damaged_field_is_named_and_made_again_for_a_study(copy_of, retherm, tmp_path):
    results = copy_of("suite")
    chain = results / "runs/a/target"
    saved = checksums_in(chain / "ensemble")
    flip_a_bit(chain / "ensemble" / min(saved))
    status, output, _ = retherm("verify", results, "--json")
    assert (status, list(json.loads(output)["bad"])) == (1, [str(chain / "ensemble" / min(saved))])

    shutil.rmtree(results / "surveys")
    shutil.rmtree(results / "tables")
    snakemake(tmp_path, "tables")
    assert checksums_in(chain / "ensemble") == saved
    assert list(checksums_in(chain / "damaged")) == [min(saved)]


def test_a_copy_of_the_ensemble_alone_is_verified(copy_of, retherm, tmp_path):
    copy = shutil.copytree(copy_of("production") / "ensemble", tmp_path / "elsewhere/fields")
    assert retherm("verify", copy)[0] == 0
    rt.save(rt.GaugeField.cold((4,) * 4), copy / LAST)
    status, output, _ = retherm("verify", copy)
    assert (status, f"{LAST}: it has another checksum" in output) == (1, True)
    assert retherm("verify", tmp_path / "elsewhere")[0] == 2


def test_an_older_manifest_with_the_checksum_of_a_damaged_file_is_mended(retherm, tmp_path):
    with tarfile.open(HERE / "release_2/open.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    results = tmp_path / "results/kept"
    [(name, good)] = manifest_of(results).items()
    field = rt.load(results / "ensemble" / name)
    assert retherm("verify", results)[0] == 0

    flip_a_bit(results / "ensemble" / name)
    bad = checksums_in(results / "ensemble")[name]
    for path in results / "ensemble/manifest.csv", results / "measurements/manifest/000.json":
        path.write_text(path.read_text().replace(good, bad))
    assert retherm("verify", results)[0] == 1
    assert "rethermalize" not in jobs_of(plain_snakemake(tmp_path, "ensemble"))
    assert manifest_of(results) == checksums_in(results / "ensemble")
    assert (rt.load(results / "ensemble" / name).to_numpy() == field.to_numpy()).all()
