"""The files that keep what a production decides on its way: the matched coupling, and the stop."""

from typing import Any, NamedTuple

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


class Decision(NamedTuple):
    has_passed: bool
    reason: str = ""
    """Why it has not, as a clause that can follow "as"."""
    is_veto: bool = False
    """Whether the streams have contradicted the envelope, which no later round may then use."""


def write_decision(files: ProductionLayout, end: int, decision: Decision) -> None:
    has_passed, reason, is_veto = decision
    content = {"stopped_at": end if has_passed else None, "reason": reason, "veto": is_veto}
    write_versioned(files.decision(end), "retherm-decision", _VERSION, content)


def read_decision(files: ProductionLayout, end: int) -> Decision | None:
    """That on the round to this update, or None if it has not been judged."""
    if not files.decision(end).exists():
        return None

    def parse(kept: dict[str, Any]) -> Decision | None:
        decision = Decision(
            kept["stopped_at"] == end, kept.get("reason", ""), kept.get("veto", False)
        )
        return decision if kept["stopped_at"] in (None, end) else None

    return read_versioned(files.decision(end), _VERSION, parse)
