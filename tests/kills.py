"""Killing a run at random moments."""

import contextlib
import random
import shutil
import signal
import subprocess
import time

import psutil
from campaigns import bundles_of, command, snakemake


def stop_everything(process, number):
    """As a scheduler or a dying node would: Snakemake and all its jobs."""
    parent = psutil.Process(process.pid)
    parent.suspend()
    family = [parent, *parent.children(recursive=True)]
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.send_signal(number)
    parent.resume()
    process.wait()


def kill_repeatedly(folder, kills, jobs):
    """Each kill comes within a second of the start of a random one of the run's `jobs`.

    Every other kill loses .snakemake too. Returns the number that came before the run's end.
    """
    chance, log, finished, interrupted = random.Random(1), folder / "killed.log", 0, 0
    for kill, due in enumerate(sorted(chance.randrange(jobs - 2) for _ in range(kills))):
        with log.open("w") as file:
            process = subprocess.Popen(command(), cwd=folder, stdout=file, stderr=file)
        while process.poll() is None:
            said = log.read_text()
            # A killed bundle whose work was done is never counted, so `due` may not be reached.
            is_due = finished + bundles_of(said) >= due or "rule figures:" in said
            if "(Rule: retherm_claim)" in said and is_due:
                break
            time.sleep(0.02)
        with contextlib.suppress(subprocess.TimeoutExpired):
            assert process.wait(chance.random()) == 0, log.read_text()
        if process.returncode is None:
            stop_everything(process, signal.SIGTERM if kill % 3 == 2 else signal.SIGKILL)
            interrupted += 1
        finished += bundles_of(log.read_text())
        if kill % 2:
            shutil.rmtree(folder / ".snakemake")
        else:
            snakemake(folder, "--unlock")
    return interrupted
