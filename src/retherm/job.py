"""Private. What every rule runs: python -m retherm.job CONFIG RULE [WILDCARD=VALUE,...]."""

import argparse
import gc
import logging
import os
import sys
from importlib import import_module
from pathlib import Path

from retherm.base.errors import InputError


def _run(source: Path, rule: str, wildcards: str, threads: int) -> None:
    gc.disable()  # imports make many objects and no garbage
    from retherm.modes import checked_task

    named = dict(pair.split("=") for pair in wildcards.split(",") if pair)
    with checked_task(source, rule, named) as task:
        if not task.job.is_analysis:
            # Numba imports SciPy's BLAS just to see that it is there, which costs 0.2 seconds.
            sys.modules["scipy.linalg.cython_blas"] = None  # type: ignore[assignment]
            os.environ["NUMBA_NUM_THREADS"] = str(threads)
        module, _, name = task.job.function.rpartition(".")
        function = getattr(import_module(f"retherm.{module}"), name)
        gc.freeze()
        gc.enable()
        function(*task.arguments)
    gc.freeze()  # spares the last collection, of all that Numba built


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("source", type=Path)
    parser.add_argument("rule")
    parser.add_argument("wildcards", nargs="?", default="")
    parser.add_argument("--threads", type=int, default=1)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("retherm").setLevel(logging.INFO)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow the small fits down
    try:
        _run(**vars(parser.parse_args()))
    except (InputError, OSError) as error:
        print(f"retherm: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
