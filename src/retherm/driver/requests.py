"""What the rules ask of the job tables: a job's arguments, threads, memory and time."""

import math
from typing import Any

from retherm.base.errors import InputError
from retherm.engine.jobs import Task, task_of
from retherm.engine.work import Work
from retherm.modes import JOBS

_OVERHEAD_SECONDS = 20  # of the Snakemake in a batch job


class Requests:
    """Snakemake passes a resource's function the arguments that it names."""

    def __init__(self, work: Work) -> None:
        self._work, self._jobs = work, JOBS[type(work)]

    @property
    def bundle_minutes(self) -> float:
        return float(self._work.config.jobs.bundle_minutes)

    def knows(self, rulename: str) -> bool:
        return rulename in self._jobs

    def task(self, rulename: str, wildcards: Any) -> Task:
        return task_of(self._work, self._jobs, rulename, dict(wildcards.items()))

    def threads(self, wildcards: Any, rulename: str) -> int:
        return self.task(rulename, wildcards).cost().threads

    def mem_mb(self, wildcards: Any, rulename: str, attempt: int) -> int:
        return self.task(rulename, wildcards).cost().memory_mb(attempt)

    def runtime(self, wildcards: Any, rulename: str, attempt: int, threads: int) -> int:
        """Snakemake cuts it down to the queue's limit."""
        return self.task(rulename, wildcards).cost().minutes(attempt, threads)

    def require_step_to_fit(self, rulename: str, wildcards: Any, threads: int, limit: int) -> None:
        cost = self.task(rulename, wildcards).cost()
        minutes = math.ceil((cost.step_seconds(threads) + _OVERHEAD_SECONDS) / 60)
        if minutes <= limit:
            return
        remedies = ["raise the limit"]
        if cost.is_threaded:
            option = "--cores" if threads < cost.threads else "--set-threads"
            remedies.append(f"give it more than {threads} of a node's threads with {option}")
            remedies += ["give hmc.steps, so that it need not tune"] * (rulename == "calibrate")
        raise InputError(
            f"a job of the rule {rulename} needs about {minutes} minutes before it can save, "
            f"but the queue's limit is runtime={limit}: {', or '.join(remedies)}"
        )
