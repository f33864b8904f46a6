"""The places where Snakemake's own behaviour is changed. Each reaches into its private parts.

tests/workflow/test_early_stop.py fails if a new version of Snakemake moves those.
"""

from typing import Any


def examine_every_job(workflow: Any) -> None:
    """Keeps a run from ending early, with status 0 and without its target.

    Once Snakemake has a reason to run a job, it no longer examines the jobs downstream, as it
    expects them to follow. But they do not follow through an `ancient` input, and it never learns
    that their outputs are missing. So here no job stands for those downstream of it.
    """
    build_dag = workflow._build_dag

    def build_examining_dag() -> None:
        dag, decide = workflow.dag, workflow.dag.update_needrun

        async def decide_for_each(**options: Any) -> None:
            dag.bfs = lambda _direction, job: [job]
            try:
                await decide(**options)
            finally:
                del dag.bfs

        dag.update_needrun = decide_for_each
        build_dag()

    workflow._build_dag = build_examining_dag


def drop_default_rate_limit(workflow: Any) -> None:
    """Under a rate limit, Snakemake starts one more endless timer for every job that ends.

    Each prices all waiting jobs again, which soon takes a whole core. The default limit is never
    reached, so nothing is lost without it.
    """
    limiter = getattr(workflow.scheduler, "job_rate_limiter", None)
    if limiter is not None and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
