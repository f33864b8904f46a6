"""An ensemble's verdict as a table, as columns of the manifest, and in words."""

import math
from typing import NamedTuple

from retherm.analysis.quoting import aligned, quoted
from retherm.analysis.status import FROZEN
from retherm.analysis.verdict import (
    BIAS,
    DRIFT,
    FAIL,
    INDEPENDENCE,
    LEAST_STREAMS,
    MEMORY,
    PASS,
    SLOW,
    TOPOLOGY,
    UNKNOWN,
    Check,
    overall,
)
from retherm.engine.tables import read_table, write_table
from retherm.engine.work import Work

_REMEDIES = {
    DRIFT: "The streams are not in equilibrium: rethermalize for longer.",
    MEMORY: "The run is too short to show a drift: rethermalize for longer.",
    INDEPENDENCE: "Parents are alike, so the errors are too small: raise coarse.separation.",
    BIAS: "χ is not the published one: check the coarse coupling and coarse.thermalize.",
}


class Verdict(NamedTuple):
    update: int
    """The end of the rethermalization that was judged."""
    checks: list[Check]

    def check(self, kind: str) -> Check:
        return next(check for check in self.checks if check.kind == kind)


def write_verdict(work: Work, verdict: Verdict) -> None:
    rows = [{"update": verdict.update, **check._asdict()} for check in verdict.checks]
    write_table(work, "verdict", rows)


def read_verdict(work: Work) -> Verdict:
    table = read_table(work, "verdict")
    checks = [Check(*row) for row in table[list(Check._fields)].itertuples(index=False)]
    return Verdict(int(table["update"].iloc[0]), checks)


def _cell(value: float) -> str:
    return f"{value:.4f}" if math.isfinite(value) else ""


def manifest_columns(verdict: Verdict) -> dict[str, str | int]:
    at_t0 = next(check for check in verdict.checks if check[:2] == (DRIFT, "t2e_1"))
    return {
        "verdict": overall(verdict.checks),
        "judged_at": verdict.update,
        "settled": overall(check for check in verdict.checks if check.kind in (DRIFT, MEMORY)),
        "t2e_precision": _cell(at_t0.limit),
        "independent": verdict.check(INDEPENDENCE).result,
        "topology": verdict.check(TOPOLOGY).result,
        "chi_bias": _cell(verdict.check(BIAS).value),
        "chi_bias_error": _cell(verdict.check(BIAS).error),
    }


def _label(check: Check) -> str:
    if check.kind != DRIFT:
        return {
            MEMORY: "memory of t²E(t0)",
            INDEPENDENCE: "correlation of parents",
            TOPOLOGY: "memory of Q",
            BIAS: "bias of χ",
        }[check.kind]
    if check.name.startswith("t2e_"):
        return f"drift of t²E({check.name[4:]} t0)".replace("(1 t0", "(t0")
    return "drift of the large loop" if check.name == "wilson_loop" else "spread of displaced loops"


def _row(check: Check) -> list[str]:
    if check.result == UNKNOWN:
        return [_label(check), "", "", UNKNOWN]
    scale, unit = (100, "%") if check.kind in (DRIFT, BIAS) else (1, "")
    limit = f"{float(f'{scale * check.limit:.2g}'):g}{unit}" if math.isfinite(check.limit) else ""
    found = quoted(scale * check.value, scale * check.error) + unit
    return [_label(check), found, limit, check.result]


def describe(verdict: Verdict) -> str:
    result = overall(verdict.checks)
    lines = [
        f"Verdict after {verdict.update} updates: {result if result == PASS else result.upper()}",
        aligned([["", "found", "limit"], *map(_row, verdict.checks)]),
        *dict.fromkeys(_REMEDIES[check.kind] for check in verdict.checks if check.result == FAIL),
    ]
    if result == UNKNOWN:
        lines.append(f"A verdict needs {LEAST_STREAMS} streams, measured in both of its windows.")
    elif verdict.check(BIAS).result == UNKNOWN:
        lines.append("No published χ covers this box, spacing and charge.")
    if (topology := verdict.check(TOPOLOGY).result) in (FROZEN, SLOW):
        lines.append(f"Topology is {topology}: each stream counts as one sample of Q.")
    return "\n".join(lines)
