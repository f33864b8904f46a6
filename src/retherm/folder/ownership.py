"""Who may start jobs in a results folder: the first to come, and later only the same physics.

Data fix a folder's physics, but queued jobs have made none yet. So a run first leaves its claim.
Until there are data, only the working folder that made the claim may change the physics.
"""

import contextlib
import os
import socket
from pathlib import Path
from typing import NamedTuple

import psutil

from retherm.base.atomic import write_text, write_text_if_first
from retherm.base.errors import InputError, naming_file
from retherm.folder.layout import Results
from retherm.folder.physics import PhysicsByFolder, changes
from retherm.folder.versioned import read_versioned, versioned_text

_VERSION = 1


class Claim(NamedTuple):
    mode: str
    working_folder: str
    """Its path from the results folder, so that the two can move together."""
    host: str
    pid: int
    started: int | None
    physics: PhysicsByFolder


def _started(pid: int) -> int | None:
    """When a process started, in hundredths of a second since boot, or None if it has ended.

    This tells it from a later process with the same number.
    """
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(100 * float(process.create_time() - psutil.boot_time()))
    return None


def claim_of(files: Results, mode: str, physics: PhysicsByFolder, pid: int) -> Claim:
    """The claim of the run in this working folder whose Snakemake has this process number."""
    working_folder = os.path.relpath(Path.cwd().resolve(), files.folder.resolve())
    return Claim(mode, working_folder, socket.gethostname(), pid, _started(pid), physics)


def _read_claim(files: Results) -> Claim | None:
    """The folder's claim, or None if it is missing or damaged.

    Ignoring a damaged one is safe, as each job checks the record before it writes.
    """
    with contextlib.suppress(InputError):
        return read_versioned(
            files.owner, _VERSION, lambda kept: Claim(*(kept[key] for key in Claim._fields))
        )
    return None


def refuse_others_physics(files: Results, mine: Claim) -> None:
    theirs = _read_claim(files)
    if theirs is None or theirs.working_folder == mine.working_folder:
        return
    found = [changes({"the mode": theirs.mode}, {"the mode": mine.mode})]
    found += [changes(theirs.physics.get(name, {}), keys) for name, keys in mine.physics.items()]
    if changed := next(filter(None, found), ""):
        raise InputError(
            f"{files.folder} holds another run, which was started from "
            f"{(files.folder.resolve() / theirs.working_folder).resolve()}: {changed}. Give this "
            f"one its own `name`, or delete {files.owner} if that one was given up."
        )


def refuse_second_run(files: Results, mine: Claim) -> None:
    """Refuse a folder that another live run on this host has claimed.

    Snakemake's own lock covers only one working folder. A run on another host cannot be seen.
    """
    theirs = _read_claim(files)
    if theirs is None or theirs.host != mine.host or theirs.pid == mine.pid:
        return
    if theirs.started is not None and _started(theirs.pid) == theirs.started:
        raise InputError(
            f"{files.folder} is in use by another run, the process {theirs.pid}: "
            "wait for its end, or give this one its own `name`."
        )


def claim_folder(files: Results, mine: Claim) -> None:
    text = versioned_text("retherm-owner", _VERSION, mine._asdict())
    with naming_file(files.folder):
        files.folder.mkdir(parents=True, exist_ok=True)
    write_text_if_first(files.owner, text)
    refuse_others_physics(files, mine)
    refuse_second_run(files, mine)
    write_text(files.owner, text)
