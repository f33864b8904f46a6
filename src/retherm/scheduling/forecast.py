"""The time that a run has left, from its jobs' prices and the pace at which they get done."""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from retherm.scheduling.run import Run

_TRUSTED_SECONDS = 30  # the priced pace weighs as much as so many seconds of the observed one

_Job = tuple["Run", tuple[object, ...]]


class Forecast:
    """The progress of some runs. It counts our jobs, where Snakemake counts bundles of them."""

    def __init__(self, runs: list["Run"], cores: int) -> None:
        self._runs, self._cores = runs, cores
        self._began, self._core_seconds_done = time.monotonic(), 0.0
        self._started: dict[int, tuple[float, int, list[_Job]]] = {}
        self._done: set[_Job] = set()
        self._prices: dict[_Job, float] = {}
        self.price()

    def price(self) -> None:
        """Price the waiting jobs anew, as a decision or the machine's speeds may be known now."""
        kept = {job for _, _, jobs in self._started.values() for job in jobs}
        self._prices = {job: price for job, price in self._prices.items() if job in kept}
        for run in self._runs:
            for name, seconds in run.expected_seconds().items():
                if (run, name) not in self._done:
                    self._prices.setdefault((run, name), seconds)
        self.may_grow = any(run.jobs.further_names() for run in self._runs)

    @property
    def jobs(self) -> int:
        return len(self._done) + len(self._prices)

    @property
    def jobs_done(self) -> int:
        return len(self._done)

    @property
    def is_timed(self) -> bool:
        """Whether the prices rest on this machine's speeds."""
        return all(name != ("calibrate",) for _, name in self._prices)

    def running_rules(self) -> list[str]:
        return sorted({str(jobs[0][1][0]) for _, _, jobs in self._started.values() if jobs})

    def start(self, number: int, threads: int, outputs: list[str]) -> None:
        jobs: list[_Job] = [(run, name) for run in self._runs for name in run.makers_of(outputs)]
        self._started[number] = time.monotonic(), threads, jobs

    def fail(self, number: int) -> None:
        self._started.pop(number, None)

    def finish(self, number: int) -> None:
        jobs = self._started.pop(number, (0, 0, []))[2]
        self._done.update(jobs)
        self._core_seconds_done += sum(self._prices.pop(job, 0) for job in jobs)
        if any(name[0] in ("calibrate", "tune", "decide") for _, name in jobs):
            self.price()

    def core_seconds(self) -> float:
        """The price of the jobs that have not finished."""
        return sum(self._prices.values())

    def estimate(self) -> tuple[float, float]:
        """The share of the work that is done, and the seconds left."""
        now, underway, longest = time.monotonic(), 0.0, 0.0
        for since, threads, jobs in self._started.values():
            price = sum(self._prices.get(job, 0) for job in jobs)
            spent = min((now - since) * threads, 0.95 * price)
            underway, longest = underway + spent, max(longest, (price - spent) / threads)
        done, left = self._core_seconds_done + underway, self.core_seconds() - underway
        cores = max(self._cores, sum(threads for _, threads, _ in self._started.values()))
        pace = (done + cores * _TRUSTED_SECONDS) / (now - self._began + _TRUSTED_SECONDS)
        return done / ((done + left) or 1), max(longest, left / pace)
