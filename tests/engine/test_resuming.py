"""A stream's jobs, run in this process and stopped at chosen points."""

import logging
import signal

import pytest
from campaigns import write_config

from retherm import InputError
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.preparation import run_parent_chain
from retherm.engine import interruption, measurement, walker
from retherm.engine.evolution import run_prolongation, run_segment
from retherm.engine.layout import Span, Stream
from retherm.engine.measurement import run_measurements
from retherm.folder.physics import ConflictError
from retherm.planning.status import status
from retherm.recipes.modes import load_config, tasks_of

STREAM, SPAN = Stream("hot", 1), Span(0, 16)


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def restore_signals(monkeypatch):
    monkeypatch.setattr(interruption, "_signals", [])
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


ALGORITHMS = {
    "heatbath": {},
    "single": {"heatbath": {"precision": "single"}},
    "hmc": {"algorithm": "hmc"},
}


@pytest.fixture(params=ALGORITHMS)
def make(request, tmp_path):
    def campaign(name, minutes=0, **keys):
        path = write_config(
            tmp_path, jobs={"checkpoint_minutes": minutes}, **ALGORITHMS[request.param] | keys
        )
        made = Campaign(
            load_config([path], {"seed": keys.get("seed", 1)}), tmp_path / name, random_key=1
        )
        for kind in made.files.history, made.files.measurements:
            kind(STREAM, SPAN).parent.mkdir(parents=True)
        (made.files / "parents/coarse/000").mkdir(parents=True)
        made.files.algorithm.write_text('{"steps": 10}')
        return made

    return campaign


def finish(campaign):
    run_segment(campaign, STREAM, SPAN)
    run_measurements(campaign, STREAM, SPAN)
    files = campaign.files
    last = files.checkpoints(STREAM) / "000016.h5"
    return [
        path.read_bytes()
        for path in (files.history(STREAM, SPAN), files.measurements(STREAM, SPAN), last)
    ]


def count_calls(monkeypatch, module, name, at=None, action=None):
    original, calls = getattr(module, name), []

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == at:
            action()
        return original(*arguments)

    monkeypatch.setattr(module, name, counted)
    return calls


def kill():
    raise Killed


@pytest.mark.parametrize(("damaged", "repeated"), [([], 0), ([10], 1), ([10, 9], 10)])
def test_a_killed_stream_continues_from_its_last_good_checkpoint(
    make, monkeypatch, caplog, damaged, repeated
):
    expected, campaign = finish(make("unbroken")), make("broken")
    updates = count_calls(monkeypatch, walker, "evolve", at=11, action=kill)
    with pytest.raises(Killed):
        run_segment(campaign, STREAM, SPAN)
    for update in damaged:
        path = campaign.files.checkpoints(STREAM) / f"{update:06d}.h5"
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    with caplog.at_level(logging.WARNING):
        assert finish(campaign) == expected
    assert len(updates) == 17 + repeated
    assert len(list(campaign.files.checkpoints(STREAM).glob("[0-9]*.h5"))) == 2
    assert caplog.text.count("damaged checkpoint") == len(damaged)


def test_sigterm_costs_no_update_and_no_measurement(make, monkeypatch):
    expected, campaign = finish(make("unbroken")), make("stopped", minutes=60)

    def terminate():
        signal.raise_signal(signal.SIGTERM)

    updates = count_calls(monkeypatch, walker, "evolve", at=7, action=terminate)
    flows = count_calls(monkeypatch, measurement, "flowed_fields", at=3, action=terminate)
    for _ in "stream", "flow":
        with pytest.raises(SystemExit, match="143"):
            finish(campaign)
        interruption._signals.clear()
    assert finish(campaign) == expected
    assert (len(updates), len(flows)) == (16, len(campaign.measured_updates(STREAM, SPAN)))


def test_a_job_clears_only_its_own_partial_files(make):
    campaign = make("shared")
    folder = campaign.files.checkpoints(STREAM)
    folder.mkdir(parents=True)
    of_stream, of_flow = folder / ".000005.h5.a.partial", folder / f".measured-{SPAN}.h5.a.partial"
    of_stream.touch()
    of_flow.touch()
    run_segment(campaign, STREAM, SPAN)
    assert (of_stream.exists(), of_flow.exists()) == (False, True)
    of_stream.touch()
    run_measurements(campaign, STREAM, SPAN)
    assert (of_stream.exists(), of_flow.exists()) == (True, False)


def test_a_checkpoint_that_cannot_be_read_just_now_is_kept(make, monkeypatch):
    def short_of_memory(*_, **__):
        raise InputError("needs more memory")

    campaign = make("busy node")
    run_segment(campaign, STREAM, SPAN)
    for name in "load", "hot_field":
        monkeypatch.setattr(walker, name, short_of_memory)
    with pytest.raises(InputError):
        run_segment(campaign, STREAM, Span(16, 20))
    assert (campaign.files.checkpoints(STREAM) / "000016.h5").exists()


def test_a_damaged_snapshot_is_made_again(make):
    expected, campaign = finish(make("unbroken")), make("broken")
    run_segment(campaign, STREAM, SPAN)
    (campaign.files.snapshots(STREAM, SPAN) / "snapshot-000008.h5").write_bytes(b"")
    run_measurements(campaign, STREAM, SPAN)
    assert campaign.files.measurements(STREAM, SPAN).read_bytes() == expected[1]


def test_progress_shows_a_stream_in_the_middle_of_a_segment(make, monkeypatch):
    def row():
        streams = status(campaign, tasks_of(campaign))["streams"]
        return next(each for each in streams if each["stream"] == "hot/001")

    campaign, seen = make("running"), []
    monkeypatch.setattr(walker, "_REPORT_SECONDS", 0)
    count_calls(monkeypatch, walker, "evolve", at=6, action=lambda: seen.append(row()))
    before = row()
    finish(campaign)
    assert [(each["state"], each["update"]) for each in (before, *seen, row())] == [
        ("waiting", 0),
        ("evolving", 5),
        ("done", 16),
    ]
    assert seen[0]["seconds_left"] > row()["seconds_left"] == 0


@pytest.mark.parametrize("kind", ["checkpoint", "snapshot", "held rows", "parent"])
def test_a_file_of_other_physics_is_refused_and_kept(make, kind):
    ours, theirs = make("ours"), make("theirs", seed=2)
    update = ours.measured_updates(STREAM, SPAN)[1]
    for campaign in ours, theirs:
        run_parent_chain(campaign, Stream("coarse", 0))
        run_segment(campaign, STREAM, SPAN)
    run_measurements(theirs, STREAM, SPAN)
    place, job = {
        "checkpoint": (lambda files: files.checkpoints(STREAM) / "000016.h5", run_segment),
        "snapshot": (
            lambda files: files.snapshots(STREAM, SPAN) / f"snapshot-{update:06d}.h5",
            run_measurements,
        ),
        "held rows": (lambda files: files.held_measurements(STREAM, SPAN), run_measurements),
        "parent": (
            lambda files: files.parent(Stream("coarse", 0), 0),
            lambda run, *_: run_prolongation(run, Stream("r-II", 0)),
        ),
    }[kind]
    foreign = place(theirs.files).read_bytes()
    place(ours.files).write_bytes(foreign)
    with pytest.raises(ConflictError, match="from another campaign: seed was 2 and is now 1"):
        job(ours, STREAM, SPAN)
    assert place(ours.files).read_bytes() == foreign


@pytest.mark.parametrize("first", ["single", "double"])
@pytest.mark.parametrize("make", ["heatbath"], indirect=True)
def test_a_stream_is_never_continued_in_the_other_precision(make, first):
    then = {"single": "double", "double": "single"}[first]
    begun = make("begun", algorithm="heatbath", heatbath={"precision": first})
    run_segment(begun, STREAM, SPAN)
    config = make("other", algorithm="heatbath", heatbath={"precision": then}).config
    with pytest.raises(ConflictError, match=f"heatbath.precision was {first} and is now {then}"):
        run_segment(Campaign(config, begun.files.folder, random_key=1), STREAM, Span(16, 20))
