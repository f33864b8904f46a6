"""Follows the jobs in SLURM's queue, in place of the stock plugin.

The stock one waits for ever on "CANCELLED by 0", on PREEMPTED and on a job that SLURM has lost. It
also drops all its jobs, and waits for them, when a query fails.
"""

import contextlib
import subprocess
import time
from collections.abc import AsyncIterator
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

LOST_SECONDS = 600.0  # the accounting database may lag behind, but not for so long

_FAILURES = {
    *("BOOT_FAIL", "CANCELLED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
}


def _states(*command: str) -> dict[str, str] | None:
    """Each job's state by its number, or None if the command gives no answer."""
    try:
        listing = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return None
    rows = (line.strip().partition("|") for line in listing.splitlines())
    return {number: state.partition(" ")[0] for number, _, state in rows}


def _is_listed_by_number(info: SubmittedJobInfo) -> bool:
    """Whether squeue lists a job by its plain number: not an array's task, or another cluster's."""
    elsewhere = any(map(info.job.resources.get, ("cluster", "clusters", "slurm_cluster")))
    return str(info.external_jobid).isdigit() and not elsewhere


class SlurmStates(RemoteExecutor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        self._missing_since: dict[str, float] = {}
        super().__init__(workflow, logger)

    def additional_general_args(self) -> str:
        stock = str(super().additional_general_args())
        return stock.replace("--executor slurm-jobstep", "--executor retherm-jobstep")

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        others = [info for info in active_jobs if not _is_listed_by_number(info)]
        async for info in super().check_active_jobs(others):  # this also sets the next pause
            yield info
        jobs = {info.external_jobid: info for info in active_jobs if _is_listed_by_number(info)}
        states = self._current_states(list(jobs)) if jobs else {}
        for number, info in jobs.items():
            state, log = states.get(number), info.aux.get("slurm_logfile")
            if state == "COMPLETED":
                self.report_job_success(info)
                if log and not self.executor_settings.keep_successful_logs:
                    with contextlib.suppress(OSError):
                        log.unlink()
            elif state in _FAILURES or state == "LOST":
                message = f"SLURM's job {number} ended as {state}. "
                self.report_job_error(info, msg=message, aux_logs=[str(log)] if log else [])
            else:
                yield info

    def _current_states(self, numbers: list[str]) -> dict[str, str]:
        """Each job's state by its number: from squeue while that lists it, and then from sacct.

        Only the controller knows that a preempted job was requeued, or that a cancelled one is
        still saving. The database is trusted only on how a job ended, as it may list a dead one as
        running for ever. A job that neither accounts for is "LOST" after LOST_SECONDS.
        """
        listing = ("--all", "--states=all", "--noheader", "--format=%i|%T")
        states = _states("squeue", *listing, f"--name={self.run_uuid}")
        if states is None:
            self.logger.warning("squeue gives no answer, so the run waits and asks again.")
            return {}
        now, missing = time.monotonic(), [number for number in numbers if number not in states]
        self._missing_since = {number: self._missing_since.get(number, now) for number in missing}
        if missing:
            listing = ("--allocations", "--parsable2", "--noheader", "--format=JobIDRaw,State")
            recorded = _states("sacct", *listing, f"--jobs={','.join(missing)}") or {}
            for number, since in self._missing_since.items():
                if recorded.get(number) in {"COMPLETED", *_FAILURES}:
                    states[number] = recorded[number]
                elif now - since >= LOST_SECONDS:
                    states[number] = "LOST"
        return states
