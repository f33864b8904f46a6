"""Starts local jobs as forks of one warm process, which spares each about a second of imports.

A job's own process hands its command and its output files over, and stands in for the fork: it
passes signals on, and ends with its status. Wherever no starter answers, it does the job itself.
"""

import atexit
import contextlib
import json
import os
import select
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from typing import NoReturn

_ADDRESS = "_RETHERM_STARTER"
SERVE = "--serve"
_KILLED = 128 + signal.SIGKILL
Command = Callable[[list[str]], None]


def open_starter() -> None:
    """For the jobs of this process. Forking with loaded libraries is safe on Linux alone."""
    import subprocess
    import tempfile

    if sys.platform != "linux":
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.TemporaryDirectory(prefix="retherm-")  # which only this user can enter
        atexit.register(folder.cleanup)
        listener.bind(os.path.join(folder.name, "starter"))
        listener.listen(socket.SOMAXCONN)
        starter = subprocess.Popen(
            [sys.executable, "-m", "retherm.job", SERVE, str(listener.fileno())],
            stdin=subprocess.PIPE,  # it ends when this closes
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
        atexit.register(starter.communicate)
        os.environ[_ADDRESS] = listener.getsockname()


def delegate(arguments: list[str], passed_on: Iterable[int]) -> int | None:
    """The job's exit status, or None if it has not been started."""
    with socket.socket(socket.AF_UNIX) as line, line.makefile("rw") as talk:
        try:
            line.connect(os.environ[_ADDRESS])
            socket.send_fds(line, [b" "], [0, 1, 2])
            line.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
            worker = int(talk.readline())
        except (KeyError, OSError, ValueError):
            return None

        def pass_on(number: int, _frame: object) -> None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(worker, number)

        for number in passed_on:
            signal.signal(number, pass_on)
        return int(talk.readline() or _KILLED)


def _die_with(line: socket.socket) -> None:
    with contextlib.suppress(OSError):
        line.recv(1)
    os.kill(os.getpid(), signal.SIGKILL)


def _work(line: socket.socket, files: list[int], request: str, run: Command) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        for number, file in enumerate(files):
            os.dup2(file, number)
        arguments, folder, environment = json.loads(request)
        os.chdir(folder)
        os.environ.update(environment)
        line.sendall(b"%d\n" % os.getpid())
        threading.Thread(target=_die_with, args=(line,), daemon=True).start()
        run(arguments)
        status = 0
    except SystemExit as ending:
        status = int(ending.code or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            line.sendall(b"%d\n" % status)
        os._exit(status)


def _reap(options: int) -> None:
    """Only a child that is waited for counts in the run's CPU time."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def serve(descriptor: int, warm_up: Command, run: Command) -> None:
    """`warm_up` loads what a job will need, before the fork, so that later jobs have it too."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), socket.socket(fileno=descriptor) as listener:
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            with listener.accept()[0] as line, line.makefile() as talk:
                files = socket.recv_fds(line, 1, 3)[1]
                if (request := talk.readline()).endswith("\n"):
                    with contextlib.suppress(Exception):  # the job meets it again, and reports it
                        warm_up(json.loads(request)[0])
                    if not os.fork():
                        listener.close()
                        _work(line, files, request, run)
                for file in files:
                    os.close(file)
            _reap(os.WNOHANG)
    _reap(0)
