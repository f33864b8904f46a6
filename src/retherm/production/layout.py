"""Where a production's files go. Any argument may be a Snakemake wildcard.

The target level's fields and checkpoints are in the folder itself, as in a campaign.
"""

from dataclasses import dataclass
from pathlib import Path

from retherm.campaign.layout import Layout, Number, Span, Stream


@dataclass(frozen=True)
class ProductionLayout(Layout):
    @property
    def record(self) -> Path:
        return self / "production.json"

    @property
    def matching(self) -> Path:
        return self / "matching.json"

    def level(self, index: Number) -> Path:
        return self / f"levels/{index}"

    def pilots(self, name: str) -> Path:
        return self / f"pilots/{name}"

    def whole_stream(self, index: Number, stream: Stream) -> Path:
        """The measurements of a coarse chain, or of a middle level's stream."""
        return self / f"measurements/level-{index}/{stream}.h5"

    def rethermalized(self, number: Number, span: Span) -> Path:
        return self / f"measurements/{Stream('rethermalize', number)}/{span}.h5"

    def generated(self, number: Number, span: Span) -> Path:
        """The span counts from the update at which rethermalization ended."""
        return self / f"measurements/{Stream('generate', number)}/{span}.h5"

    def decision(self, end: Number) -> Path:
        return self / f"decisions/{end}.json"
