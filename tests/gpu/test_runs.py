"""Whole runs with `device: gpu`, on the stand-in."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from campaigns import command, differing, results_of, snakemake
from cluster.mocks import GENERIC, SLURM, Folder, wait_for
from kills import stop_everything
from productions import do, make, run, small
from small_runs import CONFIGS, in_modes, save_config

import retherm as rt
from retherm.base.errors import InputError
from retherm.base.groups import field_bytes
from retherm.folder.inputs import read_own
from retherm.formats.container import FIELD
from retherm.planning import cards
from retherm.recipes.modes import jobs_of, load_recipe

ON_CARD = {"lattice": "8^4", "device": "gpu"}
TINY = {
    "device": "gpu",
    "streams": 2,
    "ensemble": {"size": 2, "rethermalize": 6, "separation": 2},
    "topology": {"sectors": "inherited"},
}


def recipe_of(folder, mode, **changes):
    save_config(folder, CONFIGS[mode], output=str(folder / "results"), **changes)
    recipe = load_recipe([folder / "study.yaml"], {})
    recipe.write_record()
    return recipe


@pytest.mark.usefixtures("stand_in_for_jobs")
@pytest.mark.variant
def test_a_killed_production_resumes_to_the_same_bytes_and_shares_the_cards(tmp_path, monkeypatch):
    opened, jobs = tmp_path / "opened", {"checkpoint_minutes": 0, "bundle_minutes": 0}
    monkeypatch.setenv("STAND_IN", json.dumps({"cards": 2, "log": str(opened)}))
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    for folder in whole, killed:
        save_config(
            folder,
            CONFIGS["production"],
            **ON_CARD,
            jobs=jobs,
            topology=TINY["topology"],
            ensemble={"rethermalize": 16},
        )
    assert "4x4x4x4 stays on the CPU" in snakemake(whole, expect=(0, 3), calm=True)
    assert set(opened.read_text().split()) == {"0", "1"}

    monkeypatch.setenv("STAND_IN", json.dumps({"reverse": True}))
    speeds = load_recipe([whole / "study.yaml"], {"output": str(whole / "results")}).files.speeds
    assert json.loads(speeds.read_text())["ns_per_link"]["card"] == ["stand-in card", 2**32]
    with subprocess.Popen(command(), cwd=killed, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: any(killed.glob("results/small/checkpoints/r-II/*/0*.h5")), 300)
        stop_everything(process, signal.SIGKILL)
    assert not (killed / "results/small/ensemble/manifest.csv").exists()
    snakemake(killed, "--unlock")
    snakemake(killed, expect=(0, 3))
    assert not differing(results_of(whole, "small"), results_of(killed, "small"))
    logs = "".join(path.read_text() for path in killed.glob("results/small/logs/reth*/**/*.log"))
    assert "continuing from update" in logs


def test_a_stream_stays_on_the_card_within_the_planned_memory(tmp_path, stand_in, monkeypatch):
    production, size = small(tmp_path, **TINY), field_bytes((8,) * 4, 3)
    make(production, "rethermalize", *jobs_of(production).rules["rethermalize"].keys(production)[0])
    stand_in.transfers.clear()  # the card has now proven itself
    before = stand_in.memory.peak = stand_in.memory.used
    monkeypatch.setattr("retherm.simd.threads._GPU_WORKSPACES", 1)
    do(production, "rethermalize", lambda number, *_: number == 1)
    # Only its first field and its checkpoint leave the card.
    assert [each for each in stand_in.transfers if each > size / 4] == [size, size / 2]

    manifest, _ = run(production)
    costs = [jobs_of(production)[name].cost() for name in jobs_of(production).names()]
    planned = max(cost.card_memory for cost in costs) - cards._CONTEXT_BYTES
    assert 0.7 * planned < stand_in.memory.peak - before < planned
    for row in manifest.itertuples():
        path = production.files.manifest.with_name(row.file)
        assert rt.plaquette(rt.load(path)) == pytest.approx(row.plaquette, abs=1e-11)
        assert read_own(path, {}, FIELD)[1]["parameters"]["device"] == "gpu"


@pytest.mark.usefixtures("stand_in")
def test_a_search_and_a_users_function_work_with_a_card(tmp_path, monkeypatch):
    (tmp_path / "on_host.py").write_text("def link(field): return field.to_numpy().real.sum()")
    monkeypatch.chdir(tmp_path)
    ensemble = TINY["ensemble"] | {"keep": "none"}
    keys = TINY | {"topology": {"sectors": [0]}, "ensemble": ensemble, "coarse": {}, "levels": 2}
    keys["beta"] = 6.0
    production = small(tmp_path, **keys, measure={"extra": "on_host:link", "per_window": 1})
    manifest, _ = run(production)
    assert list(manifest.sector) == [0] * 4
    rows = np.genfromtxt(production.files / "tables/measurements.csv", delimiter=",", names=True)
    assert np.isfinite(rows["link"]).sum() == 4


@in_modes("campaign", "suite")
def test_the_other_modes_run_on_the_card_and_keep_to_it(mode, tmp_path, stand_in):
    spacings = {"a": CONFIGS["suite"]["spacings"]["a"] | {"lattice": "8^4"}}
    spacings["a"]["target"] = {"size": 3, "thermalize": 4, "separation": 1, "overrelax": 1}
    spacings["a"]["target"]["flow_to"] = 1.25
    keys = {"spacings": spacings} if mode == "suite" else {"lattice": "8^4", "streams": 1}
    keys["measure"] = {"t0": 0.2} if mode == "campaign" else {}
    recipe = recipe_of(tmp_path, mode, device="gpu", **keys)
    if mode == "campaign":
        recipe.files.algorithm.write_text('{"steps": null}')
    stand_in.transfers.clear()
    jobs = jobs_of(recipe)
    for name in jobs.names():
        if name[0] != "calibrate" and not jobs.rules[name[0]].is_analysis:
            make(recipe, *name)
    assert stand_in.transfers.count(field_bytes((8,) * 4, 3)) >= 3
    with pytest.raises(InputError, match="device was gpu and is now cpu"):
        recipe_of(tmp_path, mode, **keys)


def test_a_folder_that_began_on_the_cpu_stays_there(tmp_path):
    production = small(tmp_path, **TINY | {"device": "cpu"})
    do(production, "coarse_ensemble")
    assert "device" not in production.record.read_text()
    with pytest.raises(InputError, match="device was cpu and is now gpu"):
        small(tmp_path, write=False, **TINY).require_runnable()


def _retherm(folder, *words):
    words = [sys.executable, "-m", "retherm", *words, "--configfile", "study.yaml"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def test_without_a_card_the_plan_guesses_and_a_local_run_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    save_config(tmp_path, CONFIGS["production"], **ON_CARD)
    done = _retherm(tmp_path, "plan", "--json")
    plan = json.loads(done.stdout)
    assert "No card is timed here" in done.stderr
    assert plan["card"] is None
    assert 0 < plan["card_hours"] < plan["core_hours"]

    done = _retherm(tmp_path, "run", "--cores", "1")
    assert done.returncode == 2
    assert "GPU" in done.stderr
    assert not (tmp_path / "results/small/production.json").exists()


@pytest.mark.parametrize("words", [["plan"], ["run", "--cores", "1"]])
@pytest.mark.usefixtures("stand_in_for_jobs")
def test_a_lattice_that_does_not_fit_the_card_is_refused(words, tmp_path):
    save_config(tmp_path, CONFIGS["production"], lattice="48^4", device="gpu")
    done = _retherm(tmp_path, *words)
    assert done.returncode == 2
    assert re.search(r"needs 9\.\d+ GB on its card, and the stand-in card has 4.29", done.stderr)


@pytest.mark.parametrize(
    ("queue", "program", "request_for_card"),
    [
        ("slurm", "sbatch", "--gpus=1"),
        ("pbs", "qsub", "mb:ngpus=1 "),
        ("lsf", "bsub", "-gpu num=1"),
    ],
)
def test_only_the_jobs_that_need_a_card_ask_the_queue_for_one(
    queue, program, request_for_card, tmp_path
):
    folder = Folder(tmp_path)
    folder.mock("sinfo", "echo PARTITION; echo 'main*'")
    for name in "scontrol", "squeue", "scancel", "sacct", "sacctmgr", "sshare":
        folder.mock(name)
    folder.mock(program, 'echo "$*" > request; mv request submitted; sleep 60')
    if queue == "lsf":
        folder.use_lsf()
    profile = SLURM if queue == "slurm" else GENERIC
    for lattice, asks in ("8^4", False), ("16^4", True):  # the parents are half as long
        save_config(
            tmp_path,
            CONFIGS["campaign"],
            name=lattice[:2].strip("^"),
            device="gpu",
            lattice=lattice,
        )
        words = folder.command("--until", "coarse_ensemble", "--nolock", *profile)
        with subprocess.Popen(words, cwd=tmp_path, env=folder.environment, process_group=0) as main:
            try:
                wait_for((folder / "submitted").exists, 60)
            finally:
                os.killpg(main.pid, signal.SIGKILL)
        assert (request_for_card in (folder / "submitted").read_text()) == asks
        (folder / "submitted").unlink()
