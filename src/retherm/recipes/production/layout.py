"""Where a production's files go, beyond those that each stream names itself."""

from dataclasses import dataclass
from pathlib import Path

from retherm.folder.layout import Results
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream


@dataclass(frozen=True)
class ProductionLayout(Results):
    @property
    def matching(self) -> Path:
        return self / "matching.json"

    def decision(self, end: int) -> Path:
        return self / f"decisions/{end}.json"

    def decided_rounds(self) -> list[int]:
        names = (path.stem for path in self.folder.glob("decisions/*.json"))
        return sorted(int(name) for name in names if name.isdecimal())

    def whole_stream(self, stream: Stream) -> Path:
        """The measurement file of a pilot, a coarse chain, a search, or a middle level's stream."""
        if stream.kind == "pilot":
            return self / f"{stream.subfolder}/{stream}.h5"
        return self / f"measurements/level-{stream.physics['level']}/{stream}.h5"

    def rethermalized(self, number: int, segment: Segment) -> Path:
        return self / f"measurements/rethermalize/{number:03d}/{segment}.h5"

    def generated(self, number: int, segment: Segment) -> Path:
        """The measurement file of the delivered fields in a segment, which counts from the stop."""
        return self / f"measurements/generate/{number:03d}/{segment}.h5"

    def between_fields(self, number: int, stop: int, segment: Segment) -> Path:
        """The file of the verdict's measurements in a segment that counts from the stop."""
        return self / f"measurements/evidence/{number:03d}/{stop:06d}+{segment}.h5"

    def remeasured(self, settings: str, number: int) -> Path:
        """The file of a stream's fields measured again. `settings` is the new settings' digest."""
        return self / f"measurements/remeasure/{settings}/{number:03d}.h5"

    def extra(self, version: str, number: int) -> Path:
        """The file of what one version of a user's function gave on a stream's delivered fields."""
        return self / f"measurements/extra/{version}/{number:03d}.h5"
