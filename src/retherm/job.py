"""Private. What every rule runs: python -m retherm.job CONFIG RULE [WILDCARD=VALUE,...]."""

import signal
import sys

from retherm.driver import starter


def main(arguments: list[str]) -> None:
    if arguments[:1] != [starter.SERVE]:
        status = starter.delegate(arguments, passed_on=(signal.SIGTERM, signal.SIGINT))
        if status is not None:
            sys.exit(status)
    from retherm.driver import worker

    if arguments[:1] == [starter.SERVE]:
        starter.serve(int(arguments[1]), worker.warm_up, worker.run)
    else:
        worker.run(arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
