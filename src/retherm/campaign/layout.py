"""Where a campaign's files go. Any argument may be a Snakemake wildcard such as "{index}"."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from retherm.base.gauge_formats import SUFFIXES

Number = int | str
FIGURES = ("relaxation", "displaced_loops", "autocorrelation", "flow")


def _padded(number: Number, digits: int) -> str:
    return number if isinstance(number, str) else f"{number:0{digits}d}"


class Stream(NamedTuple):
    """A chain: a start of the study, "reference", or one of the "coarse" and "target" parents'."""

    start: str
    number: Number

    def __str__(self) -> str:
        return f"{self.start}/{_padded(self.number, 3)}"


class Span(NamedTuple):
    """The updates first + 1, ..., last of a stream."""

    first: Number
    last: Number

    def __str__(self) -> str:
        return f"{_padded(self.first, 6)}-{_padded(self.last, 6)}"


@dataclass(frozen=True)
class Results:
    """What campaigns and suites have in common."""

    folder: Path

    def __truediv__(self, name: str) -> Path:
        return self.folder / name

    @property
    def summary(self) -> Path:
        return self / "summary.txt"

    def table(self, name: str) -> Path:
        return self / f"tables/{name}.csv"

    def figure(self, name: str, ending: str) -> Path:
        return self / f"figures/{name}.{ending}"

    def log(self, name: str) -> Path:
        return self / f"logs/{name}.log"


@dataclass(frozen=True)
class Layout(Results):
    @property
    def record(self) -> Path:
        return self / "campaign.json"

    @property
    def algorithm(self) -> Path:
        return self / "algorithm.json"

    @property
    def speeds(self) -> Path:
        return self / "cost_per_link.json"

    @property
    def manifest(self) -> Path:
        return self / "ensemble/manifest.csv"

    def parent(self, chain: Stream, position: int) -> Path:
        return self / f"parents/{chain}/{position}.h5"

    def prolongated(self, stream: Stream) -> Path:
        return self / f"prolongated/{stream}.h5"

    def checkpoints(self, stream: Stream) -> Path:
        """No rule declares what is in here, so Snakemake never deletes it."""
        return self / f"checkpoints/{stream}"

    def progress(self, stream: Stream) -> Path:
        return self.checkpoints(stream) / "cost_progress.json"

    def held_snapshot(self, stream: Stream, update: int) -> Path:
        return self.checkpoints(stream) / f"snapshot-{update:06d}.h5"

    def held_measurements(self, stream: Stream, span: Span) -> Path:
        return self.checkpoints(stream) / f"measured-{span}.h5"

    def snapshots(self, stream: Stream, span: Span) -> Path:
        return self / f"snapshots/{stream}/{span}"

    def history(self, stream: Stream, span: Span) -> Path:
        return self / f"history/{stream}/{span}.h5"

    def measurements(self, stream: Stream, span: Span) -> Path:
        return self / f"measurements/{stream}/{span}.h5"

    def saved_field(self, stream: Stream, update: int, format: str = "hdf5") -> Path:
        return self / f"ensemble/s{_padded(stream.number, 3)}_u{update:06d}{SUFFIXES[format]}"

    def manifest_part(self, number: Number) -> Path:
        return self / f"measurements/manifest/{_padded(number, 3)}.json"
