"""What the delivered files and their manifest say, after a campaign through real Snakemake."""

import csv
import re
import shutil

import pytest
from campaigns import snakemake, write_config

import retherm as rt
from retherm.folder.physics import ConflictError
from retherm.planning.jobs import call
from retherm.recipes.modes import jobs_of, recipe_in
from retherm.streams.tables import gather

pytestmark = pytest.mark.any_width


@pytest.mark.long
def test_delivered_files_name_their_stream_and_update_and_no_parent_is_a_formula(tmp_path):
    for seed in 1, 2:
        rt.save(rt.GaugeField.hot((2, 2, 2, 4), seed), tmp_path / f"=1+{seed}.h5")
    ensemble = tmp_path / "results/tiny/ensemble"
    for format in "nersc", "ildg":
        coarse = {"files": "=*.h5", "beta": None}
        write_config(tmp_path, seed=1, starts=["r-II"], coarse=coarse, ensemble={"format": format})
        snakemake(tmp_path, "ensemble")

    rows = list(csv.DictReader((ensemble / "manifest.csv").read_text().splitlines()))
    assert [row["parent"] for row in rows] == ["./=1+1.h5"] * 2 + ["./=1+2.h5"] * 2
    for row in rows:
        path, label = ensemble / row["file"], f"beta5.8-seed1-s00{row['stream']}"
        header = f"\nENSEMBLE_LABEL = {label}\nSEQUENCE_NUMBER = {row['update']}\n"
        assert header.encode() in path.with_suffix(".nersc").read_bytes()
        name = re.search(rb"ildg-data-lfn\0+([^\0]*)", path.read_bytes())[1].decode()
        assert re.fullmatch(rf"lfn://retherm/{label}/4x4x4x8-u{row['update']}-[0-9a-f]{{16}}", name)


@pytest.mark.long
def test_a_field_or_a_measurement_of_other_physics_is_not_delivered(tmp_path):
    for name, seed in ("ours", 1), ("theirs", 2):
        write_config(tmp_path, name=name, seed=seed, starts=["r-II"], streams=1)
        snakemake(tmp_path, "--until", "deliver")
    ours, theirs = (recipe_in(tmp_path / "results" / name) for name in ("ours", "theirs"))
    stream, other, job = ours.delivering(0), theirs.delivering(0), jobs_of(ours)["deliver", 0]
    refusal = "from another run: seed was 2 and is now 1"

    update = stream.saved[0]
    shutil.copy(other.field_path(update), stream.field_path(update))
    shutil.rmtree(ours.files / "checksums")  # which would show the file to be another
    with pytest.raises(ConflictError, match=rf"u0*{update}.h5 is {refusal}"):
        call(job.function, *job.arguments)
    shutil.copy(other.segment_files()[0], stream.segment_files()[0])
    for read in lambda: call(job.function, *job.arguments), lambda: gather([stream]):
        with pytest.raises(ConflictError, match=rf"-\d+.h5 is {refusal}"):
            read()
