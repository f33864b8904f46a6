"""What a suite's rules run: python -m retherm.studies FOLDER JOB WORDS.

The words are SPACING PART START NUMBER [FIRST LAST] for a stream's job, SPACING KIND FIRST LAST for
a survey, and otherwise a study's name or none.
"""

from pathlib import Path
from typing import Any

from retherm.campaign.jobs import STREAM_JOBS, launch, stream_arguments

_KERNEL_JOBS = STREAM_JOBS | {"survey": "studies.surveying.run_survey"}
_LIGHT_JOBS = {
    "analyse": "studies.reporting.analyse",
    "draw": "studies.drawing.draw",
    "summary": "studies.summary.write_summary",
    "release": "studies.release.write_release",
}


def _subject(folder: Path, job: str, words: list[str]) -> list[Any]:
    from retherm.campaign.layout import Span
    from retherm.studies.record import read_record

    suite = read_record(folder)
    if job in STREAM_JOBS:
        return [suite.runs[words[0], words[1]], *stream_arguments(words[2:])]
    if job == "survey":
        return [suite.surveys[words[0], words[1]], Span(*map(int, words[2:]))]
    return [suite, *words]


if __name__ == "__main__":
    launch(_KERNEL_JOBS, _LIGHT_JOBS, _subject)
