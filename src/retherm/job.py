"""Private. What every rule runs: python -m retherm.job HANDOVER RULE [--job LABEL]."""

import argparse
import gc
import logging
import os
import signal
import sys

from retherm.base.devices import GPU
from retherm.base.errors import InputError
from retherm.base.interruption import INTERRUPTED
from retherm.scheduling.orphans import stop_when_orphaned


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("retherm.job")
    parser.add_argument("handover")
    parser.add_argument("rule")
    parser.add_argument("--job", default="")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--minutes", type=float)
    parser.add_argument(
        "--in-queue", action="store_true", help="Only a queue enforces the minutes."
    )
    return parser.parse_args(arguments)


def _do(asked: argparse.Namespace) -> None:
    from retherm.recipes.modes import jobs_of
    from retherm.scheduling import worker
    from retherm.scheduling.bundles import cost_of
    from retherm.scheduling.cards import take_card
    from retherm.scheduling.handover import Handover

    handover = Handover(asked.handover)
    jobs = jobs_of(handover.read_recipe())
    if asked.rule == "claim":
        worker.claim(jobs.recipe, handover.about_run["pid"])
    elif jobs.rules[asked.rule].is_analysis:
        worker.do_job(jobs, (asked.rule,))
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(asked.threads)
        bundle = handover.bundle(asked.rule, asked.job)._replace(threads=asked.threads)
        if jobs.recipe.config.device == GPU and (size := cost_of(bundle, jobs).card_memory):
            take_card(size, asked.in_queue)
        worker.do_bundle(jobs, bundle, 60 * asked.minutes if asked.in_queue else None)


def main(arguments: list[str]) -> None:
    asked = _parse(arguments)
    stop_when_orphaned(in_batch_job=asked.in_queue)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow the small fits down
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("retherm").setLevel(logging.INFO)
    try:
        _do(asked)
    except (InputError, OSError) as error:
        print(f"retherm: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:  # a job that has anything to save defers the signal instead
        print(INTERRUPTED, file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    gc.freeze()  # spares the last collection, of all that Numba built


if __name__ == "__main__":
    main(sys.argv[1:])
