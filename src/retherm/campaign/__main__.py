"""What the rules run: python -m retherm.campaign FOLDER JOB [START NUMBER [FIRST LAST]]."""

from pathlib import Path
from typing import Any

from retherm.campaign.jobs import STREAM_JOBS, launch, stream_arguments

_KERNEL_JOBS = STREAM_JOBS | {
    "calibrate": "campaign.calibration.calibrate",
    "parents": "campaign.evolution.run_parent_chain",
    "deliver": "campaign.delivery.deliver_stream",
}
_LIGHT_JOBS = {
    "verdict": "campaign.judging.judge_campaign",
    "manifest": "campaign.delivery.write_manifest",
    "collect": "campaign.tables.collect",
    "autocorrelation": "campaign.equilibrium.analyse_equilibrium",
    "relaxation": "campaign.relaxation.analyse_relaxation",
    "figures": "campaign.figures.draw_figures",
    "summary": "campaign.summary.write_summary",
}


def _subject(folder: Path, job: str, words: list[str]) -> list[Any]:
    from retherm.campaign.record import read_record

    return [read_record(folder), *stream_arguments(words)]


if __name__ == "__main__":
    launch(_KERNEL_JOBS, _LIGHT_JOBS, _subject)
