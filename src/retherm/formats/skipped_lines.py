"""The account of the lines that a reader passed over."""

from dataclasses import dataclass, field

_MOST_RANGES = 1000


@dataclass
class Skipped:
    reason: str
    count: int = 0
    lines: list[tuple[int, int]] = field(default_factory=list)
    """The first and last line of each run. Past a thousand runs, lines are only counted."""


class SkippedLines:
    def __init__(self) -> None:
        self._by_reason: dict[str, Skipped] = {}

    def add(self, line: int, reason: str) -> None:
        """The lines of one reason must come in order."""
        skipped = self._by_reason.setdefault(reason, Skipped(reason))
        skipped.count += 1
        if skipped.lines and skipped.lines[-1][1] == line - 1:
            skipped.lines[-1] = skipped.lines[-1][0], line
        elif len(skipped.lines) < _MOST_RANGES:
            skipped.lines.append((line, line))

    def take_back(self, line: int, reason: str) -> None:
        skipped = self._by_reason[reason]
        skipped.count -= 1
        skipped.lines = [
            (first, last)
            for start, end in skipped.lines
            for first, last in ((start, min(end, line - 1)), (max(start, line + 1), end))
            if first <= last
        ]

    def by_reason(self) -> list[Skipped]:
        found = (skipped for skipped in self._by_reason.values() if skipped.count)
        return sorted(found, key=lambda skipped: skipped.lines[:1])
