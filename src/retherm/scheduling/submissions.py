"""Submits a job to a cluster again, at no cost in retries, when the job is not at fault.

That is when the scheduler refused to take it, and when it saved its progress and stopped. So a job
that is longer than the queue's limit passes through the queue as often as it needs.

A full quota or a busy scheduler cannot be told from a mistyped account, so all refusals are treated
alike: the scheduler's message is shown, and the job is offered again after a pause.
"""

import contextlib
import os
import random
import shlex
import threading
from collections import Counter
from pathlib import Path
from typing import Any

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from retherm.base.interruption import SAVED_AND_STOPPED
from retherm.scheduling.batch_job import WITHDRAWN, take_ticket

PAUSES = (2.0, 4.0, 8.0, 15.0, 30.0, 60.0, 120.0) + (300.0,) * 5
"""Seconds before each further offer of a refused job: about half an hour in all."""

MOST_CONTINUATIONS = 1000
"""How often a job may save, stop and be submitted again without using up a retry.

This is far more than a job should need. It only ends one that cannot read what it has saved.
"""

_PLAIN_ENDINGS = ("", "exit 0 || exit 1")


def _saved_and_stopped(job: Any) -> bool:
    """Whether a job's log says that it saved its progress and stopped.

    Such a log is removed, so that it is not taken for that of a later attempt that never starts.
    """
    for log in map(Path, job.log):
        with contextlib.suppress(OSError):
            if SAVED_AND_STOPPED in log.read_text(errors="replace")[-1000:]:
                log.unlink()
                return True
    return False


class Submissions(RemoteExecutor):
    """Extends a stock executor to submit jobs again, while Snakemake sees them as still running."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        self._in_queue: dict[Any, SubmittedJobInfo] = {}
        self._offers: Counter[Any] = Counter()
        self._refusals_in_a_row: Counter[Any] = Counter()
        self._continuations: Counter[Any] = Counter()
        self._warnings: set[tuple[str, float]] = set()
        super().__init__(workflow, logger)
        self._tickets = self.tmpdir  # made here, as two threads that submit would each make one

    def _ticket(self, job: Any) -> str:
        return os.path.join(self._tickets, f"ticket.{job.jobid}.{self._offers[job]}")

    def get_jobscript(self, job: Any) -> str:
        """A new script's path for each offer, as LSF reads a script only when its job starts."""
        return os.path.join(self._tickets, f"{self._offers[job]}.{self.get_jobname(job)}")

    def format_job_exec(self, job: Any) -> str:
        python, ticket = self.get_python_executable(), shlex.quote(self._ticket(job))
        start = f"{python} -m retherm.scheduling.batch_job --ticket {ticket}"
        if self.get_job_exec_suffix(job) in _PLAIN_ENDINGS:
            # A shell would die of the scheduler's signal, and end the job before it has saved.
            start = f"exec {start}"
        snakemake = f"{python} -m snakemake"
        return str(super().format_job_exec(job)).replace(snakemake, f"{start} {snakemake}", 1)

    def run_job(self, job: Any) -> None:
        self._offers[job] += 1
        try:
            super().run_job(job)
        except Exception as error:  # it would end a thread, and Snakemake would wait for ever
            # For a group, the SLURM plugin's own handler fails, which hides the first error.
            self._after_refusal(SubmittedJobInfo(job), f"{error.__context__ or error} ")

    def report_job_submission(self, job_info: SubmittedJobInfo, register_job: bool = True) -> None:
        # A pipe can hide a refusal, and Snakemake would then ask about the job "None" for ever.
        if getattr(self.executor_settings, "status_cmd", None) and not job_info.external_jobid:
            self._after_refusal(job_info, "The submit command printed no job number. ")
            return
        del self._refusals_in_a_row[job_info.job]
        self._warnings.clear()
        self._in_queue[job_info.job] = job_info
        super().report_job_submission(job_info, register_job)

    def report_job_success(self, job_info: SubmittedJobInfo) -> None:
        self._in_queue.pop(job_info.job, None)
        super().report_job_success(job_info)

    def report_job_error(self, job_info: SubmittedJobInfo, msg: Any = None, **options: Any) -> None:
        job = job_info.job
        if self._in_queue.pop(job, None) is None:
            self._after_refusal(job_info, msg or "")
            return
        take_ticket(self._ticket(job), WITHDRAWN)  # in case it is only lost, and starts later
        may_continue = job.restart_times and self._continuations[job] < MOST_CONTINUATIONS
        if may_continue and _saved_and_stopped(job):
            self._continuations[job] += 1
            self.logger.info(
                f"Job {job.jobid} saved its progress and stopped, so it is submitted again."
            )
            self._submit_after(0, job)
        else:
            super().report_job_error(job_info, msg=msg, **options)

    def cancel_jobs(self, active_jobs: list[SubmittedJobInfo]) -> None:
        """Cancel all queued jobs. `active_jobs` lacks those whose states are just being asked."""
        super().cancel_jobs(list(self._in_queue.values()))

    def _after_refusal(self, info: SubmittedJobInfo, message: str) -> None:
        job = info.job
        if (holder := take_ticket(self._ticket(job), WITHDRAWN)) != WITHDRAWN:
            self.logger.info(f"Job {job.jobid} seemed to be refused, but has started as {holder}.")
            self.report_job_submission(SubmittedJobInfo(job, holder, info.aux or {}))
            return
        refusals = self._refusals_in_a_row[job]
        # While other jobs of the run are queued, they may be what fills the user's quota.
        if refusals >= len(PAUSES) and not self._in_queue:
            super().report_job_error(info, msg=message)
            return
        self._refusals_in_a_row[job] += 1
        pause = PAUSES[min(refusals, len(PAUSES) - 1)]
        reason = " ".join(message.partition("sbatch call:")[0].split())
        if (reason, pause) not in self._warnings:  # hundreds of jobs may get the same answer
            self._warnings.add((reason, pause))
            self.logger.warning(
                f"A job of {job.name} was refused, and is offered again in about {pause:g} s. "
                f"{reason}"
            )
        self._submit_after(pause * random.uniform(0.75, 1.25), job)

    def _submit_after(self, seconds: float, job: Any) -> None:
        def submit() -> None:
            if self.wait:  # or the run has been stopped
                self.run_job(job)

        timer = threading.Timer(seconds, submit)
        timer.daemon = True
        timer.start()
