"""The one place where Snakemake's own behaviour is changed, for want of a public route.

tests/workflow/test_patches.py has a test for each upstream fault, which fails once that is mended.
"""

from collections.abc import Callable
from typing import Any


def around_execution(
    workflow: Any, before: Callable[[dict[str, Any]], None], after: Callable[[], None]
) -> None:
    """Call `before` ahead of any run or dry run, and `after` once a real run has succeeded.

    `before` gets the options of the execution, as the workflow does not know its executor yet.
    A failed verdict must end the run with its own status. But Snakemake has only one `onsuccess`,
    which is the user's, and skips it when there was nothing to do.
    """
    execute = workflow.execute

    def execute_between(**options: Any) -> None:
        before(options)
        _drop_default_rate_limit(workflow.scheduling_settings)
        execute(**options)
        if not (workflow.dryrun or workflow.touch):
            after()

    workflow.execute = execute_between


def _drop_default_rate_limit(settings: Any) -> None:
    """Under a rate limit, Snakemake starts one more endless timer for every job that ends.

    Each goes through all waiting jobs again, until the run all but hangs. No option turns the limit
    off. The default one is never reached, so nothing is lost without it.
    """
    limit = settings.max_jobs_per_timespan
    if limit is not None and (limit.max_jobs, limit.timespan) == (100, 1):
        settings.max_jobs_per_timespan = None
