"""From Snakemake's config to the start of its first job."""

import contextlib
import hashlib
import json
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from retherm.analysis.checks import FAIL
from retherm.base.atomic import write_text
from retherm.base.errors import InputError, naming_file, printable
from retherm.driver import amendments
from retherm.driver.sources import Sources, refuse_late_directives, sources_of
from retherm.driver.starter import open_starter
from retherm.engine.frozen import Frozen, Stamps, freeze
from retherm.engine.losses import describe_losses
from retherm.engine.ownership import claim_folder
from retherm.engine.status import recorded_verdict
from retherm.engine.work import Work
from retherm.modes import JOBS, frozen_at, load_work

_FROZEN_KEY = "retherm_frozen_config"
_FAILED_VERDICT_STATUS = 3  # 1 is a failed job, and 2 is bad input


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    """Snakemake would bury the message in a traceback."""
    try:
        yield
    except InputError as error:
        print(f"retherm: {printable(str(error))}", file=sys.stderr)
        raise SystemExit(2) from None


def _freeze_for_inner_runs(workflow: Any, frozen: Frozen) -> None:
    """A cluster job runs Snakemake again. That one must not read the user's files again either."""
    text = json.dumps({**workflow.config, _FROZEN_KEY: str(frozen.path)}, default=str)
    folder = Path(".snakemake/retherm").absolute()
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
    with naming_file(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(path, text)
    workflow.config_settings.configfiles, workflow.config_settings.config_args = [path], []


def _require_no_failed_verdict(workflow: Any, work: Work) -> None:
    """A run whose targets include the verdict ends with a status of its own if that is `fail`."""
    is_judged = any(job.name == "verdict" for job in workflow.dag.jobs)
    if is_judged and recorded_verdict(work) == FAIL:
        reasons = work.files.verdict_text.read_text(encoding="utf-8").partition("\n\n")[0]
        folder = printable(str(work.files.folder))
        print(f"retherm: the ensemble in {folder} is not to be used.", file=sys.stderr)
        print(reasons, file=sys.stderr)
        raise SystemExit(_FAILED_VERDICT_STATUS)


def _take_charge(workflow: Any, frozen: Frozen, sources: Sources) -> None:
    work, jobs = frozen.work, JOBS[type(frozen.work)]
    stamps = Stamps(work, jobs)

    def is_stale(rule: str, wildcards: dict[str, str]) -> bool:
        with _refusing():
            return rule in jobs and stamps.needs_redoing(rule, wildcards)

    def check() -> None:
        with _refusing():
            refuse_late_directives(workflow, sources)
            if losses := describe_losses(work):
                logger.warning(printable(losses))

    def start() -> None:
        with _refusing():
            claim_folder(work)
            work.migrate()
            frozen.write()
            work.write_record()
            _freeze_for_inner_runs(workflow, frozen)
        amendments.drop_default_rate_limit(workflow)
        # A job that is queued, or in a container, must not get out through the starter.
        if workflow.local_exec and not workflow.deployment_settings.deployment_method:
            open_starter()

    amendments.before_listing_jobs(workflow, check)
    amendments.force_stale_jobs(workflow, is_stale)
    amendments.before_first_job(workflow, start)
    amendments.after_success(workflow, lambda: _require_no_failed_verdict(workflow, work))


def load(workflow: Any) -> tuple[Frozen, str]:
    """The work, and a line that says where it comes from."""
    amendments.examine_every_job(workflow)
    with _refusing():
        if not workflow.is_main_process and _FROZEN_KEY in workflow.config:
            frozen = frozen_at(Path(workflow.config[_FROZEN_KEY]))
            frozen.work.require_same_physics()  # before Snakemake deletes the job's outputs
            return frozen, ""
        sources = sources_of(workflow)
        frozen = freeze(load_work(*sources, checked=workflow.is_main_process))
    _take_charge(workflow, frozen, sources)
    heading = printable(f"A {frozen.work.mode} in {frozen.work.files.folder}, from {sources}")
    amendments.before_listing_jobs(workflow, lambda: logger.info(heading))
    return frozen, heading


def job_command(frozen: Frozen) -> str:
    return shlex.join([sys.executable, "-m", "retherm.job", str(frozen.path)])
