"""The status of a results folder of any mode, and the faults of its fields."""

from typing import Any

from retherm.analysis.checks import FAIL, PASS, UNKNOWN
from retherm.folder.physics import digest
from retherm.folder.stamps import read_stamp
from retherm.folder.verification import Faults, faults_of_ensemble, faults_of_files
from retherm.planning.jobs import Jobs
from retherm.planning.recipe import Recipe
from retherm.planning.status import part_rows, progress_of, recorded_verdict
from retherm.recipes.campaign.campaign import Campaign
from retherm.recipes.campaign.status import stream_rows
from retherm.recipes.ensemble import EnsembleRecipe
from retherm.recipes.modes import jobs_of
from retherm.streams.losses import count_intact, is_manifest_intact


def _is_all_measured(jobs: Jobs) -> bool:
    """Whether nothing but analysis and delivery is left.

    It asks only for what the analyses read, as a data release has measurements but no streams.
    """
    analyses = (name for name in jobs.names() if jobs.rules[name[0]].is_analysis)
    needs = (need for name in analyses for need in jobs[name].needs)
    others = (need for need in needs if not jobs.rules[need[0]].is_analysis)
    return not any(jobs.is_pending(need) for need in others if need[0] != "deliver")


def _has_current_summary(jobs: Jobs) -> bool:
    """Whether the summary was written with the settings that the config has now.

    One with no stamp counts as that of the recorded config, if it is newer than the record.
    """
    recipe, settings = jobs.recipe, digest(jobs["summary",].settings)
    if not recipe.files.summary.exists():
        return False
    if stamp := read_stamp(recipe.files, "summary"):
        return stamp.settings == settings
    recorded = jobs_of(recipe.read_record(recipe.files.folder))
    is_later = recipe.files.summary.stat().st_mtime >= recipe.record.stat().st_mtime
    return is_later and digest(recorded["summary",].settings) == settings


def _series_status(series: Recipe) -> dict[str, Any]:
    """The status of a series, whose verdict is the worst of its productions' verdicts."""
    members = list(map(status_of, series.members))
    finished = all(each["finished"] for each in members)
    finished = finished and not jobs_of(series).is_pending(("series",))
    verdicts = [each["verdict"] for each in members]
    summed = "core_hours_left", "fields_on_disk", "fields"
    return {
        "folder": str(series.files.folder),
        "productions": members,
        **{key: sum(each[key] for each in members) for key in summed},
        "finished": finished,
        "verdict": min(verdicts, key=[FAIL, UNKNOWN, PASS].index) if finished else None,
    }


def status_of(recipe: Recipe) -> dict[str, Any]:
    """How much is on disk, and the time that is left without the analysis."""
    if recipe.members:
        return _series_status(recipe)
    jobs, fields = jobs_of(recipe), recipe.field_files()
    names = [name for name in jobs.names() if not jobs.rules[name[0]].is_local]
    progress, on_disk = {name: progress_of(jobs[name]) for name in names}, count_intact(fields)
    if isinstance(recipe, Campaign):
        rows = stream_rows(recipe, progress)
    else:
        rows = {"parts": part_rows(progress.values())}
        for part in rows["parts"]:
            if part["part"] == "fields" and fields:
                part["done"] = min(part["done"], on_disk)
    is_whole = _is_all_measured(jobs)
    if isinstance(recipe, EnsembleRecipe):  # a suite's results are its tables, which need no field
        is_listed = is_manifest_intact(recipe.files, recipe.config.streams)
        is_whole = is_whole and on_disk == len(fields) and is_listed
    finished = is_whole and _has_current_summary(jobs)
    seconds = 0 if is_whole else sum(each.core_seconds_left for each in progress.values())
    return {
        "folder": str(recipe.files.folder),
        **rows,
        "core_hours_left": seconds / 3600,
        "finished": finished,
        "fields_on_disk": on_disk,
        "fields": len(fields),
        "verdict": recorded_verdict(recipe.files) if finished else None,
    }


def faults_of_folder(recipe: Recipe) -> Faults:
    """The faults of the field files in a results folder.

    A suite delivers tables and may do without its fields, so only those on disk are checked.
    """
    if recipe.members:
        return {k: v for member in recipe.members for k, v in faults_of_folder(member).items()}
    if isinstance(recipe, EnsembleRecipe):
        return faults_of_ensemble(recipe.files.manifest, recipe.field_files())
    return faults_of_files([p for files in recipe.field_files() for p in files if p.exists()], {})
