"""The files that keep what a production decides on its way: the matched coupling, and the stop."""

from typing import Any, NamedTuple

from retherm.folder.versioned import read_versioned, write_versioned
from retherm.recipes.production.layout import ProductionLayout

_VERSION = 1


def write_matching(files: ProductionLayout, found: dict[str, Any]) -> None:
    """Write what the pilots found to matching.json.

    Version 1 holds the single coupling of an SU(3) production. Version 2, for other groups, has
    `levels` and may have `t0`.
    """
    write_versioned(files.matching, "retherm-matching", 2 if "levels" in found else 1, found)


def read_matched_beta(files: ProductionLayout, level: int) -> float | None:
    """The coupling that the pilots found, or None if they have not yet."""

    def parse(found: dict[str, Any]) -> float | None:
        own = found["levels"].get(str(level), {}) if "levels" in found else found
        return float(own["beta"]) if own else None

    return read_versioned(files.matching, 2, parse) if files.matching.exists() else None


def read_pilots_t0(files: ProductionLayout) -> float | None:
    """The target's t0, if a pilot has measured it."""
    if not files.matching.exists():
        return None
    return read_versioned(files.matching, 2, lambda found: found.get("t0") and float(found["t0"]))


class Decision(NamedTuple):
    has_passed: bool
    reason: str = ""
    """Why the round did not pass, as a clause that can follow "as"."""
    is_veto: bool = False
    """Whether the data contradict the known relaxation, so that no later round may use it."""


def write_decision(files: ProductionLayout, end: int, decision: Decision) -> None:
    has_passed, reason, is_veto = decision
    content = {"stopped_at": end if has_passed else None, "reason": reason, "veto": is_veto}
    write_versioned(files.decision(end), "retherm-decision", _VERSION, content)


def read_decision(files: ProductionLayout, end: int) -> Decision | None:
    """The decision on the round that ends at this update, or None if it has not been judged."""
    if not files.decision(end).exists():
        return None

    def parse(kept: dict[str, Any]) -> Decision | None:
        decision = Decision(
            kept["stopped_at"] == end, kept.get("reason", ""), kept.get("veto", False)
        )
        return decision if kept["stopped_at"] in (None, end) else None

    return read_versioned(files.decision(end), _VERSION, parse)
