"""An ensemble's verdict as a table, as columns of the manifest, and in words."""

import math
from typing import NamedTuple

from retherm.analysis.checks import (
    ACCEPTANCE,
    BIAS,
    BULK,
    CENTRE,
    DRIFT,
    FAIL,
    INDEPENDENCE,
    LEAST_STREAMS,
    MEMORY,
    PASS,
    SECTORS,
    SLABS,
    TOPOLOGY,
    UNKNOWN,
    Check,
    is_stuck,
    overall,
)
from retherm.analysis.quoting import aligned, quoted
from retherm.base.atomic import write_text
from retherm.folder.layout import Results
from retherm.folder.tables import read_table, write_table
from retherm.streams.observables import OBSERVABLES

_LABELS = {
    (DRIFT, "q2"): "<Q²>",
    (DRIFT, "displaced"): "spread of displaced loops",
    (MEMORY, "t2e_1"): "memory of t²E(t0)",
    (INDEPENDENCE, "q"): "correlation of parents",
    (TOPOLOGY, "q"): "memory of Q",
    (BIAS, "q2"): "bias of χ",
    (SECTORS, "q"): "fields out of their sector",
    (SLABS, "q2"): "bias of χ in slabs",
    (SLABS, "wave"): "longest wave's memory of its parent",
    (BULK, "q"): "bulk's memory of its first Q",
    (CENTRE, "sector"): "memory of the centre sector",
    (ACCEPTANCE, "least"): "lowest acceptance of a stream",
}
_FAULTS = {
    DRIFT: "The streams are not in equilibrium",
    INDEPENDENCE: "Parents are alike, so the errors are too small: raise coarse.separation, or "
    "give files that lie further apart",
    BIAS: "χ is not the expected one: check the coarse coupling, and any topology.q2",
    SECTORS: "Some fields have left their sectors: the manifest has each one's charge",
    SLABS: "The local charge has the wrong χ: check the coarse coupling, and any topology.q2",
    ACCEPTANCE: "A stream hardly ever accepts: raise hmc.warmup or hmc.steps in a new folder",
    BULK: "The bulk still remembers the charge that it began with",
}
STUCK_WITH_PARENTS = (
    "Q is too slow to forget its parents' χ: assign topology.sectors in a new production"
)


class Verdict(NamedTuple):
    update: int
    """The end of the rethermalization that was judged."""
    checks: list[Check]
    if_stuck: str = STUCK_WITH_PARENTS
    """What to say if Q hardly moves. With nothing, more updates are the cure."""

    def check(self, kind: str, name: str | None = None) -> Check:
        return next(c for c in self.checks if c.kind == kind and name in (None, c.name))


def write_verdict(files: Results, verdict: Verdict) -> None:
    rows = [{"update": verdict.update, **check._asdict()} for check in verdict.checks]
    write_table(files, "verdict", rows)
    write_text(files.verdict_text, describe(verdict) + "\n")


def read_verdict(files: Results) -> Verdict:
    table = read_table(files, "verdict")
    checks = [Check(*row) for row in table[list(Check._fields)].itertuples(index=False)]
    return Verdict(int(table["update"].iloc[0]), checks)


def _cell(value: float) -> str:
    return f"{value:.4f}" if math.isfinite(value) else ""


def manifest_columns(verdict: Verdict) -> dict[str, str | int]:
    chi = next((check for check in verdict.checks if check.kind == BIAS), Check(BIAS, "q2"))
    return {
        "verdict": overall(verdict.checks),
        "judged_at": verdict.update,
        "settled": overall(c for c in verdict.checks if c.kind == DRIFT and c.name != "q2"),
        "t2e_precision": _cell(verdict.check(DRIFT, "t2e_1").bound),
        "independent": verdict.check(INDEPENDENCE).result,
        "topology": verdict.check(TOPOLOGY).result,
        "chi_bias": _cell(chi.value),
        "chi_bias_error": _cell(chi.error),
    }


def _label(check: Check) -> str:
    judged = {(DRIFT, name): label for each in OBSERVABLES for name, label in each.judged.items()}
    of_energy = f"t²E({check.name[4:]} t0)".replace("(1 t0", "(t0")
    return (_LABELS | judged).get(check[:2], of_energy)


def _is_bound(check: Check) -> bool:
    return check.kind == DRIFT and check.name != "displaced"


def _size(check: Check, number: float) -> str:
    if not math.isfinite(number):
        return "none" if number > 0 else ""
    return f"{float(f'{100 * number:.2g}'):g}%" if _in_percent(check) else f"{number:.2f}"


def _in_percent(check: Check) -> bool:
    return check.kind in (DRIFT, BIAS, SECTORS, ACCEPTANCE) or check[:2] == (SLABS, "q2")


def _row(check: Check, *limits: float) -> list[str]:
    scale, unit = (100, "%") if _in_percent(check) else (1, "")
    found = (quoted(scale * check.value, scale * check.error) + unit) * math.isfinite(check.value)
    return [_label(check), found, *(_size(check, limit) for limit in limits), check.result]


def _bound_in_words(check: Check) -> str:
    if not math.isfinite(check.bound):
        return f"The bias left in {_label(check)} has no bound yet"
    return (
        f"The bias left in {_label(check)} is under {_size(check, check.bound)} with 95% "
        f"confidence, and its statistical error is {_size(check, check.limit)}"
    )


def _bulk_in_words(check: Check) -> str:
    if check.result != PASS:
        return "The bulk is not shown to have forgotten the charge that it began with"
    kept = math.ceil(100 * check.bound)
    return f"The bulk has forgotten the charge that it began with, of which it keeps under {kept}%"


def _lead(verdict: Verdict) -> list[str]:
    """The result with its main reason, and what would settle it."""
    result, main = overall(verdict.checks), verdict.check(DRIFT, "t2e_1")
    head = f"Verdict after {verdict.update} updates: {result if result == PASS else result.upper()}"
    faults = [_FAULTS[check.kind] for check in verdict.checks if check.result == FAIL]
    unsettled = [
        c for c in [main, *verdict.checks] if c.kind == DRIFT and c.result in (FAIL, UNKNOWN)
    ]
    if math.isnan(main.value):
        too_few = f"A bound needs {LEAST_STREAMS} streams, measured in (T/4, T/2] and in (T/2, T]"
        return [head, *dict.fromkeys(faults), too_few]

    lines = [
        head,
        *dict.fromkeys(faults),
        _bound_in_words(next(filter(_is_bound, unsettled), main)),
    ]
    for bulk in (c for c in verdict.checks if c.kind == BULK and c.result != FAIL):
        lines.append(_bulk_in_words(bulk))
    unsettled += [c for c in verdict.checks if c.kind == BULK and c.result != PASS]
    is_beyond_cure = verdict.if_stuck and is_stuck(verdict.check(TOPOLOGY))
    if is_beyond_cure and any(check.name == "q2" for check in unsettled):
        unsettled = [check for check in unsettled if check.name != "q2"]
        lines.append(verdict.if_stuck)
    if unsettled:
        needed = max([1.5 * verdict.update, *filter(math.isfinite, (c.needed for c in unsettled))])
        rounded = float(f"{math.ceil(needed):.2g}")
        lines.append(f"Raise ensemble.rethermalize to {rounded:.0f} updates or more")
    return lines


def describe(verdict: Verdict) -> str:
    """Its first paragraph leads the summary."""
    head, first, *further = _lead(verdict)
    bounds = [_row(c, c.bound, c.limit) for c in verdict.checks if _is_bound(c)]
    # Parents that have a chain each are independent by construction, and were not checked.
    others = [
        _row(check, check.limit)
        for check in verdict.checks
        if not (_is_bound(check) or (check.kind == INDEPENDENCE and check.error == 0))
    ]
    parts = [
        ".\n".join([f"{head}. {first}", *further]) + ".",
        aligned([["", "drift", "bias under", "error"], *bounds]),
        aligned([["", "found", "limit"], *others]),
    ]
    return "\n\n".join(parts)


def around_verdict(files: Results, parts: list[str]) -> list[str]:
    """The paragraphs of a summary: the verdict in a sentence, these parts, and its checks."""
    lead, *tables = files.verdict_text.read_text(encoding="utf-8").rstrip().split("\n\n")
    return [lead, *parts, *tables]
