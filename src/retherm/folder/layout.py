"""The paths of the files that a results folder has only one of. A `Stream` knows its own."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Results:
    """The paths that the folders of all modes share."""

    folder: Path

    def __truediv__(self, name: str) -> Path:
        return self.folder / name

    def holds_data(self, *subfolders: str) -> bool:
        return any(next((self / name).rglob("*.h5"), None) for name in subfolders)

    def record(self, mode: str) -> Path:
        return self / f"{mode}.json"

    @property
    def summary(self) -> Path:
        return self / "summary.txt"

    @property
    def verdict_text(self) -> Path:
        return self / "tables/verdict.txt"

    @property
    def owner(self) -> Path:
        return self / "owner.json"

    @property
    def algorithm(self) -> Path:
        return self / "algorithm.json"

    @property
    def speeds(self) -> Path:
        return self / "cost_per_link.json"

    @property
    def manifest(self) -> Path:
        return self / "ensemble/manifest.csv"

    def manifest_part(self, number: int) -> Path:
        """One stream's rows of the manifest."""
        return self / f"measurements/manifest/{number:03d}.json"

    def stamp(self, rule: str) -> Path:
        return self / f"stamps/{rule}.json"

    def table(self, name: str) -> Path:
        return self / f"tables/{name}.csv"

    def figure(self, name: str, ending: str) -> Path:
        return self / f"figures/{name}.{ending}"
