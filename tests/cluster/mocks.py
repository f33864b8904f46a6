"""A working folder, and shell scripts on its PATH that stand in for a scheduler's commands."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import textwrap
import time

import psutil
from campaigns import ROOT, write_config

CHAIN = "results/tiny/parents/coarse/{:03d}/0.h5"
"""What a job makes that needs no other."""
CHAINS = ["--until", "coarse_ensemble"]
CHECKPOINTS = "results/tiny/checkpoints/coarse/000"
SLURM = ["--profile", "profiles/slurm", "--slurm-no-account"]
GENERIC = ["--profile", "profiles/cluster-generic"]
PLAIN_RULES = """
rule work:
    output: "done/{n}"
    log: "logs/{n}"
    resources: mem_mb=100, runtime=5
    shell: "echo {wildcards.n} >> started; exec work {output} 2> {log}"
"""

_MODULE_OF = {
    "PAUSES": "retherm.scheduling.submissions",
    "MOST_CONTINUATIONS": "retherm.scheduling.submissions",
    "LOST_SECONDS": "retherm.scheduling.slurm_states",
}
_QUICK_POLLING = """
import asyncio
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

RemoteExecutor.sleep = lambda self: asyncio.sleep(0.1)
"""


class Folder:
    def __init__(self, path):
        self.path, self._commands = path, path / "bin"
        self._commands.mkdir(parents=True)
        self.environment = os.environ | {"PATH": f"{self._commands}:{os.environ['PATH']}"}
        shutil.copytree(ROOT / "workflow/profiles", path / "profiles")
        (path / "Snakefile").write_text((ROOT / "Snakefile").read_text() + _QUICK_POLLING)

    def __truediv__(self, name):
        return self.path / name

    def configure(self, chains=1, updates=1, **others):
        coarse = {"thermalize": updates - 1, "separation": 1, "per_chain": 1}
        write_config(self.path, streams=chains, coarse=coarse, **others)

    def use_plain_rules(self, rules=PLAIN_RULES, **shortened):
        """A workflow without retherm's rules. The keywords shorten waits that take minutes."""
        waits = "".join(
            f"import {module}\n{module}.{name} = {shortened[name]}\n"
            for name, module in _MODULE_OF.items()
            if name in shortened
        )
        (self / "Snakefile").write_text(textwrap.dedent(rules) + _QUICK_POLLING + waits)
        (self / "study.yaml").write_text("{}")

    def use_lsf(self):
        path = self / "profiles/cluster-generic/config.yaml"
        common, lsf = re.split(r"# PBS Pro.*# LSF[^\n]*\n", path.read_text(), flags=re.S)
        path.write_text(common + re.sub(r"(?m)^# ", "", lsf))

    def mock(self, name, script=""):
        (self._commands / name).write_text(f"#!/bin/sh\n{script}\n")
        (self._commands / name).chmod(0o755)

    def run(self, *command):
        options = {"capture_output": True, "text": True, "timeout": 120}
        return subprocess.run(command, cwd=self.path, env=self.environment, **options)

    def command(self, *words, program=("snakemake",)):
        return [sys.executable, "-m", *program, *words, "--configfile", "study.yaml"]

    def snakemake(self, *words, expect=0):
        done = self.run(*self.command(*words))
        assert done.returncode == expect, done.stdout + done.stderr
        return done.stdout + done.stderr

    def lines(self, name):
        return (self / name).read_text().splitlines()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def running(folder, *options, program=("snakemake",), **keys):
    """Gives the worker and then its ancestors, once it is in the middle of an endless chain."""
    folder.configure(updates=10**7, **keys)
    command = folder.command(*CHAINS, *options, program=program)
    with subprocess.Popen(command, cwd=folder.path, env=folder.environment, process_group=0) as run:
        try:
            wait_for((folder / CHECKPOINTS / "cost_progress.json").exists)
            first = psutil.Process(run.pid)
            family = [first, *first.children(recursive=True)]
            [worker] = (each for each in family if "retherm.job" in each.cmdline())
            yield worker, *(each for each in worker.parents() if each in family)
        finally:
            with contextlib.suppress(ProcessLookupError):  # a job that saved is submitted again
                os.killpg(run.pid, signal.SIGKILL)


def saved(folder):
    return list((folder / CHECKPOINTS).glob("[0-9]*.h5"))
