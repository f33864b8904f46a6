"""Where the files of a results folder go. The rules spell out the same paths."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from retherm.base.gauge_formats import SUFFIXES


class Stream(NamedTuple):
    """A chain: a start of the study, "reference", or one of the "coarse" and "target" parents'."""

    start: str
    number: int

    def __str__(self) -> str:
        return f"{self.start}/{self.number:03d}"


class Span(NamedTuple):
    """The updates first + 1, ..., last of a stream."""

    first: int
    last: int

    @property
    def length(self) -> int:
        return self.last - self.first

    def __str__(self) -> str:
        return f"{self.first:06d}-{self.last:06d}"


@dataclass(frozen=True)
class Results:
    """What the folders of all modes have."""

    folder: Path

    def __truediv__(self, name: str) -> Path:
        return self.folder / name

    def holds_data(self, *subfolders: str) -> bool:
        return any(next((self / name).rglob("*.h5"), None) for name in subfolders)

    @property
    def summary(self) -> Path:
        return self / "summary.txt"

    @property
    def verdict_text(self) -> Path:
        return self / "tables/verdict.txt"

    @property
    def owner(self) -> Path:
        return self / "owner.json"

    def frozen(self, name: str) -> Path:
        return self / f"configs/{name}.json"

    def stamp(self, job: str) -> Path:
        return self / f"configs/stamps/{job}.json"

    def table(self, name: str) -> Path:
        return self / f"tables/{name}.csv"

    def figure(self, name: str, ending: str) -> Path:
        return self / f"figures/{name}.{ending}"


@dataclass(frozen=True)
class Layout(Results):
    """The folder of one run."""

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
        return self / f"ensemble/s{stream.number:03d}_u{update:06d}{SUFFIXES[format]}"

    def manifest_part(self, number: int) -> Path:
        return self / f"measurements/manifest/{number:03d}.json"
