"""How far each level and round of a production has come, by its finished jobs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from retherm.campaign.cost import Job
from retherm.production.cost import ProductionCosts
from retherm.production.production import Production


def _part(name: str, jobs: Iterable[tuple[Path, int, Job]]) -> dict[str, Any]:
    """From each job's output, its updates and its cost."""
    done = total = 0
    seconds = 0.0
    for path, updates, job in jobs:
        finished = path.exists()
        done, total = done + updates * finished, total + updates
        seconds += job.seconds * (not finished)
    return {"part": name, "done": done, "total": total, "core_seconds_left": seconds}


def production_progress(production: Production) -> dict[str, Any]:
    """A round counts once the one before it has failed."""
    costs, files, target = ProductionCosts(production), production.files, production.target
    numbers = range(production.config.streams)
    parts = [
        _part(
            "pilot runs" if run is production.pilot else f"level {run.index}",
            ((run.whole_stream(s), run.length(s), costs.whole_stream(run)) for s in streams),
        )
        for run in (production.pilot, *production.levels[:-1])
        if (streams := run.fine_streams())
    ]
    for end in target.rounds:
        jobs = (
            (files.rethermalized(n, s), int(s.last) - int(s.first), costs.rethermalization(s))
            for s in target.round_spans(end)
            for n in numbers
        )
        parts.append(_part(f"round to update {end}", jobs))
        if not files.decision(end).exists() or target.stopped_by(end):
            break
    generation = (
        (files.generated(n, span), len(target.offsets(span)), costs.generation(span))
        for span in target.generation_spans()
        for n in numbers
    )
    parts.append(_part("fields", generation))
    seconds = sum(part["core_seconds_left"] for part in parts)
    return {
        "folder": str(files.folder),
        "parts": parts,
        "core_hours_left": seconds / 3600,
        "finished": not seconds and files.summary.exists(),
    }
