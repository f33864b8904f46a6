"""Submits a job to a cluster again, at no cost in retries, when the job is not at fault.

That is when the scheduler was too busy to take it, and when it saved its progress and stopped. So a
job that is longer than the queue's limit passes through the queue as often as it needs.
"""

import contextlib
import random
import re
import shlex
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from retherm.engine import batch
from retherm.engine.interruption import SAVED_AND_STOPPED

PAUSES = tuple(2.0**n for n in range(1, 11))
"""Seconds before each further offer to a busy scheduler: about half an hour in all."""

_BUSY = re.compile(
    "timed out|try again|temporarily|not responding"
    # SLURM
    "|unable to contact|connection failure|zero bytes were|standby mode|MaxSubmitJob"
    # PBS
    "|cannot connect to server|maximum number of jobs|would exceed .*per-user limit(?! on)"
    # LSF
    "|LSF is down|pending job threshold",
    re.IGNORECASE,
)
_PLAIN_ENDINGS = ("", "exit 0 || exit 1")


def _saved_and_stopped(job: Any) -> bool:
    """The log is removed, so that it cannot speak for a later attempt that never starts."""
    for log in map(Path, job.log):
        with contextlib.suppress(OSError):
            if SAVED_AND_STOPPED in log.read_text(errors="replace")[-1000:]:
                log.unlink()
                return True
    return False


class Submissions:
    """Stands between an executor and Snakemake, to which such a job seems to be still running."""

    def __init__(self, scheduler: Any, most_continuations: Callable[[Any], int]) -> None:
        self._scheduler, self._most_continuations = scheduler, most_continuations
        self._executor = executor = scheduler._executor
        self._refusals: Counter[Any] = Counter()
        self._refusals_in_a_row: Counter[Any] = Counter()
        self._continuations: Counter[Any] = Counter()
        self._plain_script, executor.format_job_exec = executor.format_job_exec, self._script
        self._accept, executor.report_job_submission = (
            executor.report_job_submission,
            self._submitted,
        )
        self._fail, executor.report_job_error = executor.report_job_error, self._failed

    def _withdrawal(self, job: Any) -> Path:
        """A submission that timed out may be queued all the same. This file ends it unstarted."""
        return Path(self._executor.tmpdir, f"withdrawn.{job.jobid}.{self._refusals[job]}")

    def _script(self, job: Any) -> str:
        script = self._plain_script(job)
        if self._executor.get_job_exec_suffix(job) in _PLAIN_ENDINGS:
            # A shell would die of the scheduler's signal, and end the job before it has saved.
            snakemake = f"{self._executor.get_python_executable()} -m snakemake"
            script = script.replace(snakemake, f"exec {snakemake}", 1)
        before = [f"test ! -e {shlex.quote(str(self._withdrawal(job)))}"]
        if isinstance(minutes := job.resources.get("runtime"), int):
            before.append(batch.export_command(minutes))
        return " && ".join([*before, script])

    def _submitted(self, info: Any, **options: Any) -> None:
        # A pipe can hide a refusal, and Snakemake would then ask about the job "None" for ever.
        asks_by_number = getattr(self._executor.executor_settings, "status_cmd", None)
        if asks_by_number and not info.external_jobid:
            self._fail(info, msg="The submit command printed no job number. ")
            return
        del self._refusals_in_a_row[info.job]
        self._accept(info, **options)

    def _failed(self, info: Any, msg: str | None = None, **options: Any) -> None:
        pause = self._after_run(info.job) if info.external_jobid else self._if_busy(info.job, msg)
        if pause is None:
            self._fail(info, msg=msg, **options)
        else:
            threading.Thread(target=self._submit, args=(info, pause), daemon=True).start()

    def _if_busy(self, job: Any, message: str | None) -> float | None:
        said = next((line for line in (message or "").splitlines() if _BUSY.search(line)), None)
        if said is None:
            return None
        self._withdrawal(job).touch()
        self._refusals[job] += 1
        if self._refusals_in_a_row[job] == len(PAUSES):
            return None
        pause = PAUSES[self._refusals_in_a_row[job]] * random.uniform(0.75, 1.25)
        self._refusals_in_a_row[job] += 1
        logger.warning(
            f"The scheduler is busy, so {job.name} is submitted again in {pause:.0f} s: {said}"
        )
        return pause

    def _after_run(self, job: Any) -> float | None:
        if not job.restart_times or self._continuations[job] >= self._most_continuations(job):
            return None
        if not _saved_and_stopped(job):
            return None
        self._continuations[job] += 1
        logger.info(f"Job {job.jobid} saved its progress and stopped, so it is submitted again.")
        return 0.0

    def _submit(self, info: Any, pause: float) -> None:
        due = time.monotonic() + pause
        while self._executor.wait and not self._scheduler._user_kill:
            if time.monotonic() >= due:
                try:
                    self._executor.run_job(info.job)
                except Exception as error:  # or Snakemake would wait for this job for ever
                    self._fail(info, msg=f"It could not be submitted again: {error}. ")
                return
            time.sleep(0.1)
        self._fail(info, msg="The run was stopped before it could be submitted again. ")
