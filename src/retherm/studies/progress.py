"""How far each run and survey of a suite has come."""

from typing import Any

from retherm.campaign.cost import Costs
from retherm.campaign.progress import stream_progress
from retherm.studies.cost import survey_job
from retherm.studies.suite import Suite


def suite_progress(suite: Suite) -> dict[str, Any]:
    """Runs count updates over all their streams, and surveys count fields."""
    runs, surveys = suite.chosen_work()
    parts: list[dict[str, Any]] = []

    def add(name: str, done: int, total: int, seconds: float) -> None:
        parts.append({"part": name, "done": done, "total": total, "core_seconds_left": seconds})

    for run in runs:
        costs = Costs(run)
        streams = [stream_progress(run, costs, stream) for stream in run.fine_streams()]
        done, total, left = (
            sum(s[k] for s in streams) for k in ("update", "updates", "seconds_left")
        )
        add(f"{run.name} {run.part}", done, total, left * costs.threads)
    for survey in surveys:
        to_do = [span for span in survey.spans() if not survey.file(span).exists()]
        done = survey.fields - sum(len(survey.updates(span)) for span in to_do)
        left = sum(survey_job(survey, span).seconds for span in to_do)
        add(f"{survey.target.name} {survey.kind} survey", done, survey.fields, left)
    measured = all(path.exists() for path in suite.measurement_files(*suite.config.chosen_studies))
    return {
        "folder": str(suite.files.folder),
        "parts": parts,
        "core_hours_left": 0 if measured else sum(p["core_seconds_left"] for p in parts) / 3600,
        "finished": measured and suite.files.summary.exists(),
    }
