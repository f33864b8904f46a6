"""A job that the starter forks behaves as if its own process did the work."""

import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest

pytestmark = [pytest.mark.any_width, pytest.mark.skipif(sys.platform != "linux", reason="no fork")]
SERVER = """
import sys
from retherm.scheduling import starter
starter.serve(int(sys.argv[1]), lambda _: 1 / 0, lambda arguments: exec(arguments[0], {}))
"""
WAITING = "import os, time; print(os.getpid(), flush=True); time.sleep(60)"


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    environment = os.environ | {"_RETHERM_STARTER": str(folder / "s"), "MARK": "the job's"}

    def job(code):
        command = [sys.executable, "-m", "retherm.job", code]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, env=environment, cwd=folder, **pipes)

    with socket.create_server(str(folder / "s"), family=socket.AF_UNIX) as listener:
        command = [sys.executable, "-c", SERVER, str(listener.fileno())]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
    yield job
    server.communicate(timeout=30)
    assert server.returncode == 0
    with job("tiny.json") as alone:  # no starter answers, so it reads its arguments itself
        assert "required: rule" in alone.communicate()[1]


@pytest.mark.parametrize(
    ("code", "status", "said"),
    [
        ("import os; print(os.environ['MARK'], os.listdir())", 0, "the job's ['s']"),
        ("raise SystemExit(75)", 75, ""),
        ("{}['key']", 1, "KeyError: 'key'"),
        ("import os; os.kill(os.getpid(), 9)", 137, ""),
    ],
)
def test_its_output_and_its_status_are_the_forks(start, code, status, said):
    with start(code) as job:
        assert said in "".join(job.communicate())
    assert job.returncode == status


def test_a_signal_is_passed_on(start):
    with start("import signal; signal.signal(15, lambda *_: exit(3)); " + WAITING) as job:
        job.stdout.readline()
        while psutil.Process(job.pid).status() != psutil.STATUS_SLEEPING:  # it has its handlers
            pass
        job.terminate()
    assert job.returncode == 3


def test_the_fork_dies_with_a_killed_job(start):
    with start(WAITING) as job:
        assert int(job.stdout.readline()) != job.pid
        job.send_signal(signal.SIGKILL)
        assert job.communicate(timeout=30) == ("", "")  # the fork holds these pipes while it lives
