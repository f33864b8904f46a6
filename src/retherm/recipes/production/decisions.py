"""The files that keep what a production decides on its way: the matched coupling, and the stop."""

from typing import Any

from retherm.folder.versioned import read_versioned, write_versioned
from retherm.recipes.production.layout import ProductionLayout

_VERSION = 1


def write_matching(files: ProductionLayout, found: dict[str, Any]) -> None:
    write_versioned(files.matching, "retherm-matching", _VERSION, found)


def read_matched_beta(files: ProductionLayout) -> float | None:
    """The coupling that the pilots found, or None if they have not yet."""
    if not files.matching.exists():
        return None
    return read_versioned(files.matching, _VERSION, lambda found: float(found["beta"]))


def write_decision(files: ProductionLayout, end: int, has_passed: bool) -> None:
    decision = {"stopped_at": end if has_passed else None}
    write_versioned(files.decision(end), "retherm-decision", _VERSION, decision)


def read_decision(files: ProductionLayout, end: int) -> bool | None:
    """Whether the round to this update has passed, or None if it has not been judged."""
    if not files.decision(end).exists():
        return None
    stop = read_versioned(files.decision(end), _VERSION, lambda decision: decision["stopped_at"])
    return stop == end if stop in (None, end) else None
