"""Where a suite's files go."""

from dataclasses import dataclass
from pathlib import Path

from retherm.folder.layout import Results
from retherm.streams.segments import Segment


@dataclass(frozen=True)
class SuiteLayout(Results):
    @property
    def release(self) -> Path:
        return self / "data_release.zip"

    def survey(self, spacing: str, kind: str, segment: Segment) -> Path:
        return self / f"surveys/{spacing}/{kind}/{segment}.h5"

    def held_survey(self, spacing: str, kind: str, segment: Segment) -> Path:
        """Where a survey's job keeps its progress."""
        return self / f"surveys/{spacing}/{kind}/checkpoints/{segment}.h5"

    def latex(self, name: str) -> Path:
        return self / f"latex/{name}.tex"
