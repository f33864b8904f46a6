"""What a change to the config of a finished folder has done again, and what that repeats."""

import shutil

import pytest
from campaigns import write_config
from productions import do, make, run, small

from retherm.recipes.modes import jobs_of, load_recipe
from retherm.recipes.production import lengths, stopping
from retherm.streams.state import State

pytestmark = pytest.mark.any_width
ENSEMBLE = {"rethermalize": 8, "size": 2, "separation": 4}
MEASURE = {"flow_times": [1], "per_window": 1}


def one_stream(folder, ensemble=None, measure=None, **keys):
    sections = {"ensemble": ENSEMBLE | (ensemble or {}), "measure": MEASURE | (measure or {})}
    return small(folder, lattice="4^4", streams=1, **sections, **keys)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    production = one_stream(tmp_path_factory.mktemp("original"))
    run(production)
    return production.files.folder


@pytest.fixture
def finished(original, tmp_path):
    """The output folder of a stream with fields and checkpoints at the updates 8 and 12."""
    shutil.copytree(original, tmp_path / original.name)
    return tmp_path


@pytest.fixture
def updates(monkeypatch):
    """Each update that the first stream of an ensemble makes from now on."""
    made, step = [], State.step

    def recorded(state, **options):
        step(state, **options)
        if state.stream.key == ("", "r-II", 0):
            made.append(state.update)

    monkeypatch.setattr(State, "step", recorded)
    return made


def pending_work(recipe):
    jobs = jobs_of(recipe)
    work = (name for name in jobs.names() if not jobs.rules[name[0]].is_analysis)
    return {name[0] for name in work if jobs.is_pending(name)} - {"calibrate"}


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({}, ""),
        ({"jobs": {"checkpoint_minutes": 1}}, ""),
        ({"measure": {"per_window": 3}}, "rethermalize"),
        ({"measure": {"flow_times": [0.5, 1]}}, "remeasure"),
        ({"ensemble": {"size": 3}}, "generate deliver"),
        ({"ensemble": {"size": 3, "separation": 2}}, "generate deliver"),
        ({"ensemble": {"rethermalize": 10}}, "rethermalize generate deliver"),
        ({"ensemble": {"format": "milc"}}, "deliver"),
    ],
)
def test_each_change_leaves_just_its_jobs_to_do(finished, changes, rules):
    assert pending_work(one_stream(finished, **changes)) == set(rules.split())


def test_a_campaign_delivers_again_for_another_size_or_format(tmp_path):
    def load(**ensemble):
        return load_recipe([write_config(tmp_path, output=str(tmp_path), ensemble=ensemble)], {})

    load().write_record()
    make(load(), "deliver", 0)
    campaigns = load(), load(size=3), load(format="ildg")
    assert [jobs_of(each).is_pending(("deliver", 0)) for each in campaigns] == [False, True, True]


@pytest.mark.parametrize(
    ("rule", "changes", "lost", "repeated"),
    [
        ("generate", {"ensemble": {"size": 3}}, None, 0),
        ("generate", {"ensemble": {"size": 3}}, "0*.h5", 12),
        ("generate", {"ensemble": {"size": 3}}, "*.h5", 12),
        ("generate", {"ensemble": {"separation": 2}}, None, 2),
        ("generate", {"ensemble": {"rethermalize": 4}}, None, 4),
        ("rethermalize", {"ensemble": {"rethermalize": 4}}, None, 4),
        ("rethermalize", {"ensemble": {"rethermalize": 10}}, None, 2),
        ("rethermalize", {"ensemble": {"rethermalize": 12}}, None, 0),
        ("rethermalize", {"ensemble": {"rethermalize": 16}}, None, 0),
        ("rethermalize", {"measure": {"per_window": 2}}, None, 6),  # the last new one is at 6
        ("rethermalize", {"measure": {"per_window": 2}}, "*.h5", 8),
    ],
)
def test_a_job_knows_how_many_updates_it_repeats(finished, updates, rule, changes, lost, repeated):
    production = one_stream(finished, **changes)
    for path in production.delivering(0).checkpoints.glob(lost) if lost else ():
        path.unlink()
    jobs = jobs_of(production)
    (key,) = jobs.rules[rule].keys(production)
    announced = jobs[rule, *key].repeats()
    do(production, rule)
    assert announced == sum(update <= 12 for update in updates) == repeated


def test_a_raised_cap_uses_the_fields_and_the_updates_again(tmp_path, monkeypatch, updates):
    def with_cap(cap):
        ensemble = {"cap": cap, "size": 3, "separation": 4}
        keys = {"lattice": "4^4", "streams": 8, "measure": MEASURE, "jobs": {"segment": 4}}
        return small(tmp_path, ensemble=ensemble, **keys)

    monkeypatch.setattr(lengths, "settling_length", lambda *_: 2)
    monkeypatch.setattr(stopping, "worth_continuing", lambda _: True)
    before, _ = run(with_cap(8))
    assert before["update"].tolist() == [8, 12, 16] * 8
    checkpoints = with_cap(8).delivering(0).checkpoints.glob("0*.h5")
    assert sorted(int(path.stem) for path in checkpoints) == [8, 16]

    updates.clear()
    after, _ = run(with_cap(12))
    assert updates == [17, 18, 19, 20]
    assert set(before.sha256[before["update"] > 8]) == set(after.sha256[after["update"] < 20])
    assert len(list(tmp_path.glob("production/replaced/*_u000008.h5"))) == 8
