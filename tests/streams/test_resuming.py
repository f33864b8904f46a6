"""A stream's jobs, run in this process and stopped at chosen points."""

import logging
import signal

import pytest
from campaigns import write_config
from productions import signal_handlers_restored

from retherm import InputError
from retherm.base import interruption
from retherm.folder.physics import ConflictError
from retherm.planning.jobs import call
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.modes import jobs_of, load_config
from retherm.recipes.status import status_of
from retherm.streams import advance, measuring, state
from retherm.streams.segments import Segment
from retherm.streams.snapshots import fine_stream, flow, parent_chain, prolong

SEGMENT = Segment(0, 16)
ALGORITHMS = {
    "heatbath": {},
    "single": {"heatbath": {"precision": "single"}},
    "hmc": {"algorithm": "hmc"},
}


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def restore_signals(monkeypatch):
    monkeypatch.setattr(interruption, "_signals", [])
    with signal_handlers_restored():
        yield


@pytest.fixture(params=ALGORITHMS)
def make(request, tmp_path):
    def campaign(name, minutes=0, segment=32, **keys):
        jobs = {"checkpoint_minutes": minutes, "segment": segment}
        path = write_config(tmp_path, jobs=jobs, **ALGORITHMS[request.param] | keys)
        config = load_config([path], {"seed": keys.get("seed", 1)})
        made = Campaign(config, tmp_path / name, random_key=1, imported=[])
        made.files.folder.mkdir(exist_ok=True)
        made.files.algorithm.write_text('{"steps": 10}')
        return made

    return campaign


def hot(campaign):
    return campaign.stream("", "hot", 1)


def finish(stream):
    fine_stream(stream, SEGMENT)
    flow(stream, SEGMENT)
    paths = stream.history(SEGMENT), stream.measurements(SEGMENT), stream.checkpoints / "000016.h5"
    return [path.read_bytes() for path in paths]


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
    expected, stream = finish(hot(make("unbroken"))), hot(make("broken"))
    updates = count_calls(monkeypatch, state, "evolve", at=11, action=kill)
    with pytest.raises(Killed):
        fine_stream(stream, SEGMENT)
    for update in damaged:
        path = stream.checkpoints / f"{update:06d}.h5"
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    with caplog.at_level(logging.WARNING):
        assert finish(stream) == expected
    assert len(updates) == 17 + repeated
    assert len(list(stream.checkpoints.glob("[0-9]*.h5"))) == 2
    assert caplog.text.count("damaged checkpoint") == len(damaged)


def test_sigterm_costs_no_update_and_no_measurement(make, monkeypatch):
    expected, stream = finish(hot(make("unbroken"))), hot(make("stopped", minutes=60))

    def terminate():
        signal.raise_signal(signal.SIGTERM)

    updates = count_calls(monkeypatch, state, "evolve", at=7, action=terminate)
    flows = count_calls(monkeypatch, measuring, "flowed_fields", at=3, action=terminate)
    for _ in "stream", "flow":
        with pytest.raises(SystemExit, match="143"):
            finish(stream)
        interruption._signals.clear()
    assert finish(stream) == expected
    assert (len(updates), len(flows)) == (16, len(stream.measured_in(SEGMENT)))


def test_a_job_clears_only_its_own_partial_files(make):
    stream = hot(make("shared"))
    stream.checkpoints.mkdir(parents=True)
    of_stream = stream.checkpoints / ".000005.h5.a.partial"
    of_flow = stream.checkpoints / f".measured-{SEGMENT}.h5.a.partial"
    of_stream.touch()
    of_flow.touch()
    fine_stream(stream, SEGMENT)
    assert (of_stream.exists(), of_flow.exists()) == (False, True)
    of_stream.touch()
    flow(stream, SEGMENT)
    assert (of_stream.exists(), of_flow.exists()) == (True, False)


def test_a_checkpoint_that_cannot_be_read_just_now_is_kept(make, monkeypatch):
    def short_of_memory(*_, **__):
        raise InputError("needs more memory")

    stream = hot(make("busy node"))
    fine_stream(stream, SEGMENT)
    for name in "load", "hot_field":
        monkeypatch.setattr(advance, name, short_of_memory)
    with pytest.raises(InputError, match="needs more memory"):
        fine_stream(stream, Segment(16, 20))
    assert (stream.checkpoints / "000016.h5").exists()


def test_a_damaged_snapshot_is_made_again(make):
    expected, stream = finish(hot(make("unbroken"))), hot(make("broken"))
    fine_stream(stream, SEGMENT)
    stream.snapshot(8).write_bytes(b"")
    flow(stream, SEGMENT)
    assert stream.measurements(SEGMENT).read_bytes() == expected[1]


def test_progress_shows_a_stream_in_the_middle_of_a_segment(make, monkeypatch):
    def row():
        return next(each for each in status_of(campaign)["streams"] if each["stream"] == "hot/001")

    campaign, seen = make("running"), []
    monkeypatch.setattr(advance, "_REPORT_SECONDS", 0)
    count_calls(monkeypatch, state, "evolve", at=6, action=lambda: seen.append(row()))
    before = row()
    finish(hot(campaign))
    assert [(each["state"], each["update"]) for each in (before, *seen, row())] == [
        ("waiting", 0),
        ("evolving", 5),
        ("done", 16),
    ]
    assert seen[0]["seconds_left"] > row()["seconds_left"] == 0


@pytest.mark.parametrize("kind", ["checkpoint", "snapshot", "held rows", "parent"])
def test_a_file_of_other_physics_is_refused_and_kept(make, kind):
    ours, theirs = make("ours", minutes=60), make("theirs", minutes=60, seed=2)
    for campaign in ours, theirs:
        parent_chain(campaign.stream("", "coarse", 0))
        fine_stream(hot(campaign), SEGMENT)
    place, job = {
        "checkpoint": (lambda each: hot(each).checkpoints / "000016.h5", fine_stream),
        "snapshot": (lambda each: hot(each).snapshot(1), flow),
        "held rows": (lambda each: hot(each).checkpoints / f"measured-{SEGMENT}.h5", flow),
        "parent": (
            lambda each: each.delivering(0).start.path,
            lambda *_: prolong(ours.delivering(0)),
        ),
    }[kind]
    if kind == "held rows":
        flow(hot(theirs), SEGMENT)
        hot(theirs).measurements(SEGMENT).rename(place(theirs))
    foreign = place(theirs).read_bytes()
    place(ours).write_bytes(foreign)
    with pytest.raises(ConflictError, match="from another run: seed was 2 and is now 1"):
        job(hot(ours), SEGMENT)
    assert place(ours).read_bytes() == foreign


@pytest.mark.parametrize("first", ["single", "double"])
@pytest.mark.parametrize("make", ["heatbath"], indirect=True)
def test_a_stream_is_never_continued_in_the_other_precision(make, first):
    then = {"single": "double", "double": "single"}[first]
    fine_stream(hot(make("begun", heatbath={"precision": first})), SEGMENT)
    with pytest.raises(ConflictError, match=f"heatbath.precision was {first} and is now {then}"):
        fine_stream(hot(make("begun", heatbath={"precision": then})), Segment(16, 20))


@pytest.mark.parametrize(
    ("rule", "segment", "reached", "lost", "repeated"),
    [
        ("fine_stream", (12, 18), 12, [], 0),
        ("fine_stream", (12, 18), 12, ["checkpoints/r-II/000/0*"], 4),
        ("fine_stream", (12, 18), 12, ["checkpoints/r-II/000/0*", "ensemble/*"], 12),
        ("fine_stream", (18, 24), 24, ["history/*/*/*24.h5"], 0),
        ("fine_stream", (18, 24), 24, ["history/*/*/*24.h5", "checkpoints/*/*/snap*20.h5"], 6),
        ("fine_stream", (6, 12), 24, ["history/*/*/*12.h5"], 12),
        ("flow", (18, 24), 24, [], 0),
        ("flow", (18, 24), 24, ["checkpoints/*/*/snap*20.h5"], 2),
        ("flow", (6, 12), 24, ["checkpoints/*/*/snap*12.h5"], 4),
        ("flow", (6, 12), 24, ["checkpoints/r-II/000/*"], 4),
    ],
)
@pytest.mark.parametrize("make", ["heatbath"], indirect=True)
def test_a_job_knows_how_many_updates_it_repeats(
    make, monkeypatch, rule, segment, reached, lost, repeated
):
    """The stream has segments of 6 updates, and saves its fields at the updates 8 and 16."""
    campaign = make("lossy", minutes=60, segment=6, updates=24)
    stream = campaign.delivering(0)
    parent_chain(stream.start.stream)
    for last in range(6, reached + 1, 6):
        fine_stream(stream, stream.segments[last])
    for pattern in lost:
        for path in campaign.files.folder.glob(pattern):
            path.unlink()
    job = jobs_of(campaign)[rule, *stream.key, Segment(*segment)]
    assert job.repeats() == repeated
    updates = count_calls(monkeypatch, state, "evolve")
    call(job.function, *job.arguments)
    assert sum(last <= reached for _, _, _, _, last, _ in updates) == repeated
