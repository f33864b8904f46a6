"""What the delivered files and their manifest say, after a campaign through real Snakemake."""

import csv
import re

import pytest
from campaigns import snakemake, write_config

import retherm as rt

pytestmark = pytest.mark.any_width


def test_delivered_files_name_their_stream_and_update_and_no_parent_is_a_formula(tmp_path):
    for seed in 1, 2:
        rt.save(rt.GaugeField.hot((2, 2, 2, 4), seed), tmp_path / f"=1+{seed}.h5")
    ensemble = tmp_path / "results/tiny/ensemble"
    for format in "nersc", "ildg":
        coarse = {"files": "=*.h5", "beta": None}
        write_config(tmp_path, starts=["r-II"], coarse=coarse, ensemble={"format": format})
        snakemake(tmp_path, "ensemble")

    rows = list(csv.DictReader((ensemble / "manifest.csv").read_text().splitlines()))
    assert [row["parent"] for row in rows] == ["./=1+1.h5"] * 2 + ["./=1+2.h5"] * 2
    for row in rows:
        path, label = ensemble / row["file"], f"beta5.8-seed1-s00{row['stream']}"
        header = f"\nENSEMBLE_LABEL = {label}\nSEQUENCE_NUMBER = {row['update']}\n"
        assert header.encode() in path.with_suffix(".nersc").read_bytes()
        name = re.search(rb"ildg-data-lfn\0+([^\0]*)", path.read_bytes())[1].decode()
        assert re.fullmatch(rf"lfn://retherm/{label}/4x4x4x8-u{row['update']}-[0-9a-f]{{16}}", name)
