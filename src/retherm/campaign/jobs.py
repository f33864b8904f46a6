"""Starts the job that a rule's command line names."""

import argparse
import gc
import logging
import os
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError

# "module.function", within retherm. A job imports only its own module, so that it starts quickly.
Jobs = Mapping[str, str]
STREAM_JOBS = {
    "prolong": "campaign.evolution.run_prolongation",
    "evolve": "campaign.evolution.run_segment",
    "measure": "campaign.measurement.run_measurements",
}


def stream_arguments(words: list[str]) -> list[Any]:
    """From [START NUMBER [FIRST LAST]]."""
    from retherm.campaign.layout import Span, Stream

    stream = [Stream(words[0], int(words[1]))] if words else []
    return [*stream, *([Span(*map(int, words[2:]))] if words[2:] else [])]


def launch(
    kernel_jobs: Jobs, light_jobs: Jobs, subject: Callable[[Path, str, list[str]], list[Any]]
) -> None:
    """`subject` turns the folder, the job's name and the words after it into its arguments."""
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("job", choices=[*kernel_jobs, *light_jobs])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("retherm").setLevel(logging.INFO)
    if arguments.job in kernel_jobs:
        # Numba imports SciPy's BLAS just to see that it is there, which costs a fifth of a second.
        sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]
        os.environ["NUMBA_NUM_THREADS"] = str(arguments.threads)
    else:
        # Threads only slow the small fits down, and the rule has one core.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    try:
        gc.disable()  # imports make many objects and no garbage
        module, _, name = {**kernel_jobs, **light_jobs}[arguments.job].rpartition(".")
        job = getattr(import_module(f"retherm.{module}"), name)
        gc.freeze()
        gc.enable()
        job(*subject(arguments.folder, arguments.job, arguments.words))
    except (InputError, OSError) as error:
        print(f"retherm: {error}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()  # spares the last collection, of all that Numba built
