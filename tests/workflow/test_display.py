"""What `retherm run` shows. The end-to-end tests check its output for whole runs too."""

import os
import pty
import re
import signal
import subprocess
import sys
import termios
from unittest.mock import Mock

import pytest
from campaigns import ROOT, command, snakemake, write_config
from cluster.mocks import wait_for

from retherm.scheduling import forecast

pytestmark = pytest.mark.any_width
PARENTS = "--until", "coarse_ensemble"


def test_a_failed_job_shows_its_cause_and_its_log(tmp_path):
    write_config(tmp_path)
    (tmp_path / "results/tiny").mkdir(parents=True)
    (tmp_path / "results/tiny/checkpoints").touch()
    output = snakemake(tmp_path, *PARENTS, calm=True, expect=1)
    assert output.count("A job of the rule coarse_ensemble failed: [Errno 20] Not a directory") == 1
    assert "Its log: results/tiny/logs/coarse_ensemble/000.log" in output
    assert len(output.splitlines()) < 15
    full_log = tmp_path / re.search("full log: (.*)", output)[1]
    assert "Error in rule coarse_ensemble" in full_log.read_text()


def on_terminal(run, folder, columns):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, columns))
    environment = {k: v for k, v in os.environ.items() if k != "COLUMNS"} | {"TERM": "xterm"}
    subprocess.run(run, cwd=folder, env=environment, stdin=terminal, stderr=terminal, check=True)
    written = os.read(screen, 2**16).decode(errors="ignore")  # a read may end within a character
    os.close(screen)
    os.close(terminal)
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", written)


@pytest.mark.long
def test_the_users_own_jobs_are_counted_once_ours_are_done(tmp_path):
    own = 'rule nap:\n    output: touch("nap{k}")\n    shell: "sleep 1"\n'
    (tmp_path / "Snakefile").write_text((ROOT / "Snakefile").read_text() + own)
    run = [sys.executable, "-m", "retherm", "run", "nap1", "nap2", "--cores", "1"]
    assert "2 jobs of your own rules left" in on_terminal(run, tmp_path, 80)


@pytest.mark.long
def test_a_narrow_terminal_gets_one_line_with_the_time_left(tmp_path):
    write_config(tmp_path)
    shown = on_terminal(command(*PARENTS, calm=True), tmp_path, 50)
    lines = [line for line in shown.splitlines() if "%" in line]
    assert any(re.search(r"about \d+ s left", line) for line in lines)
    assert max(map(len, lines)) <= 50


def test_the_time_left_follows_the_pace_of_the_finished_jobs(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(forecast.time, "monotonic", lambda: now[0])
    ours = Mock(expected_seconds=lambda: {("flow", k): 100 for k in range(100)})
    ours.makers_of = lambda outputs: [("flow", *outputs)]
    run = forecast.Forecast([ours], cores=2)
    assert run.estimate() == (0, 5000)
    for pair in range(0, 50, 2):  # each takes three times its price
        run.start(pair, 1, [pair]), run.start(pair + 1, 1, [pair + 1])
        now[0] += 300
        run.finish(pair), run.finish(pair + 1)
    assert run.estimate() == pytest.approx((0.5, 7500), rel=0.01)


def test_ctrl_c_is_reported_as_a_stop_and_not_as_a_failure(tmp_path):
    write_config(tmp_path, coarse={"thermalize": 10**6}, jobs={"segment": 10**7})
    with subprocess.Popen(
        command(*PARENTS, calm=True), cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    ) as run:
        wait_for(lambda: list(tmp_path.glob("results/**/cost_progress.json")), 120)
        os.killpg(run.pid, signal.SIGINT)
        output = run.communicate()[1].decode()
    assert "coarse_ensemble was stopped. Give the same command again to continue." in output
    assert "failed" not in output
