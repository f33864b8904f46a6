"""The one description of a job, which its rule, the plan, the status and the entry point all read.

A `Job` is one rule. A `Task` is one of its jobs, with the arguments that the wildcards stand for.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from retherm.engine.costs import IDLE, Cost

Arguments = tuple[Any, ...]


class Progress(NamedTuple):
    """Where a task counts in the status, in updates or fields."""

    part: str = ""
    total: int = 0
    done: int = 0
    """While it is unfinished."""
    seconds_each: float | None = None
    """The pace that it last reported."""


def _numbers(work: Any, **wildcards: str) -> Arguments:
    return work, *map(int, wildcards.values())


@dataclass(frozen=True)
class Job:
    function: str
    """As "module.function" within retherm. A job imports only that, so that it starts quickly."""

    # These two start from the campaign, production or suite, and give the function's arguments.
    tasks: Callable[[Any], Iterable[Arguments]] = lambda work: [(work,)]
    arguments: Callable[..., Arguments] = _numbers
    """Also takes the rule's wildcards, by name."""

    # These take the function's arguments.
    cost: Callable[..., Cost] = lambda *_: IDLE
    result: Callable[..., Path] | None = None
    """A file that exists once the task is done. Analysis, which runs no kernel, needs none."""
    progress: Callable[..., Progress] = lambda *_: Progress()
    needed: Callable[..., bool | None] = lambda *_: True
    """False if it will find nothing to do, and None while that is open."""
    settings: Callable[..., object] | None = None
    """All that may change in a folder and decides its result, or an input. A change redoes it."""
    is_intact: Callable[..., bool] = lambda *_: True
    """Whether the files that it keeps beside its outputs are undamaged. If not, it is redone."""

    planned_as: str = ""
    """Its row in the plan, if that is not the rule's name."""
    runs_users_code: bool = False
    follows_version: bool = False
    """Whether another version of retherm redoes it, as it may have corrected the result."""

    @property
    def is_analysis(self) -> bool:
        return self.result is None


JobTable = Mapping[str, Job]
"""By the name of the rule, in the order in which the work is done."""


def analysis(function: str, seconds: float, follows_version: bool = True, **others: Any) -> Job:
    """A light job, whose time goes mostly to its imports."""
    return Job(function, cost=lambda *_: Cost(seconds), follows_version=follows_version, **others)


def keys(*names: str) -> Callable[..., object]:
    """Settings that are the values of these dotted keys, for a job that is given the whole work."""
    values = operator.attrgetter(*names)
    return lambda work, *_: values(work.config)


class Task(NamedTuple):
    rule: str
    job: Job
    arguments: Arguments

    def needed(self) -> bool | None:
        return self.job.needed(*self.arguments)

    def cost(self, if_open: bool = True) -> Cost:
        """`if_open` is whether to count work that may turn out not to be needed."""
        needed = self.needed()
        return self.job.cost(*self.arguments) if (if_open if needed is None else needed) else IDLE

    def is_done(self) -> bool:
        job, arguments = self.job, self.arguments
        return bool(job.result and job.result(*arguments).exists() and job.is_intact(*arguments))

    def progress(self) -> Progress:
        progress = self.job.progress(*self.arguments)
        return progress._replace(done=progress.total) if self.is_done() else progress

    def core_seconds_left(self) -> float:
        if self.is_done():
            return 0.0
        cost, progress = self.cost(if_open=False), self.progress()
        if progress.seconds_each:
            return (progress.total - progress.done) * progress.seconds_each * cost.threads
        return cost.seconds * (1 - progress.done / max(1, progress.total))


def all_tasks(work: Any, jobs: JobTable) -> list[Task]:
    return [Task(rule, job, each) for rule, job in jobs.items() for each in job.tasks(work)]


def task_of(work: Any, jobs: JobTable, rule: str, wildcards: Mapping[str, str]) -> Task:
    return Task(rule, jobs[rule], jobs[rule].arguments(work, **wildcards))
