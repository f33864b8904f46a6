"""Private. What every rule runs: python -m retherm.job CONFIG RULE [WILDCARD=VALUE,...]."""

import sys

from retherm.driver import starter
from retherm.engine import batch
from retherm.engine.interruption import stop_signals
from retherm.engine.orphans import stop_when_orphaned


def main(arguments: list[str]) -> None:
    if arguments[:1] != [starter.SERVE]:
        stop_when_orphaned(in_batch_job=batch.seconds_left() is not None)
        status = starter.delegate(arguments, passed_on=stop_signals())
        if status is not None:
            sys.exit(status)
    from retherm.driver import worker

    if arguments[:1] == [starter.SERVE]:
        starter.serve(int(arguments[1]), worker.warm_up, worker.run)
    else:
        worker.run(arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
