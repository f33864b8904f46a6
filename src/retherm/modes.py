"""Private. The one place that names all three modes, and picks one for a config or a folder."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from retherm.base.errors import InputError
from retherm.base.project import default_config
from retherm.campaign import jobs as campaign_jobs
from retherm.campaign.campaign import Campaign
from retherm.config.reading import load_keys
from retherm.engine.frozen import Frozen, Stamps, doing_job, read_frozen
from retherm.engine.jobs import JobTable, Task, all_tasks, task_of
from retherm.engine.limits import require_within_limits
from retherm.engine.losses import fields_on_disk, is_manifest_intact
from retherm.engine.ownership import refuse_others_physics
from retherm.engine.status import recorded_verdict, status
from retherm.engine.work import EnsembleWork, Work
from retherm.production import jobs as production_jobs
from retherm.production.production import Production
from retherm.studies import jobs as suite_jobs
from retherm.studies.suite import Suite

JOBS: dict[type[Work], JobTable] = {
    Campaign: campaign_jobs.JOBS,
    Production: production_jobs.JOBS,
    Suite: suite_jobs.JOBS,
}


def tasks_of(work: Work) -> list[Task]:
    return all_tasks(work, JOBS[type(work)])


def _mode_for(keys: Mapping[str, Any]) -> type[Work]:
    if "mode" in keys:
        return Production
    return Suite if {"spacings", "studies"} & keys.keys() else Campaign


def status_of(work: Work) -> dict[str, Any]:
    fields = {"fields_on_disk": fields_on_disk(work), "fields": work.field_count()}
    found = status(work, tasks_of(work))
    finished = found["finished"] and not Stamps(work, JOBS[type(work)]).is_stale("summary", {})
    if isinstance(work, EnsembleWork):  # a suite's results are its tables, which need no field
        is_whole = fields["fields_on_disk"] == fields["fields"] and is_manifest_intact(work)
        finished = finished and is_whole
    verdict = recorded_verdict(work) if finished else None
    return found | fields | {"finished": finished, "verdict": verdict}


def is_key(name: object) -> bool:
    return any(str(name).partition(".")[0] in mode.config_model.model_fields for mode in JOBS)


def load_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> Any:
    files = files or [default_config()]
    return load_keys(files, overrides, lambda keys: _mode_for(keys).config_model)


def load_work(files: Sequence[Path], overrides: Mapping[str, Any], checked: bool = True) -> Work:
    """`checked` adds the checks on files that come before the first job."""
    config = load_config(files, overrides)
    mode = next(mode for mode in JOBS if mode.config_model is type(config))
    if any(other.record_in(config.folder).exists() for other in JOBS if other is not mode):
        raise InputError(f"{config.folder} holds another campaign: give this one its own `name`.")
    work = mode.from_config(config)
    require_within_limits(work.extent())
    if checked:
        if (style := work.config.analysis.style) and not Path(style).is_file():
            raise InputError(f"analysis.style: there is no file {style}")
        work.require_runnable()
        refuse_others_physics(work)
    return work


def work_in(folder: Path) -> Work:
    for mode in JOBS:
        if mode.record_in(folder).exists():
            return mode.read_record(folder)
    raise InputError(f"{folder}: no campaign has started there")


def frozen_at(path: Path) -> Frozen:
    return read_frozen(path, {mode.mode: mode for mode in JOBS})


@contextlib.contextmanager
def checked_task(config: Path, rule: str, wildcards: Mapping[str, str]) -> Iterator[Task]:
    """`config` is a frozen one."""
    frozen = frozen_at(config)
    jobs = JOBS[type(frozen.work)]
    with doing_job(frozen, jobs, rule, wildcards):
        yield task_of(frozen.work, jobs, rule, wildcards)
