"""The frozen copies of the config, which jobs read, and which of them each result was made with.

A copy is named by its digest, so it never changes. A job whose result depends on keys that may
change leaves a stamp with that name. What is stale thus follows from the config and the folder
alone, whatever became of Snakemake's own notes and of the files' times.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import retherm
from retherm.base.atomic import guarded_writes
from retherm.base.errors import InputError
from retherm.engine.jobs import JobTable, task_of
from retherm.engine.physics import ConflictError, changes
from retherm.engine.record import read_versioned, write_versioned
from retherm.engine.work import Work

_CONFIG_VERSION, _STAMP_VERSION = 2, 1
# The record that a folder had before it had stamps. It stands for every result without one.
_UNSTAMPED = "unstamped"
_UNFINISHED = "unfinished"
Wildcards = Mapping[str, str]


class Frozen(NamedTuple):
    work: Work
    path: Path

    def write(self) -> None:
        """Before the record is replaced."""
        work = self.work
        if earlier := _work_before_stamps(work):
            content = {"mode": work.mode, "finished": earlier[1], **earlier[0].record_content()}
            write_versioned(
                work.files.frozen(_UNSTAMPED), "retherm-config", _CONFIG_VERSION, content
            )
        write_versioned(self.path, "retherm-config", _CONFIG_VERSION, _content(work))


def _content(work: Work) -> dict[str, Any]:
    return {"mode": work.mode, "retherm": retherm.__version__, **work.record_content()}


def freeze(work: Work) -> Frozen:
    """This writes nothing yet."""
    digest = hashlib.sha256(json.dumps(_content(work)).encode()).hexdigest()[:16]
    return Frozen(work, work.files.frozen(digest))


def read_frozen(path: Path, modes: Mapping[str, type[Work]]) -> Frozen:
    def parse(kept: dict[str, Any]) -> Frozen:
        return Frozen(modes[kept["mode"]].restore(kept, path.parent.parent), path)

    return read_versioned(path, _CONFIG_VERSION, parse)


def _work_before_stamps(work: Work) -> tuple[Work, bool] | None:
    """The recorded work of a folder without frozen configs, and whether it came to its end."""
    files = work.files
    if files.frozen(_UNSTAMPED).parent.exists() or not work.record.exists():
        return None
    finished = files.summary.exists() and (
        files.summary.stat().st_mtime >= work.record.stat().st_mtime
    )
    return work.read_record(files.folder), finished


def _settings(work: Work, jobs: JobTable, rule: str, wildcards: Wildcards) -> object:
    task = task_of(work, jobs, rule, wildcards)
    return task.job.settings and task.job.settings(*task.arguments)


class _Maker(NamedTuple):
    """The frozen config that a result was made with."""

    work: Work
    finished: bool = True
    """False for a folder without stamps whose last run did not come to its end."""
    version: str = ""
    """Of retherm, if it is known."""


class Stamps:
    """Those of the work's folder."""

    def __init__(self, work: Work, jobs: JobTable) -> None:
        self._work, self._jobs = work, jobs
        self._read = functools.cache(self._read_config)

    def _path(self, rule: str, wildcards: Wildcards) -> Path:
        return self._work.files.stamp(
            "-".join([rule, *map(wildcards.__getitem__, sorted(wildcards))])
        )

    def write(self, rule: str, wildcards: Wildcards, config: str) -> None:
        if self._jobs[rule].settings:
            path = self._path(rule, wildcards)
            write_versioned(path, "retherm-stamp", _STAMP_VERSION, {"config": config})

    def _read_config(self, name: str) -> _Maker | None:
        work = self._work

        def parse(kept: dict[str, Any]) -> _Maker:
            made = work.restore(kept, work.files.folder)
            return _Maker(made, kept.get("finished", True), kept.get("retherm", ""))

        with contextlib.suppress(InputError):
            if name == _UNSTAMPED and (earlier := _work_before_stamps(work)):
                return _Maker(*earlier)
            return read_versioned(work.files.frozen(name), _CONFIG_VERSION, parse)
        return None

    def _maker(self, rule: str, wildcards: Wildcards) -> _Maker | None:
        path, name = self._path(rule, wildcards), _UNSTAMPED
        if path.exists():
            name = _UNFINISHED
            with contextlib.suppress(InputError):
                name = read_versioned(path, _STAMP_VERSION, lambda stamp: str(stamp["config"]))
        return self._read(name)

    def is_stale(self, rule: str, wildcards: Wildcards) -> bool:
        """Of a result that exists. It is stale unless it is known to be current."""
        if not self._jobs[rule].settings:
            return False
        if not (maker := self._maker(rule, wildcards)):
            return True
        # An unfinished run may have recorded more than its tables hold yet.
        if not maker.finished and self._jobs[rule].is_analysis and not wildcards:
            return True
        return _differ(maker.work, self._work, self._jobs, rule, wildcards)

    def needs_redoing(self, rule: str, wildcards: Wildcards) -> bool:
        """Whether a result that exists is stale, has lost files, or is another version's."""
        job = self._jobs[rule]
        if not job.settings:
            return False
        if self.is_stale(rule, wildcards):
            return True
        if job.follows_version:
            maker = self._maker(rule, wildcards)
            if not (maker and maker.version == retherm.__version__):
                return True
        return not job.is_intact(*task_of(self._work, self._jobs, rule, wildcards).arguments)


def _differ(one: Work, other: Work, jobs: JobTable, rule: str, wildcards: Wildcards) -> bool:
    try:
        return _settings(one, jobs, rule, wildcards) != _settings(other, jobs, rule, wildcards)
    except LookupError:  # one of them has no such job
        return True


def require_current(work: Work, jobs: JobTable, rule: str, wildcards: Wildcards) -> None:
    """Refuses a job that was queued before another run changed what the folder is to hold."""
    recorded = work.read_record(work.files.folder)
    theirs = recorded.physics_by_folder()
    for name, physics in work.physics_by_folder().items():
        if changed := changes(physics, theirs[name]) if name in theirs else f"it has no {name}":
            break
    else:
        changed = f"{rule} has other settings" * _differ(work, recorded, jobs, rule, wildcards)
    if changed:
        raise ConflictError(
            f"{work.files.folder}: another run has changed its config since this job was queued: "
            f"{changed}"
        )


@contextlib.contextmanager
def doing_job(frozen: Frozen, jobs: JobTable, rule: str, wildcards: Wildcards) -> Iterator[None]:
    """The job writes no file once the folder is no longer its own, and stamps its result."""
    work, stamps = frozen.work, Stamps(frozen.work, jobs)
    check = functools.cache(lambda _record: require_current(work, jobs, rule, wildcards))
    try:
        check(work.record.read_bytes())
        with guarded_writes(lambda: check(work.record.read_bytes())):
            stamps.write(rule, wildcards, _UNFINISHED)
            yield
            stamps.write(rule, wildcards, frozen.path.stem)
    except ConflictError as error:
        raise InputError(str(error)) from None
