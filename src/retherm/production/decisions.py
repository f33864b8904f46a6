"""The files that keep what a production decides on its way: the matched coupling, and the stop."""

from pathlib import Path
from typing import Any

from retherm.engine.record import read_versioned, write_versioned
from retherm.production.layout import ProductionLayout

_VERSION = 1


def write_matching(files: ProductionLayout, found: dict[str, Any]) -> None:
    write_versioned(files.matching, "retherm-matching", _VERSION, found)


def read_matched_beta(files: ProductionLayout) -> float:
    return read_versioned(files.matching, _VERSION, lambda found: float(found["beta"]))


def write_stop(path: Path, stopped_at: int | None) -> None:
    write_versioned(path, "retherm-decision", _VERSION, {"stopped_at": stopped_at})


def read_stop(path: Path) -> int | None:
    stop: int | None = read_versioned(path, _VERSION, lambda decision: decision["stopped_at"])
    return stop
