"""Where a production's files go.

The target level's fields and checkpoints are in the folder itself, as in a campaign.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from retherm.engine.layout import Layout, Span, Stream


@dataclass(frozen=True)
class ProductionLayout(Layout):
    @property
    def matching(self) -> Path:
        return self / "matching.json"

    @property
    def starts(self) -> Path:
        return self / "starts"

    def level(self, index: int) -> Path:
        return self / f"levels/{index}"

    def pilots(self, name: str) -> Path:
        return self / f"pilots/{name}"

    def whole_stream(self, index: int, stream: Stream) -> Path:
        """The measurements of a coarse chain, a search, or a middle level's stream."""
        return self / f"measurements/level-{index}/{stream}.h5"

    def rethermalized(self, number: int, span: Span) -> Path:
        return self / f"measurements/{Stream('rethermalize', number)}/{span}.h5"

    def generated(self, number: int, span: Span) -> Path:
        """The span counts from the update at which rethermalization ended."""
        return self / f"measurements/{Stream('generate', number)}/{span}.h5"

    def extra(self, version: str, number: int) -> Path:
        """What one version of a user's function gave on a stream's delivered fields."""
        return self / f"measurements/extra/{Stream(version, number)}.h5"

    def decision(self, end: int) -> Path:
        return self / f"decisions/{end}.json"

    def kept_decision(self, rounds: Sequence[int]) -> Path:
        """The decision after the last of these rounds. No rule declares it, so it is made once."""
        return self / f"decisions/kept/{'-'.join(map(str, rounds))}.json"
