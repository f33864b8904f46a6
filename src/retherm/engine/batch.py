"""How a job in a cluster's queue learns when its time is up, whatever the scheduler.

The batch script exports the minutes that were asked for. The first Snakemake in the job turns them
into a time, which the worker inherits through srun and any further Snakemake.
"""

import os
import time

_MINUTES, _END = "_RETHERM_MINUTES", "_RETHERM_END"


def export_command(minutes: int) -> str:
    return f"export {_MINUTES}={minutes}"


def start_clock() -> None:
    if minutes := os.environ.pop(_MINUTES, None):
        os.environ[_END] = str(time.time() + 60 * float(minutes))


def seconds_left() -> float | None:
    """None outside a queue, where nothing enforces the run time."""
    return float(os.environ[_END]) - time.time() if _END in os.environ else None
