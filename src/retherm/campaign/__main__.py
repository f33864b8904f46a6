"""What the rules run: python -m retherm.campaign FOLDER JOB [START NUMBER [FIRST LAST]]."""

import argparse
import gc
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from retherm.errors import InputError

# Each job imports only its own module, so that it starts quickly.
_KERNEL_JOBS = {
    "calibrate": ("calibration", "calibrate"),
    "parents": ("evolution", "run_parent_chain"),
    "prolong": ("evolution", "run_prolongation"),
    "evolve": ("evolution", "run_segment"),
    "measure": ("measurement", "run_measurements"),
    "deliver": ("delivery", "deliver_stream"),
}
_LIGHT_JOBS = {
    "manifest": ("delivery", "write_manifest"),
    "collect": ("tables", "collect"),
    "autocorrelation": ("equilibrium", "analyse_equilibrium"),
    "relaxation": ("relaxation", "analyse_relaxation"),
    "figures": ("figures", "draw_figures"),
    "summary": ("summary", "write_summary"),
}


def _run(arguments: argparse.Namespace) -> None:
    if arguments.job in _KERNEL_JOBS:
        # Numba imports SciPy's BLAS just to see that it is there, which costs a fifth of a second.
        sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]
        os.environ["NUMBA_NUM_THREADS"] = str(arguments.threads)

    gc.disable()  # imports make many objects and no garbage
    from retherm.campaign.layout import Span, Stream
    from retherm.campaign.record import read_record

    module, name = (_KERNEL_JOBS | _LIGHT_JOBS)[arguments.job]
    job = getattr(import_module(f"retherm.campaign.{module}"), name)
    gc.freeze()
    gc.enable()

    numbers = arguments.numbers
    subject = [Stream(arguments.start, numbers[0])] if numbers else []
    job(read_record(arguments.folder), *subject, *([Span(*numbers[1:])] if numbers[1:] else []))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m retherm.campaign")
    parser.add_argument("folder", type=Path)
    parser.add_argument("job", choices=[*_KERNEL_JOBS, *_LIGHT_JOBS])
    parser.add_argument("start", nargs="?")
    parser.add_argument("numbers", nargs="*", type=int)
    parser.add_argument("--threads", type=int, default=1)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("retherm").setLevel(logging.INFO)
    try:
        _run(parser.parse_args())
    except (InputError, OSError) as error:
        print(f"retherm: {error}", file=sys.stderr)
        sys.exit(2)
    gc.freeze()  # spares the last collection, of all that Numba built


if __name__ == "__main__":
    main()
