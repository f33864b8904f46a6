"""Numbers as physicists quote them."""

import math


def quoted(value: float, error: float) -> str:
    """A value as 2.798(12) or 26.3(5.1): two digits of the error, or one if the second is 0."""
    if not math.isfinite(value):
        return "unknown"
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if decimals <= 0:
        return f"{value:.0f}({error:.0f})"
    digits = error * 10**decimals
    if decimals > 1 and abs(digits - round(digits, -1)) < 1e-9:
        decimals, digits = decimals - 1, digits / 10
    if error >= 1:
        return f"{value:.{decimals}f}({error:.{decimals}f})"
    return f"{value:.{decimals}f}({digits:.0f})"


def aligned(rows: list[list[str]], indent: str = "  ") -> str:
    """Rows of cells as a plain table."""
    widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(max(map(len, rows)))]
    lines = ("   ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join((indent + line).rstrip() for line in lines)


def duration(seconds: float) -> str:
    if seconds >= 3600:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 60:.1f} min" if seconds >= 60 else f"{seconds:.0f} s"
