"""What a batch script runs: python -m retherm.scheduling.batch_job [--ticket PATH] COMMAND...

A submission that seemed to fail, as by a timeout, may be queued all the same. So each has a ticket,
which either the job takes as it starts, or the run takes back before it submits the job again.
"""

import contextlib
import os
import sys

from retherm.scheduling.signal_forwarding import run_forwarding_signals

WITHDRAWN = "withdrawn"
_JOB_NUMBER_VARIABLES = ("SLURM_ARRAY_JOB_ID", "SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID")


def take_ticket(ticket: str, name: str) -> str:
    """Try to take a ticket under this name, and return the name of whoever took it first.

    A ticket is a symbolic link, as making one is atomic even where file locks fail.
    """
    with contextlib.suppress(FileExistsError):
        os.symlink(name, ticket)
    return os.readlink(ticket)


def _may_start(ticket: str) -> bool:
    number = next(filter(None, map(os.environ.get, _JOB_NUMBER_VARIABLES)), "unknown")
    try:
        return take_ticket(ticket, number) == number
    except FileNotFoundError:  # the run has ended, and removed the tickets' folder
        return False


def main(command: list[str]) -> int:
    if command[0] == "--ticket":
        _, ticket, *command = command
        if not _may_start(ticket):
            print("retherm: this job was withdrawn before it started.", file=sys.stderr)
            return 1
    return run_forwarding_signals(command, in_batch_job=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
