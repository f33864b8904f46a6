"""What the rules ask of the job tables: a job's arguments, threads, memory and time."""

from typing import Any

from retherm.engine.jobs import Task, task_of
from retherm.engine.work import Work
from retherm.modes import JOBS


class Requests:
    """Snakemake passes a resource's function the arguments that it names."""

    def __init__(self, work: Work) -> None:
        self._work, self._jobs = work, JOBS[type(work)]

    def knows(self, rulename: str) -> bool:
        return rulename in self._jobs

    def task(self, rulename: str, wildcards: Any) -> Task:
        return task_of(self._work, self._jobs, rulename, dict(wildcards.items()))

    def threads(self, wildcards: Any, rulename: str) -> int:
        return self.task(rulename, wildcards).cost().threads

    def mem_mb(self, wildcards: Any, rulename: str, attempt: int) -> int:
        return self.task(rulename, wildcards).cost().memory_mb(attempt)

    def runtime(self, wildcards: Any, rulename: str, attempt: int) -> int:
        return self.task(rulename, wildcards).cost().minutes(attempt)
