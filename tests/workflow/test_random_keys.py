"""Which runs share their random numbers, as seen in their fields."""

import numpy as np
import pytest
from campaigns import ROOT, snakemake
from small_runs import CONFIGS, checksums_in, in_modes, save_config

import retherm as rt

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("small_runs")]
TARGETS = {"production": "ensemble", "campaign": "ensemble", "suite": "measurements"}
# Two fields from the same numbers at nearby couplings overlap by nearly 1. The overlap of
# independent ones has the scatter 1/√(18 × 1024 links) = 0.007.
INDEPENDENT = 0.05


def first_field(results):
    return rt.load(min(results.glob("**/ensemble/s*.h5"), key=lambda p: ("levels" in p.parts, p)))


def overlap(one, other):
    return np.vdot(one.to_numpy(), other.to_numpy()).real / one.to_numpy().size * 3


def made(folder, mode, **changes):
    save_config(folder, CONFIGS[mode], **changes)
    snakemake(folder, TARGETS[mode])
    return first_field(folder / "results" / changes.get("name", "small"))


def at_coupling(mode, beta):
    if mode == "suite":
        target = {"size": 1, "thermalize": 0, "separation": 1}
        return {"spacings": {"a": {"lattice": "4^4", "beta": beta, "target": target}}}
    return {"beta": beta, "streams": 1, "ensemble": {"size": 1, "rethermalize": 2}}


@in_modes(*CONFIGS)
def test_nearby_couplings_with_one_seed_are_independent(tmp_path, mode):
    one, other = (
        made(tmp_path / str(beta), mode, seed=1, **at_coupling(mode, beta))
        for beta in (5.8, 5.80001)
    )
    # A suite's chain starts cold, which both fields still remember after one sweep.
    remembered = (np.trace(one.to_numpy(), axis1=-2, axis2=-1).real.mean() / 3) ** 2
    assert overlap(one, other) < remembered + 4 * INDEPENDENT


@in_modes(*CONFIGS)
def test_the_name_stands_in_for_a_seed_and_a_renamed_folder_keeps_its_key(copy_of, tmp_path, mode):
    results = copy_of(mode)
    field = first_field(results)
    assert abs(overlap(field, made(tmp_path, mode, name="other"))) < INDEPENDENT

    # Its first stream is made again from nothing but the record.
    moved = results.with_name("moved")
    moved.mkdir()
    (results / f"{mode}.json").rename(moved / f"{mode}.json")
    kept = {"suite": "runs/a/target/history", "campaign": "parents", "production": "levels"}[mode]
    (moved / kept).parent.mkdir(parents=True, exist_ok=True)
    (results / kept).rename(moved / kept)
    assert overlap(field, made(tmp_path, mode, name="moved")) == pytest.approx(1, abs=1e-12)


def test_a_seed_gives_the_same_fields_under_any_name_and_measurements(tmp_path):
    made(tmp_path, "production", seed=7)
    other = made(tmp_path, "production", seed=7, name="other", measure={"flow_times": [0.5, 1]})
    assert (first_field(tmp_path / "results/small").to_numpy() == other.to_numpy()).all()
    assert len(checksums_in(tmp_path / "results/other/ensemble")) == 4


def test_no_shipped_config_gives_a_seed():
    lines = [line for path in ROOT.glob("config/*") for line in path.read_text().splitlines()]
    assert [line for line in lines if line.startswith("seed")] == []
