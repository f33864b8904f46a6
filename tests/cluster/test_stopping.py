"""A worker saves and ends, whichever process of its job is signalled or dies."""

import contextlib
import math
import signal

import pytest
from cluster.mocks import has_ended, running, saved, wait_for

from retherm.base import interruption

pytestmark = pytest.mark.any_width


@pytest.mark.parametrize(
    ("program", "number"),
    [(("retherm", "run"), signal.SIGTERM), (("snakemake",), signal.SIGKILL)],
    ids=["retherm run", "snakemake"],
)
def test_killing_only_the_first_process_stops_the_worker_with_its_progress_saved(
    folder, program, number
):
    with running(folder, "--cores", "1", program=program) as family:
        assert not saved(folder)
        family[-1].send_signal(number)
        wait_for(lambda: all(map(has_ended, family)), seconds=30)
        assert saved(folder)


@pytest.fixture
def fresh_process(monkeypatch):
    monkeypatch.setattr(interruption, "_signals", [])
    monkeypatch.setattr(interruption, "_allowance", interruption._allowance)
    handlers = {number: signal.getsignal(number) for number in interruption.stop_signals()}
    handlers[signal.SIGHUP] = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.mark.usefixtures("fresh_process")
@pytest.mark.parametrize("name", ["TERM", "INT", "HUP", "USR1", "USR2", "XCPU"])
def test_a_stop_signal_ends_the_job_at_its_next_safe_point(name):
    number, saves = signal.Signals[f"SIG{name}"], []
    interruption.defer_stop_signals()
    assert callable(signal.getsignal(number))
    signal.raise_signal(number)
    with pytest.raises(SystemExit, match=str(128 + number)):
        interruption.SaveTimer(minutes=60).safe_point(lambda: saves.append(1))
    assert saves == [1]


@pytest.mark.usefixtures("fresh_process")
def test_a_job_under_nohup_ignores_the_hangup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    interruption.defer_stop_signals()
    assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


@pytest.mark.usefixtures("fresh_process")
@pytest.mark.parametrize(("estimate", "stops_at"), [(0, 3400), (500, 2600), (math.inf, 100)])
def test_a_job_saves_while_there_is_still_time_for_its_longest_step(
    monkeypatch, estimate, stops_at
):
    now, saves = 0, []
    monkeypatch.setattr(interruption.time, "monotonic", lambda: now)
    interruption.limit_time(3600, estimate)
    timer = interruption.SaveTimer(minutes=600)
    with contextlib.suppress(SystemExit):
        while now < 7200:
            now += 100
            timer.safe_point(lambda: saves.append(now))  # noqa: B023
    assert saves == [now] == [stops_at]
