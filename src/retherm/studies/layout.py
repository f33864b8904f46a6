"""Where a suite's files go."""

from dataclasses import dataclass
from pathlib import Path

from retherm.engine.layout import Results, Span


@dataclass(frozen=True)
class SuiteLayout(Results):
    @property
    def release(self) -> Path:
        return self / "data_release.zip"

    def run(self, spacing: str, part: str) -> Path:
        return self / f"runs/{spacing}/{part}"

    def survey(self, spacing: str, kind: str, span: Span) -> Path:
        return self / f"surveys/{spacing}/{kind}/{span}.h5"

    def held_survey(self, spacing: str, kind: str, span: Span) -> Path:
        """No rule declares it, so Snakemake never deletes it."""
        return self / f"surveys/{spacing}/{kind}/checkpoints/{span}.h5"

    def latex(self, name: str) -> Path:
        return self / f"latex/{name}.tex"
