"""Who may start jobs in a results folder: the first to come, and later only the same physics.

Data fix a folder's physics, but queued jobs have made none yet. So a run first leaves its claim.
Until there are data, only the working folder that made the claim may change the physics.
"""

import contextlib
import os
import socket
from pathlib import Path
from typing import Any

import psutil

from retherm.base.atomic import write_text, write_text_if_first
from retherm.base.errors import InputError, naming_file
from retherm.engine.physics import changes
from retherm.engine.record import read_versioned, versioned_text
from retherm.engine.work import Work

_VERSION = 1


def _working_folder(work: Work) -> str:
    """As seen from the results, so that the two can move together."""
    return os.path.relpath(Path.cwd().resolve(), work.files.folder.resolve())


def _started(pid: int) -> int | None:
    """In hundredths of a second since boot. It tells a process from a later one of its number."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(100 * float(process.create_time() - psutil.boot_time()))
    return None


def _read_claim(work: Work) -> dict[str, Any] | None:
    """A damaged claim is none. Each job still checks the record before it writes."""
    keys = "mode", "working_folder", "physics", "host", "pid", "started"
    with contextlib.suppress(InputError):
        return read_versioned(work.files.owner, _VERSION, lambda kept: {k: kept[k] for k in keys})
    return None


def refuse_others_physics(work: Work) -> None:
    claim, folder = _read_claim(work), work.files.folder
    if claim is None or claim["working_folder"] == _working_folder(work):
        return
    found = [changes({"the mode": claim["mode"]}, {"the mode": work.mode})]
    found += [changes(claim["physics"].get(n, {}), p) for n, p in work.physics_by_folder().items()]
    if changed := next(filter(None, found), ""):
        raise InputError(
            f"{folder} holds another campaign, which was started from "
            f"{(folder.resolve() / claim['working_folder']).resolve()}: {changed}. Give this one "
            f"its own `name`, or delete {work.files.owner} if that one was given up."
        )


def _refuse_second_run(work: Work) -> None:
    """Snakemake's own lock covers one working folder. A run on another host cannot be seen."""
    claim = _read_claim(work)
    is_local = claim and claim["host"] == socket.gethostname() and claim["pid"] != os.getpid()
    if claim and is_local and _started(claim["pid"]) == claim["started"]:
        raise InputError(
            f"{work.files.folder} is in use by another run, the process {claim['pid']}: "
            "wait for its end, or give this one its own `name`."
        )


def claim_folder(work: Work) -> None:
    mine = {
        "mode": work.mode,
        "working_folder": _working_folder(work),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": _started(os.getpid()),
        "physics": work.physics_by_folder(),
    }
    text = versioned_text("retherm-owner", _VERSION, mine)
    with naming_file(work.files.folder):
        work.files.folder.mkdir(parents=True, exist_ok=True)
    write_text_if_first(work.files.owner, text)
    refuse_others_physics(work)
    _refuse_second_run(work)
    work.require_same_physics()  # data may have come since the config was loaded
    write_text(work.files.owner, text)
