"""Does one job: finds its function in the mode's table, and calls it."""

import argparse
import gc
import logging
import os
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from retherm.base.errors import InputError
from retherm.driver.lending import borrow_idle_cores
from retherm.engine import batch
from retherm.engine.interruption import INTERRUPTED, limit_time

if TYPE_CHECKING:
    from retherm.engine.jobs import Job


def _begin(arguments: list[str]) -> argparse.Namespace:
    gc.disable()  # imports make many objects and no garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow the small fits down
    parser = argparse.ArgumentParser("retherm.job")
    parser.add_argument("config", type=Path)
    parser.add_argument("rule")
    parser.add_argument("wildcards", nargs="?", default="")
    parser.add_argument("--threads", type=int, default=1)
    return parser.parse_args(arguments)


def _function(job: "Job") -> Callable[..., None]:
    module, _, name = job.function.rpartition(".")
    function: Callable[..., None] = getattr(import_module(f"retherm.{module}"), name)
    return function


def warm_up(arguments: list[str]) -> None:
    asked = _begin(arguments)
    from retherm.modes import JOBS, frozen_at

    job = JOBS[type(frozen_at(asked.config).work)][asked.rule]
    _function(job)
    if "numba" in sys.modules and not job.is_analysis:
        from retherm.lattice.field import GaugeField
        from retherm.lattice.plaquette import plaquette

        plaquette(GaugeField.cold((2, 2, 2, 2)))  # the first kernel loads all of Numba's parts
    gc.collect(1)


def _do(config: Path, rule: str, wildcards: str, threads: int) -> None:
    from retherm.modes import checked_task

    named = dict(pair.split("=") for pair in wildcards.split(",") if pair)
    with checked_task(config, rule, named) as task:
        if "retherm.simd.threads" in sys.modules:
            sys.modules["retherm.simd.threads"].use_threads(threads)
        elif not task.job.is_analysis:
            os.environ["NUMBA_NUM_THREADS"] = str(threads)
            # Numba imports SciPy's BLAS just to see that it is there, which costs 0.2 seconds.
            if not task.job.runs_users_code:
                sys.modules.setdefault("scipy.linalg.cython_blas", None)  # type: ignore[arg-type]
        function = _function(task.job)
        if (seconds := batch.seconds_left()) is not None:
            limit_time(seconds, task.cost().step_seconds(threads))
        borrow_idle_cores(threads, lambda: task.cost().useful_threads)
        gc.freeze()
        gc.enable()
        function(*task.arguments)
    gc.freeze()  # spares the last collection, of all that Numba built


def run(arguments: list[str]) -> None:
    asked = _begin(arguments)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("retherm").setLevel(logging.INFO)
    try:
        _do(**vars(asked))
    except (InputError, OSError) as error:
        print(f"retherm: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:  # a job that has anything to save defers the signal instead
        print(INTERRUPTED, file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
