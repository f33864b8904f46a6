"""From Snakemake's config to a run, and what is said and checked before and after its jobs."""

import atexit
import contextlib
import json
import os
import shutil
import signal
import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from retherm.analysis.checks import FAIL
from retherm.analysis.quoting import duration
from retherm.base.atomic import remove_abandoned_files
from retherm.base.errors import InputError, printable
from retherm.base.project import PARENT_VARIABLE, SOURCES_VARIABLE
from retherm.folder.ownership import refuse_second_run
from retherm.folder.physics import digest
from retherm.planning.recipe import Recipe
from retherm.planning.status import recorded_verdict
from retherm.recipes.ensemble import describe_losses
from retherm.recipes.modes import load_recipe
from retherm.scheduling.handover import RUN_VARIABLE, Handover
from retherm.scheduling.names import Names
from retherm.scheduling.orphans import stop_when_orphaned
from retherm.scheduling.patches import around_execution
from retherm.scheduling.requests import require_cards, require_steps_to_fit
from retherm.scheduling.run import Run
from retherm.scheduling.sources import (
    Sources,
    refuse_late_directives,
    share_user_section,
    sources_of,
)

_FAILED_VERDICT_STATUS = 3  # 1 is a failed job, and 2 is bad input

_loads: dict[int, list[Run]] = {}
"""By the `id` of Snakemake's workflow, what each call of `load_campaign` has returned."""


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """Turn bad input into one line and the status 2. Snakemake would bury it in a traceback."""
    try:
        yield
    except InputError as error:
        print(f"retherm: {printable(str(error))}", file=sys.stderr)
        raise SystemExit(2) from None


def loaded_runs() -> list[Run]:
    """The runs of the workflow that was read last, with the productions of any series."""
    loaded = dict.fromkeys(next(reversed(_loads.values()), []))
    return [each for run in loaded for each in run.with_members()]


def _has_failed(workflow: Any, run: Run) -> bool:
    """Whether the run's targets rest on the verdict, and that is `fail`."""
    stamps = {run.stamp(rule) for rule in ("verdict", "ensemble", "summary")}
    is_judged = run.gave_fields or any(stamps & set(map(str, j.output)) for j in workflow.dag.jobs)
    return is_judged and recorded_verdict(run.recipe.files) == FAIL


def _finish(workflow: Any, began: float) -> None:
    said, refusals = [], []
    for run in loaded_runs():
        files = run.recipe.files
        if os.path.exists(run.claim_token):
            remove_abandoned_files(files.folder, since=began)
            summary = files.summary
            is_new = (
                summary.exists() and summary.stat().st_mtime >= run.recipe.record.stat().st_mtime
            )
            if is_new and not run.member:
                said.append("\n" + summary.read_text(encoding="utf-8"))
        if _has_failed(workflow, run):
            refusals.append(
                f"retherm: the ensemble in {printable(str(files.folder))} is not to be used."
            )
            refusals.append(files.verdict_text.read_text(encoding="utf-8").partition("\n\n")[0])

    if said and workflow.local_exec:
        seconds = sum(os.times()[:4])  # of this process and its jobs
        said.append(f"This run took {duration(seconds)} of core time here.")

    def say() -> None:
        sys.stdout.write("".join(text + "\n" for text in said))
        sys.stdout.flush()
        sys.stderr.write("".join(text + "\n" for text in refusals))

    atexit.register(say)  # by then the display has ended
    if refusals:
        raise SystemExit(_FAILED_VERDICT_STATUS)


def _begin(workflow: Any, options: dict[str, Any]) -> None:
    executor = options["executor_plugin"].common_settings
    with refusing():
        for run in loaded_runs():
            refuse_late_directives(workflow, run.sources)
            heading = f"A {run.recipe.mode} in {run.results}"
            heading += "" if run.member else f", from {run.sources}"
            logger.info(printable(heading), extra={"retherm_run": run})
            if not workflow.output_settings.dryrun:
                refuse_second_run(run.recipe.files, run.recipe.claim(os.getpid()))
                if executor.local_exec and not executor.touch_exec:
                    require_cards(run)
            require_steps_to_fit(run, workflow.resource_settings)
            if losses := describe_losses(run.recipe):
                logger.warning(printable(losses))


def _set_up(workflow: Any) -> None:
    """Make the run's folder and install its hooks, once however many ensembles it has."""
    folder, began = Path(".snakemake/retherm/runs", uuid.uuid4().hex[:12]), time.time()
    os.environ[RUN_VARIABLE] = str(folder)
    atexit.register(shutil.rmtree, folder.absolute(), ignore_errors=True)
    around_execution(
        workflow, lambda options: _begin(workflow, options), lambda: _finish(workflow, began)
    )
    if os.environ.pop(PARENT_VARIABLE, None):  # `retherm run` cannot pass on a SIGKILL
        stop_when_orphaned(in_batch_job=False, by=signal.SIGKILL)


def _earlier_run(recipe: Recipe) -> Run | None:
    """The run that was already loaded for this results folder, if there is one.

    Snakemake reads a module's Snakefile again for each `use rule`.
    """
    for run in loaded_runs():
        if run.results.resolve() == recipe.files.folder.resolve():
            if run.config != recipe.config:
                raise InputError(f"{run.results}: two configs name it: give each its own `name`.")
            return run
    return None


def _names(recipe: Recipe, handover: Handover, is_main: bool) -> Names:
    results = recipe.files.folder
    return Names(
        results, Path(".snakemake/retherm/folders", digest(str(results))), handover, is_main
    )


def _new_run(workflow: Any, handover: Handover) -> Run:
    sources = sources_of(workflow)
    if asked := os.environ.get(SOURCES_VARIABLE):  # by `plan` or `status`, which run no job
        with open(asked, "a") as file:
            print(json.dumps(sources, default=str), file=file)
    recipe = load_recipe(*sources, checked=not asked)
    share_user_section(workflow, sources, recipe)
    limit = workflow.global_resources.get("runtime")
    about = {
        "pid": os.getpid(),
        "limit": limit and limit.value,
        "user": workflow.config.get("user"),
    }
    names = _names(recipe, handover, is_main=not asked)
    handover.write_config(recipe, about)
    for member in recipe.members:
        names.of_member(member.config.name).handover.write_config(member, about)
    return _earlier_run(recipe) or Run(workflow, recipe, names, sources)


def load(workflow: Any) -> Run:
    is_first = id(workflow) not in _loads
    loads = _loads.setdefault(id(workflow), [])
    with refusing():
        if is_first and workflow.is_main_process:
            _set_up(workflow)
        handover = Handover(str(len(loads)))
        if workflow.is_main_process:
            loads.append(_new_run(workflow, handover))
        else:
            recipe = handover.read_recipe()
            if (user := handover.about_run["user"]) is not None:
                workflow.config["user"] = user
            names = _names(recipe, handover, is_main=False)
            loads.append(_earlier_run(recipe) or Run(workflow, recipe, names, Sources([], {})))
    return loads[-1]
