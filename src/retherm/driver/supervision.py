"""Sees that jobs fit the queue or fill the cores, save when stopped, and are submitted again.

This reaches into private parts of Snakemake and of its plugins. The tests in tests/cluster and
tests/slurm fail if a new version moves those.
"""

import functools
import sys
from typing import Any

from snakemake.jobs import Job
from snakemake.scheduling.job_scheduler import JobScheduler

from retherm.base.errors import InputError
from retherm.driver.bundles import Bundler
from retherm.driver.lending import lend_idle_cores
from retherm.driver.relay import relay_stop_signals
from retherm.driver.requests import Requests
from retherm.driver.slurm_states import SlurmStates
from retherm.driver.submissions import Submissions
from retherm.engine import batch


def _require_steps_to_fit(workflow: Any, requests: Requests) -> None:
    limit = workflow.global_resources.get("runtime")
    if limit is None or limit.value is None:
        return
    try:
        for job in workflow.dag.needrun_jobs():
            if requests.knows(job.name):
                requests.require_step_to_fit(job.name, job.wildcards, job.threads, limit.value)
    except InputError as error:
        print(f"retherm: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _most_continuations(requests: Requests, job: Any) -> int:
    """Far more than it should need. It only ends a job that cannot read what it has saved."""
    if job.is_group():
        return sum(_most_continuations(requests, member) for member in job)
    if not requests.knows(job.name):
        return 0
    wanted = requests.runtime(job.wildcards, job.name, 1, job.threads)
    return 20 * (1 + wanted // int(job.resources.runtime))


def _keep_idle_jobs_off_the_queue(requests: Requests) -> None:
    """Snakemake asks where a job runs once its inputs exist, and so the decision that skips it."""
    is_local = Job.is_local.fget

    def is_local_or_idle(job: Any) -> bool:
        if is_local(job):
            return True
        can_move = requests.knows(job.name) and not job.group  # it would take its group along
        return can_move and requests.task(job.name, job.wildcards).needed() is False

    Job.is_local = property(is_local_or_idle)


def _can_borrow(requests: Requests, job: Any) -> bool:
    if job.is_group() or not requests.knows(job.name):
        return False
    return bool(requests.task(job.name, job.wildcards).cost().useful_threads > job.threads)


def _has_own_threads(workflow: Any) -> bool:
    asked = workflow.resource_settings
    return bool(asked.overwrite_threads or asked.max_threads)


def supervise(workflow: Any, requests: Requests) -> None:
    """Acts as the scheduler is made, since a batch job and a dry run have no `onstart`."""
    batch.start_clock()
    make = JobScheduler.__init__

    def make_supervised(scheduler: Any, its_workflow: Any, *others: Any, **named: Any) -> None:
        if its_workflow is not workflow:
            return make(scheduler, its_workflow, *others, **named)  # type: ignore[no-any-return]
        if workflow.is_main_process:
            _require_steps_to_fit(workflow, requests)
        make(scheduler, workflow, *others, **named)
        if workflow.dryrun or workflow.touch:
            return None
        relay_stop_signals(scheduler, in_batch_job=workflow.remote_exec)
        if workflow.is_main_process and workflow.local_exec and not _has_own_threads(workflow):
            lend_idle_cores(scheduler, functools.cache(functools.partial(_can_borrow, requests)))
        if workflow.is_main_process and workflow.non_local_exec:
            _keep_idle_jobs_off_the_queue(requests)
            Bundler(scheduler, requests, requests.bundle_minutes)
            Submissions(scheduler, functools.partial(_most_continuations, requests))
            if workflow.executor_plugin.name == "slurm":
                SlurmStates(scheduler._executor)
        return None

    JobScheduler.__init__ = make_supervised
