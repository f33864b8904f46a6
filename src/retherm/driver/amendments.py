"""The places where Snakemake's own behaviour is changed. Each reaches into its private parts.

tests/workflow/test_early_stop.py fails if a new version of Snakemake moves those.
"""

import os
from collections.abc import Callable
from typing import Any


def before_listing_jobs(workflow: Any, action: Callable[[], None]) -> None:
    """By then the whole Snakefile has been read."""
    build_dag = workflow._build_dag

    def act_and_build() -> None:
        action()
        build_dag()

    workflow._build_dag = act_and_build


def before_first_job(workflow: Any, action: Callable[[], None]) -> None:
    """As `onstart`, but the user's own handler does not replace it, and --no-hooks keeps it."""

    def hook() -> None:
        if workflow.execution_settings and workflow.execution_settings.no_hooks:
            workflow.execution_settings.no_hooks = False
            workflow._onstart = workflow._onsuccess = workflow._onerror = lambda _log: None
        onstart = workflow._onstart

        def act_and_start(log: object) -> None:
            action()
            onstart(log)

        workflow._onstart = act_and_start

    before_listing_jobs(workflow, hook)


def after_success(workflow: Any, action: Callable[[], None]) -> None:
    """As `onsuccess`, but also if there was nothing to do, and whatever the user's handlers."""
    execute = workflow.execute

    def execute_and_act(**options: Any) -> None:
        execute(**options)
        if not (workflow.dryrun or workflow.touch):
            action()

    workflow.execute = execute_and_act


def force_stale_jobs(workflow: Any, is_stale: Callable[[str, dict[str, str]], bool]) -> None:
    """Snakemake knows what is stale only from its notes in .snakemake, which go by path."""

    def hook() -> None:
        dag, decide = workflow.dag, workflow.dag.update_needrun

        async def decide_with_stale(**options: Any) -> None:
            for job in dag.jobs:
                if any(map(os.path.exists, job.output)) and is_stale(job.name, job.wildcards_dict):
                    dag.forcefiles.update(job.output)
            await decide(**options)

        dag.update_needrun = decide_with_stale

    before_listing_jobs(workflow, hook)


def examine_every_job(workflow: Any) -> None:
    """Keeps a run from ending early, with status 0 and without its target.

    Once Snakemake has a reason to run a job, it no longer examines the jobs downstream, as it
    expects them to follow. But they do not follow through an `ancient` input, and it never learns
    that their outputs are missing. So here no job stands for those downstream of it.
    """

    def hook() -> None:
        dag, decide = workflow.dag, workflow.dag.update_needrun

        async def decide_for_each(**options: Any) -> None:
            dag.bfs = lambda _direction, job: [job]
            try:
                await decide(**options)
            finally:
                del dag.bfs

        dag.update_needrun = decide_for_each

    before_listing_jobs(workflow, hook)


def drop_default_rate_limit(workflow: Any) -> None:
    """Under a rate limit, Snakemake starts one more endless timer for every job that ends.

    Each prices all waiting jobs again, which soon takes a whole core. The default limit is never
    reached, so nothing is lost without it.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limiter is not None and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
