"""Where compiled kernels are kept between runs.

Numba's own cache misses an edit to a callee in another file, and knows nothing of the lane width.
So the folder's name is a digest of everything that the machine code depends on.
"""

import functools
import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from retherm.base.groups import USUAL_NC, group_name
from retherm.simd.target import CPU_NAME, FEATURES, LANES, Target

# The kernels compile in constants of `base`, such as the weights of the improved charges.
_KERNEL_PACKAGES = ("base", "simd", "lattice", "updates", "transfer", "transforms", "observables")
_log = logging.getLogger("retherm")


def _digest() -> str:
    digest = hashlib.sha256(repr((sys.version, numba.__version__, sorted(FEATURES))).encode())
    for package in _KERNEL_PACKAGES:
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "retherm")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "retherm")
    # A cache holds code, so one in a shared folder is used only if nobody else can write to it.
    private = Path(tempfile.gettempdir(), f"retherm-{os.getuid()}")
    try:
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
    except OSError:
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o022:
        yield private


@functools.cache
def cache_folder() -> Path | None:
    """The first writable folder, or None: kernels are then compiled by each process."""
    name = f"{CPU_NAME}-{LANES}-{_digest()}"
    for parent in _candidates():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None


def announce(function: Callable[..., Any], target: Target) -> None:
    """Say that a kernel is about to be compiled, if its group makes that take a while."""
    if target.nc and target.nc > USUAL_NC:
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__.lstrip('_')}"
        # Python shows a warning on standard error by itself, and a job has it in its log.
        _log.warning("compiling %s for %s", name, group_name(target.nc))
