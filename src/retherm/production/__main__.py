"""What a production's rules run: python -m retherm.production FOLDER JOB [NUMBER...]."""

from pathlib import Path
from typing import Any

from retherm.campaign.jobs import launch

_KERNEL_JOBS = {
    "calibrate": "production.evolution.calibrate",
    "pilot": "production.evolution.run_pilot",
    "coarse": "production.evolution.run_coarse_chain",
    "refine": "production.evolution.refine",
    "rethermalize": "production.rounds.run_segment",
    "generate": "production.evolution.generate",
    "deliver": "production.delivery.deliver",
}
_LIGHT_JOBS = {
    "match": "production.piloting.match",
    "decide": "production.judging.decide",
    "verdict": "production.judging.judge",
    "manifest": "campaign.delivery.write_manifest",
    "figures": "production.drawing.draw_figures",
    "summary": "production.summary.write_summary",
}
_BEFORE_MATCHING = ("calibrate", "pilot", "match")


def _subject(folder: Path, job: str, words: list[str]) -> list[Any]:
    from retherm.production.record import read_record

    production = read_record(folder)
    if job not in _BEFORE_MATCHING:
        production.adopt_matching()
    return [production, *(int(word) for word in words if word.isdigit())]


if __name__ == "__main__":
    launch(_KERNEL_JOBS, _LIGHT_JOBS, _subject)
