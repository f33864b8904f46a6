"""Does the jobs of one bundle in turn, unless another run has taken over their folder."""

import contextlib
import functools
import logging
from collections.abc import Iterator
from pathlib import Path

from retherm.base.atomic import guarded_writes
from retherm.base.errors import InputError
from retherm.base.interruption import limit_time, safe_point
from retherm.folder.ownership import claim_folder
from retherm.folder.physics import ConflictError, changes
from retherm.folder.stamps import write_stamp
from retherm.planning.jobs import JobName, Jobs, call
from retherm.planning.recipe import Recipe
from retherm.recipes.modes import jobs_of
from retherm.scheduling.bundles import cost_of
from retherm.scheduling.handover import Bundle

_log = logging.getLogger("retherm")


def claim(recipe: Recipe, pid: int) -> None:
    """Take the results folder for the run of this process, and record its config there."""
    claim_folder(recipe.files, recipe.claim(pid))
    recipe.require_same_physics()  # data may have come since the config was loaded
    recipe.write_record()


def _difference(jobs: Jobs, name: JobName) -> str:
    """How the folder's record now differs from the config that a job was queued with, or ""."""
    recorded = jobs.recipe.read_record(jobs.recipe.files.folder)
    theirs = recorded.physics_by_folder()
    for folder, physics in jobs.recipe.physics_by_folder().items():
        if (
            changed := changes(physics, theirs[folder])
            if folder in theirs
            else f"it has no {folder}"
        ):
            return changed
    with contextlib.suppress(LookupError, StopIteration):  # the record has no such job
        if jobs_of(recorded)[name].settings == jobs[name].settings:
            return ""
    return f"{name[0]} has other settings"


@contextlib.contextmanager
def _while_current(jobs: Jobs, name: JobName) -> Iterator[list[Path]]:
    """Refuse each write of a job once the folder's record differs from the job's config.

    It yields the list of the files that are written.
    """
    recipe, written = jobs.recipe, []
    difference = functools.cache(lambda _record: _difference(jobs, name))

    def guard(path: Path) -> None:
        if changed := difference(recipe.record.read_bytes()):
            raise ConflictError(
                f"{recipe.files.folder}: another run has changed its config since this job was "
                f"queued: {changed}"
            )
        written.append(path)

    try:
        guard(recipe.record)
        with guarded_writes(guard):
            yield written
    except ConflictError as error:
        raise InputError(str(error)) from None


def do_job(jobs: Jobs, name: JobName) -> bool:
    """Do one job, and return whether it had anything to do. An analysis always has."""
    job, files = jobs[name], jobs.recipe.files
    if job.is_done and job.is_done():  # by an earlier attempt of its bundle
        return False
    if job.is_done is None and (waiting := jobs_of(jobs.recipe).pending_needs(name)):
        raise InputError(f"{name[0]} cannot run before {waiting[0][0]}: run again, with that job")
    _log.info("starting %s", " ".join(map(str, name)))
    with _while_current(jobs, name) as written:
        files.stamp(name[0]).unlink(missing_ok=True)
        call(job.function, *job.arguments)
        if job.is_done is None:
            write_stamp(files, name[0], job.settings, written)
    return True


def do_bundle(jobs: Jobs, bundle: Bundle, seconds: float | None) -> None:
    """Do a bundle's jobs in turn. `seconds` is the run time that a queue allows it, if any."""
    if seconds is not None:
        limit_time(seconds, cost_of(bundle, jobs).step_seconds(bundle.threads))
    for name in bundle.members:
        if do_job(jobs, name) and name != bundle.members[-1]:
            safe_point()
