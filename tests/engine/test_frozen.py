"""Frozen configs, their stamps and the folder's owner, without Snakemake."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from campaigns import ROOT

import retherm as rt
from retherm.base.atomic import write_text
from retherm.config.reading import read_overrides
from retherm.engine import ownership
from retherm.engine.frozen import Stamps, freeze
from retherm.folder.ownership import claim_folder
from retherm.recipes.modes import JOBS, checked_task, load_work, status_of

pytestmark = pytest.mark.any_width
CONFIGS = {"campaign": "tiny", "production": "production", "suite": "tiny_studies"}
OTHER_PHYSICS = "seed=2"
FINE = "spacings.fine."
# For each key that may change in a folder, a value, and the first rules that it makes stale.
CHANGES = {
    "campaign": {
        "streams=3": "verdict collect ensemble",
        "updates=20": "verdict collect",
        "starts=[r-II]": "collect",
        "reference.updates=50": "collect",
        "ensemble.size=3": "deliver verdict collect",
        "ensemble.format=ildg": "deliver ensemble",
        "analysis.fit_from=2": "fits",
        "analysis.fit_to=9": "fits",
        "analysis.exponentials=2": "fits",
    },
    "production": {
        "streams=9": "verdict ensemble",
        "measure.per_window=3": "rethermalize verdict",
        "ensemble.size=3": "generate deliver verdict",
        "ensemble.separation=7": "generate deliver verdict",
        "ensemble.cap=100": "generate deliver verdict",
        "ensemble.rethermalize=50": "generate deliver verdict",
        "ensemble.format=milc": "deliver ensemble",
    },
    "suite": {
        "analysis.exponentials=3": "analyse_thermalization thermalization release",
        FINE + "target.size=20": "analyse_target_ensembles analyse_thermalization",
        FINE + "topology.fields=2": "analyse_topology topology",
        FINE + "thermalization.hmc.streams=2": "analyse_thermalization",
        "studies=topology": "release",
    },
}
WILDCARDS = {
    "deliver": {"number": "000"},
    "decide": {"end": "192"},
    "generate": {"number": "000", "first": "000000", "last": "000500"},
    "rethermalize": {"number": "000", "first": "000000", "last": "000192"},
}


@pytest.fixture(params=CONFIGS)
def load(request, tmp_path, monkeypatch):
    for name in "here", "there":
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    config = ROOT / f"config/{CONFIGS[request.param]}.yaml"
    return lambda *pairs: load_work(
        [config], read_overrides([f"output={tmp_path}", "seed=1", *pairs])
    )


def start(work):
    claim_folder(work)
    frozen = freeze(work)
    frozen.write()
    work.write_record()
    return frozen.path


def do(config, *rules):
    for rule in rules:
        with checked_task(config, rule, WILDCARDS.get(rule, {})):
            pass


def stale(work, rules):
    stamps = Stamps(work, JOBS[type(work)])
    return {rule for rule in rules if stamps.is_stale(rule, WILDCARDS.get(rule, {}))}


def test_each_change_makes_its_results_stale_and_a_jobs_length_none(load):
    changes = {pair: {*rules.split(), "summary"} for pair, rules in CHANGES[load().mode].items()}
    rules = set().union(*changes.values())
    assert stale(load(), rules) == rules
    do(start(load()), *rules)
    assert stale(load(), rules) == set()
    assert stale(load("jobs.checkpoint_minutes=1"), rules) <= {"release"}
    for pair, expected in changes.items():
        assert stale(load(pair), expected) == expected, pair


def test_a_renamed_folder_has_only_a_stale_summary_as_that_names_its_paths(load):
    with_wildcards = "refine", "release", "measure_extra"
    rules = [rule for rule in JOBS[type(load())] if rule not in with_wildcards]
    rules = [rule for rule in rules if JOBS[type(load())][rule].settings]
    do(start(load()), *rules)
    folder = load().files.folder
    folder.rename(folder.with_name("renamed"))
    assert stale(load("name=renamed"), rules) == {"summary"}


def test_a_job_that_did_not_end_leaves_its_result_stale(load):
    config = start(load())
    do(config, "summary")
    with pytest.raises(KeyboardInterrupt), checked_task(config, "summary", {}):
        raise KeyboardInterrupt
    assert stale(load(), ["summary"]) == {"summary"}


def test_status_says_finished_only_with_a_current_summary(load, monkeypatch):
    monkeypatch.setattr(type(load()), "is_all_measured", lambda *_: True)
    monkeypatch.setattr(type(load()), "field_count", lambda _: 0)
    monkeypatch.setattr("retherm.recipes.modes.is_manifest_intact", lambda _: True)
    do(start(load()), "summary")
    load().files.summary.touch()
    assert status_of(load())["finished"]
    assert not status_of(load(next(iter(CHANGES[load().mode]))))["finished"]


@pytest.mark.parametrize("has_links", [True, False])
def test_only_the_first_working_folder_may_change_the_physics(load, monkeypatch, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    loaded_too_early = load(OTHER_PHYSICS)
    start(load())
    monkeypatch.chdir("../there")
    for attempt in lambda: load(OTHER_PHYSICS), lambda: start(loaded_too_early):
        with pytest.raises(rt.InputError, match=r"started from .*here: seed was 1 and is now 2"):
            attempt()
    monkeypatch.chdir("../here")
    start(load(OTHER_PHYSICS))
    assert load().read_record(load().files.folder).config.seed == 2


def test_a_second_run_is_refused_while_the_first_lives(load, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as first:
        with monkeypatch.context() as patch:
            patch.setattr(ownership.os, "getpid", lambda: first.pid)
            start(load())
        with pytest.raises(rt.InputError, match=f"in use by another run, the process {first.pid}"):
            start(load())
        first.communicate(b"\n")
    start(load())


def test_a_job_writes_nothing_once_another_run_has_changed_the_config(load):
    def overtaken(config, pair):
        with checked_task(config, "summary", {}):
            write_text(Path("early"), "")
            start_elsewhere(pair)
            write_text(Path("late"), "")

    def start_elsewhere(pair):
        work = load(pair)
        record = work.record_content() | {"format_version": 1}
        work.record.write_text(json.dumps(record))

    setting = next(iter(CHANGES[load().mode]))
    for pair, cause in (OTHER_PHYSICS, "seed was 1 and is now 2"), (setting, "other settings"):
        config = start(load())
        with pytest.raises(rt.InputError, match=f"since this job was queued: .*{cause}"):
            overtaken(config, pair)
        assert os.listdir() == ["early"]
        with pytest.raises(rt.InputError, match="since this job was queued"):
            do(config, "summary")
