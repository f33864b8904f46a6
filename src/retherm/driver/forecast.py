"""The time that a run has left, from its jobs' prices and the pace at which they get done."""

import time
from collections.abc import Mapping

from retherm.engine.jobs import Task

_TRUSTED_SECONDS = 30  # the guess of the pace counts as much as so long a measurement


class Forecast:
    """Jobs go by Snakemake's numbers. One with no task is a target or the user's, and is free."""

    def __init__(self, tasks: Mapping[int, Task | None], cores: int) -> None:
        self._waiting, self._cores = dict(tasks), cores
        self.jobs = self._jobs_left()
        self._began, self._core_seconds_done = time.monotonic(), 0.0
        self._started: dict[int, tuple[float, int]] = {}
        self._prices: dict[int, float] = {}
        self._price()

    def _price(self) -> None:
        unstarted = {n: task for n, task in self._waiting.items() if n not in self._started}
        self._prices |= {
            n: task.core_seconds_left() if task else 0 for n, task in unstarted.items()
        }
        self.may_grow = any(task and task.needed() is None for task in unstarted.values())

    def _jobs_left(self) -> int:
        """Counted as the plan counts them."""
        return sum(task is not None for task in self._waiting.values())

    @property
    def jobs_done(self) -> int:
        return self.jobs - self._jobs_left()

    def running_rules(self) -> list[str]:
        return sorted({task.rule for n in self._started if (task := self._waiting[n])})

    def start(self, job: int, threads: int) -> None:
        self._started[job] = time.monotonic(), threads

    def fail(self, job: int) -> None:
        self._started.pop(job, None)

    def finish(self, job: int) -> None:
        task = self._waiting.pop(job)
        self._started.pop(job, None)
        self._core_seconds_done += self._prices.pop(job)
        if task and (task.job.is_analysis or task.rule == "calibrate"):
            self._price()  # a decision or the machine's speeds may be known now

    def core_seconds(self) -> float:
        """Of the jobs that have not finished."""
        return sum(self._prices.values())

    def estimate(self) -> tuple[float, float]:
        """The share of the work that is done, and the seconds left."""
        now, underway, longest = time.monotonic(), 0.0, 0.0
        for job, (since, threads) in self._started.items():
            spent = min((now - since) * threads, 0.95 * self._prices[job])
            underway, longest = (
                underway + spent,
                max(longest, (self._prices[job] - spent) / threads),
            )
        done, left = self._core_seconds_done + underway, self.core_seconds() - underway
        cores = max(self._cores, sum(threads for _, threads in self._started.values()))
        pace = (done + cores * _TRUSTED_SECONDS) / (now - self._began + _TRUSTED_SECONDS)
        return done / ((done + left) or 1), max(longest, left / pace)
