"""Sends short jobs to a cluster's queue together, as one job that does them in turn.

Snakemake's own groups are fixed before the run starts, and do their members side by side. Here the
jobs are bundled once they are ready, when their price and the need for them are known.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from snakemake.iocontainers import ResourceList
from snakemake.jobs import GroupJob

from retherm.driver.requests import Requests
from retherm.engine.costs import requested_minutes

_START_SECONDS = 4  # of the Snakemake that SLURM's plugin starts for each member
_SHARE_OF_LIMIT = 0.25  # so that a bundle seldom has to stop and be continued
_NOT_COMPARED = ("runtime", "disk", "disk_mb", "disk_mib")


class Bundle(GroupJob):
    """It asks for one member's threads and memory, and for the time of all."""

    def __init__(self, members: list[Any], minutes: int) -> None:
        super().__init__(
            members[0].name, frozenset(members), members[0].dag.workflow.global_resources
        )
        self._members, self._minutes = members, minutes
        self.toposorted = [members]

    @property
    def name(self) -> str:
        return str(self.groupid)

    @property
    def resources(self) -> Any:
        own = dict(self._members[0].resources.items())
        for key in set(_NOT_COMPARED) & set(own):
            values = [member.resources[key] for member in self._members]
            own[key] = max(values) if all(isinstance(v, int) for v in values) else own[key]
        return ResourceList(fromdict=own | {"runtime": max(own["runtime"], self._minutes)})

    def format_wildcards(self, string: str, **variables: Any) -> str:
        """A submit command may name a rule's log, params or wildcards, which a group lacks."""
        variables = {"resources": self.resources, **variables}
        return str(self._members[0].format_wildcards(string, **variables))

    def log_error(self, msg: str | None = None, **options: Any) -> None:
        """Of the member that was at work, and not of those before or after it."""
        unfinished = [job for job in self._members if not all(map(os.path.exists, job.output))]
        begun = [job for job in unfinished if any(map(os.path.exists, job.log))]
        for job in begun or unfinished[:1] or self._members[:1]:
            job.log_error(msg, **options)


class Bundler:
    """Stands before the scheduler's choice among the jobs that are ready."""

    def __init__(self, scheduler: Any, requests: Requests, minutes: float) -> None:
        self._workflow, self._requests, self._seconds = scheduler.workflow, requests, 60 * minutes
        self._select, scheduler.job_selector = scheduler.job_selector, self._bundle_and_select
        executor = scheduler._executor
        if hasattr(executor, "get_job_args"):
            self._arguments, executor.get_job_args = executor.get_job_args, self._one_at_a_time

    def _one_at_a_time(self, job: Any, **options: Any) -> str:
        """The Snakemake in the batch job would otherwise take all the cores of its node."""
        last_word = f" --cores {job.threads}" * isinstance(job, Bundle)
        return f"{self._arguments(job, **options)}{last_word}"

    def _limit(self, job: Any) -> float:
        """In minutes: the queue's, or what the user has set for the rule."""
        if "runtime" in self._workflow.resource_settings.overwrite_resources.get(job.name, ()):
            return float(job.resources.runtime)
        limit = self._workflow.global_resources.get("runtime")
        return math.inf if limit is None or limit.value is None else float(limit.value)

    def _length(self, job: Any) -> float:
        cost = self._requests.task(job.name, job.wildcards).cost()
        return cost.elapsed(job.threads) + _START_SECONDS

    def _is_ours_and_new(self, job: Any) -> bool:
        if job.is_group() or job.is_local or job.attempt > 1:
            return False
        return self._requests.knows(job.name) and isinstance(job.resources.get("runtime"), int)

    def _bundles(self, jobs: list[Any]) -> Iterable[Bundle]:
        """Of about equal length. The jobs belong to one rule, and ask for the same."""
        limit = self._limit(jobs[0])
        longest = min(self._seconds, 60 * limit * _SHARE_OF_LIMIT)
        short = {job: length for job in jobs if (length := self._length(job)) <= longest / 2}
        order = sorted(short, key=lambda job: (short[job], job.jobid))
        count = math.ceil(sum(short.values()) / longest) if short else 0
        for members in (order[k::count] for k in range(count)):
            if len(members) > 1:
                minutes = requested_minutes(sum(short[job] for job in members))
                yield Bundle(members, int(min(minutes, limit)))

    def _bundle_and_select(self, jobs: Iterable[Any]) -> Any:
        dag, offered, alike = self._workflow.dag, set(jobs), defaultdict(list)
        for job in filter(self._is_ours_and_new, offered):
            asked = {(k, str(v)) for k, v in job.resources.items() if k not in _NOT_COMPARED}
            alike[job.name, frozenset(asked)].append(job)
        for bundle in (bundle for each in alike.values() for bundle in self._bundles(each)):
            dag.register_running(set(bundle))  # so that none is ready again on its own
            dag._ready_jobs.add(bundle)
            offered = offered - set(bundle) | {bundle}
        return self._select(offered)
