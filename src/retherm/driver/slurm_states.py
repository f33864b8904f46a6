"""Gives Snakemake's SLURM plugin the state of each job in words that it acts on.

The plugin waits for ever on "CANCELLED by 0", on PREEMPTED and on a job that SLURM has forgotten.
It also drops all its jobs, and waits for them, when a query fails.
"""

import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

LOST_SECONDS = 600.0  # the accounting database may lag behind, but not for so long

_AS_THE_PLUGIN_KNOWS_THEM = {"PREEMPTED": "CANCELLED", "REVOKED": "CANCELLED"}


class SlurmStates:
    def __init__(self, executor: Any) -> None:
        self._executor, self._plugin = executor, sys.modules[type(executor).__module__]
        self._active: list[str] = []
        self._missing_since: dict[str, float] = {}
        self._plain_check, executor.check_active_jobs = executor.check_active_jobs, self._check
        self._plain_query = self._plugin.query_job_status
        self._plugin.query_job_status = self._query  # type: ignore[attr-defined]

    def _check(self, active_jobs: Sequence[Any]) -> Any:
        self._active = [info.external_jobid for info in active_jobs]
        return self._plain_check(active_jobs)

    async def _query(self, command: str, logger: Any) -> tuple[dict[str, str], float]:
        """The controller's word counts for as long as it remembers the job.

        Only it knows that a preempted job was requeued, or that a cancelled one is still saving.
        """
        recorded, seconds = await self._plain_query(command, logger)
        squeue = self._plugin.query_job_status_squeue(self._executor.run_uuid)
        queued = recorded if command == squeue else (await self._plain_query(squeue, logger))[0]
        # That the plugin may wait for a job to be requeued is of no use if it has not been.
        ended = {"NODE_FAIL": "FAILED"} if self._executor.executor_settings.requeue else {}
        ended |= _AS_THE_PLUGIN_KNOWS_THEM
        states = {}
        for job, text in ((recorded or {}) | (queued or {})).items():
            state = text.partition(" ")[0]
            states[job] = ended.get(state, state)
        if recorded is not None and queued is not None:
            states |= dict.fromkeys(self._lost(recorded, queued), "FAILED")
        return states, seconds or 0.0

    def _lost(self, recorded: Mapping[str, str], queued: Mapping[str, str]) -> list[str]:
        """The tasks of an array are left out, as they are listed under other numbers."""
        now = time.monotonic()
        self._missing_since = {
            job: self._missing_since.get(job, now)
            for job in self._active
            if job.isdigit() and job not in queued and recorded.get(job) in (None, "REQUEUED")
        }
        return [job for job, since in self._missing_since.items() if now - since >= LOST_SECONDS]
