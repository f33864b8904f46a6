"""The stamps of analyses, the folder's owner and the guard on its record, without Snakemake."""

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
from retherm.folder.migration import RECORD_VERSIONS
from retherm.folder.stamps import is_current
from retherm.planning.jobs import Jobs
from retherm.recipes import status
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.scheduling import worker

pytestmark = pytest.mark.any_width
CONFIGS = {"campaign": "tiny", "production": "production", "suite": "tiny_studies"}
OTHER_PHYSICS = "seed=2"
FINE = "spacings.fine."
# For each key that may change in a folder, a value, and the first analyses that it makes stale.
CHANGES = {
    "campaign": {
        "streams=3": "verdict collect ensemble",
        "updates=20": "verdict collect",
        "starts=[r-II]": "collect",
        "reference.updates=50": "collect",
        "ensemble.size=3": "verdict collect ensemble",
        "ensemble.format=ildg": "ensemble",
        "analysis.fit_from=2": "fits",
        "analysis.fit_to=9": "fits",
        "analysis.exponentials=2": "fits",
    },
    "production": {
        "streams=9": "verdict ensemble averages",
        "measure.per_window=3": "verdict averages",
        "ensemble.size=3": "verdict ensemble averages",
        "ensemble.separation=7": "verdict ensemble averages",
        "ensemble.cap=100": "verdict ensemble averages",
        "ensemble.rethermalize=50": "verdict ensemble averages",
        "ensemble.format=milc": "ensemble",
    },
    "suite": {
        "analysis.exponentials=3": "analyse_thermalization thermalization release",
        FINE + "target.size=20": "analyse_target_ensembles analyse_thermalization",
        FINE + "topology.fields=2": "analyse_topology topology",
        FINE + "thermalization.hmc.streams=2": "analyse_thermalization",
        "studies=topology": "release",
    },
}


@pytest.fixture(params=CONFIGS)
def load(request, tmp_path, monkeypatch):
    for name in "here", "there":
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    config = ROOT / f"config/{CONFIGS[request.param]}.yaml"
    return lambda *pairs: load_recipe(
        [config], read_overrides([f"output={tmp_path}", "seed=1", *pairs])
    )


def start(recipe, pid=None):
    worker.claim(recipe, pid or os.getpid())
    return recipe


def do(recipe, *rules, work=lambda: None):
    """Go through the job of each analysis, with `work` in place of its function."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worker, "call", lambda *_: work())
        patch.setattr(Jobs, "pending_needs", lambda *_: [])
        for rule in rules:
            worker.do_job(jobs_of(recipe), (rule,))


def stale(recipe, rules):
    jobs = jobs_of(recipe)
    return {rule for rule in rules if not is_current(recipe.files, rule, jobs[rule,].settings)}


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
    rules = {name for name, rule in jobs_of(load()).rules.items() if rule.is_analysis} - {"release"}
    do(start(load()), *rules)
    folder = load().files.folder
    folder.rename(folder.with_name("renamed"))
    assert stale(load("name=renamed"), rules) == {"summary"}


def test_an_analysis_refuses_to_run_before_what_it_needs(load):
    with pytest.raises(rt.InputError, match="summary cannot run before"):
        worker.do_job(jobs_of(start(load())), ("summary",))


def test_a_job_that_did_not_end_leaves_its_result_stale(load):
    def interrupt():
        raise KeyboardInterrupt

    recipe = start(load())
    do(recipe, "summary")
    with pytest.raises(KeyboardInterrupt):
        do(recipe, "summary", work=interrupt)
    assert stale(recipe, ["summary"]) == {"summary"}


def test_a_result_is_stale_without_its_files_or_under_another_version(load, monkeypatch):
    recipe = start(load())
    do(recipe, "summary", work=lambda: write_text(recipe.files.summary, ""))
    with monkeypatch.context() as patch:
        patch.setattr(rt, "__version__", "99")
        assert stale(recipe, ["summary"]) == {"summary"}
    assert stale(recipe, ["summary"]) == set()
    recipe.files.summary.unlink()
    assert stale(recipe, ["summary"]) == {"summary"}


def test_status_says_finished_only_with_a_current_summary(load, monkeypatch):
    monkeypatch.setattr(status, "_is_all_measured", lambda _: True)
    monkeypatch.setattr(status, "count_intact", len)
    monkeypatch.setattr(status, "is_manifest_intact", lambda *_: True)
    do(start(load()), "summary")
    load().files.summary.touch()
    assert status.status_of(load())["finished"]
    assert not status.status_of(load(next(iter(CHANGES[load().mode]))))["finished"]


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


def test_a_second_run_is_refused_while_the_first_lives(load):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as first:
        start(load(), first.pid)
        with pytest.raises(rt.InputError, match=f"in use by another run, the process {first.pid}"):
            start(load())
        first.communicate(b"\n")
    start(load())


def test_a_job_writes_nothing_once_another_run_has_changed_the_config(load):
    def overtaken(pair):
        write_text(Path("early"), "")
        other = load(pair)
        record = other.record_content() | {"format_version": RECORD_VERSIONS[other.mode]}
        other.record.write_text(json.dumps(record))  # as from another process, with no guard
        write_text(Path("late"), "")

    setting = next(iter(CHANGES[load().mode]))
    for pair, cause in (OTHER_PHYSICS, "seed was 1 and is now 2"), (setting, "other settings"):
        recipe = start(load())
        with pytest.raises(rt.InputError, match=f"since this job was queued: .*{cause}"):
            do(recipe, "summary", work=lambda pair=pair: overtaken(pair))
        assert os.listdir() == ["early"]
        with pytest.raises(rt.InputError, match="since this job was queued"):
            do(recipe, "summary")
        assert stale(recipe, ["summary"]) == {"summary"}
