"""What a whole suite will take. A target chain counts in full, even if only its start is needed."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from retherm.campaign.config import RunConfig
from retherm.campaign.cost import Costs, Speeds
from retherm.campaign.planning import Disk, Jobs, level, light_job, stream_disk, stream_jobs, totals
from retherm.campaign.run import Loops
from retherm.studies.cost import survey_job
from retherm.studies.suite import Suite

_ANALYSIS_SECONDS, _FIGURE_SECONDS = 5, 6  # of a typical study


def _speeds(suite: Suite, measure: Callable[[RunConfig, Loops], Speeds]) -> dict[str, Speeds]:
    """By spacing, with both algorithms and the largest set of loops."""
    loops = {run.name: run.loops() for run in suite.relaxing_runs}
    return {
        name: measure(target.config.model_copy(update={"algorithm": "hmc"}), loops.get(name, {}))
        for name, target in suite.targets.items()
    }


def plan_suite(
    suite: Suite, measure: Callable[[RunConfig, Loops], Speeds], at_once: int
) -> dict[str, Any]:
    speeds, (runs, surveys) = _speeds(suite, measure), suite.chosen_work()
    parts: dict[str, Jobs] = {}
    disks = []
    for run in runs:
        costs = Costs(run, speeds[run.name])
        parts[f"{run.name} {run.part}"] = stream_jobs(run, costs)
        disks.append(stream_disk(run, costs))
    for survey in surveys:
        name = survey.target.name
        spans = [survey_job(survey, span, speeds[name]) for span in survey.spans()]
        parts[f"{name} {survey.kind} survey"] = {"survey": spans}

    jobs: Jobs = defaultdict(list)
    for part in parts.values():
        for rule, of_rule in part.items():
            jobs[rule] += of_rule
    studies = suite.config.chosen_studies
    jobs["analyse"] = [light_job(_ANALYSIS_SECONDS) for name in studies if name != "schematics"]
    jobs["draw"] = [light_job(_FIGURE_SECONDS) for _ in studies]
    jobs["summary"] = [light_job(1)]
    disk = Disk(sum(d.kept for d in disks), [size for d in disks for size in d.waiting])
    return {
        "folder": str(suite.files.folder),
        "levels": [level(n, t.config.lattice, t.config.beta) for n, t in suite.targets.items()],
        "core_hours_by_part": {
            name: sum(job.seconds for of_rule in part.values() for job in of_rule) / 3600
            for name, part in parts.items()
        },
        **totals(jobs, disk, at_once),
    }
