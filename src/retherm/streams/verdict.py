"""An ensemble's verdict as a table, as columns of the manifest, and in words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from retherm.analysis.checks import (
    ACCEPTANCE,
    BIAS,
    BULK,
    BY_ENVELOPE,
    CENTRE,
    DRIFT,
    ENVELOPE,
    FAIL,
    INDEPENDENCE,
    MEMORY,
    PASS,
    SECTORS,
    SLABS,
    TOPOLOGY,
    UNKNOWN,
    VETO,
    Check,
    is_stuck,
    overall,
)
from retherm.analysis.envelope import TAIL_TIME, TAIL_WEIGHT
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
    (ENVELOPE, "offset"): "first offset of t²E(t0)",
    (ENVELOPE, "decay"): "most of that offset left later",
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
    """The advice to give if Q hardly moves. If it is empty, more updates are advised."""
    why_own_data: str = ""
    """Why no envelope was tried, as a clause that can follow "as"."""
    step: int = 1
    """The advised rethermalization exceeds `update` by a multiple of this."""

    def check(self, kind: str, name: str | None = None) -> Check:
        return next(c for c in self.checks if c.kind == kind and name in (None, c.name))


def write_verdict(files: Results, verdict: Verdict) -> None:
    rows = [{"update": verdict.update, **check._asdict()} for check in verdict.checks]
    write_table(files, "verdict", rows)
    write_text(files.verdict_text, describe(verdict) + "\n")


def read_verdict(files: Results) -> Verdict:
    table, words = read_table(files, "verdict"), ["basis", "reason"]
    table[words] = table[words].astype(object).fillna("")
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
    return check.kind in (DRIFT, BIAS, SECTORS, ACCEPTANCE, ENVELOPE) or check[:2] == (SLABS, "q2")


def _bound(check: Check) -> float:
    """The bound to quote, which is at least a tenth of the error: no extrapolation is better."""
    return max(check.bound, check.limit / 10)


def _row(check: Check, *limits: float) -> list[str]:
    scale, unit = (100, "%") if _in_percent(check) else (1, "")
    found = (quoted(scale * check.value, scale * check.error) + unit) * math.isfinite(check.value)
    result = f"{check.result}, as {check.reason}" if check.reason else check.result
    return [_label(check), found, *(_size(check, limit) for limit in limits), result]


def _is_unsettled(check: Check) -> bool:
    return check.kind in (DRIFT, BULK) and check.result in (FAIL, UNKNOWN)


def _worst_first(checks: Sequence[Check]) -> list[Check]:
    """The checks that stand in the way of a pass: the faults, and then t²E(t0) before the rest."""
    blocking = (check for check in checks if check.result == FAIL or _is_unsettled(check))
    return sorted(blocking, key=lambda check: (check.result != FAIL, check.name != "t2e_1"))


def _veto(checks: Sequence[Check]) -> str:
    reason = next((check.reason for check in checks if check.result == VETO), "")
    return reason and f"the streams vetoed the known relaxation: {reason}"


def why_no_pass(checks: Sequence[Check]) -> str:
    """The main reason why these checks do not pass, as a clause that can follow "as"."""
    if not (blocking := _worst_first(checks)):
        return ""
    worst = blocking[0]
    if worst.result == FAIL:
        _, found, *_ = _row(worst)
        return (
            f"the check of the {'drift of ' * _is_bound(worst)}{_label(worst)} failed, with {found}"
        )
    return _veto(checks) or f"for {_label(worst)}, {worst.reason}"


def _bound_in_words(check: Check) -> str:
    if not math.isfinite(check.bound):
        reason = check.reason or "it still drifts"
        return f"The bias left in {_label(check)} has no bound, as {reason}."
    return (
        f"The bias left in {_label(check)} is under {_size(check, _bound(check))} with 95% "
        f"confidence, and its statistical error is {_size(check, check.limit)}."
    )


def _basis(verdict: Verdict, check: Check) -> str:
    """What a bound rests on, and what it assumes."""
    if check.basis == BY_ENVELOPE:
        offset = verdict.check(ENVELOPE, "offset")
        return (
            "That rests on the known relaxation of this update, which the streams do not "
            f"contradict. They began with t²E(t0) low by {_row(offset)[1]}. It assumes that no "
            f"more than {TAIL_WEIGHT:.0%} of that is in a slow mode, and that this decays within "
            f"{TAIL_TIME:g} fm/a updates."
        )
    reason = _veto(verdict.checks) or verdict.why_own_data
    return (
        f"That rests on the streams' own drift and correlations{f', as {reason}' * bool(reason)}. "
        "It assumes that no mode but Q is nearly frozen."
    )


def _bulk_in_words(check: Check) -> str:
    if check.result != PASS:
        return f"The bulk is not shown to have forgotten its first charge, as {check.reason}."
    kept = math.ceil(100 * check.bound)
    return f"The bulk has forgotten the charge that it began with, of which it keeps under {kept}%."


def _other_unknowns(checks: Sequence[Check], said: Check) -> list[str]:
    """A sentence for each reason for an `unknown` that the check `said` has not given."""
    labels: dict[str, list[str]] = {}
    for check in checks:
        is_said = check.kind == BULK or check.reason == said.reason or check.kind == MEMORY
        if check.result == UNKNOWN and not is_said and not _is_bound(check):
            labels.setdefault(check.reason, []).append(f"the {_label(check)}")
    return [f"Unknown: {' and '.join(each)}, as {reason}." for reason, each in labels.items()]


def _advice(verdict: Verdict) -> list[str]:
    """Sentences that say what would settle an open or failed verdict."""
    unsettled, lines = list(filter(_is_unsettled, verdict.checks)), []
    is_beyond_cure = verdict.if_stuck and is_stuck(verdict.check(TOPOLOGY))
    if is_beyond_cure and any(check.name == "q2" for check in unsettled):
        unsettled = [check for check in unsettled if check.name != "q2"]
        lines.append(f"{verdict.if_stuck}.")
    if unsettled and math.isfinite(verdict.check(DRIFT, "t2e_1").value):
        lengths = (c.needed if math.isfinite(c.needed) else 1.5 * verdict.update for c in unsettled)
        steps = max(1, math.ceil((max(lengths) - verdict.update) / verdict.step))
        needed = verdict.update + steps * verdict.step
        lines.append(
            f"Raise ensemble.rethermalize to {needed} updates or more. "
            "The fields before that then leave the ensemble."
        )
    return lines


def _lead(verdict: Verdict) -> list[str]:
    """The result with its main reason, what that rests on, and what would settle it."""
    result, checks = overall(verdict.checks), verdict.checks
    head = (
        f"Verdict after {verdict.update} updates: {result if result == PASS else result.upper()}."
    )
    faults = dict.fromkeys(f"{_FAULTS[check.kind]}." for check in checks if check.result == FAIL)
    main = next(filter(_is_bound, _worst_first(checks)), verdict.check(DRIFT, "t2e_1"))
    first, *further = *faults, _bound_in_words(main)
    return [
        f"{head} {first}",
        *further,
        *([_basis(verdict, main)] if main.basis else []),
        *(_bulk_in_words(c) for c in checks if c.kind == BULK and c.result != FAIL),
        *_other_unknowns(checks, main),
        *_advice(verdict),
    ]


def describe(verdict: Verdict) -> str:
    """The verdict in words: a paragraph for the summary, and then tables of all checks."""
    bounds = [_row(c, _bound(c), c.limit) for c in verdict.checks if _is_bound(c)]
    # Parents that have a chain each are independent by construction, and were not checked.
    others = [
        _row(check, check.limit)
        for check in verdict.checks
        if not (_is_bound(check) or (check.kind == INDEPENDENCE and check.error == 0))
    ]
    parts = [
        "\n".join(_lead(verdict)),
        aligned([["", "drift", "bias under", "error"], *bounds]),
        aligned([["", "found", "limit"], *others]),
    ]
    return "\n\n".join(parts)


def verdict_in_words(files: Results) -> str:
    """The paragraph with which a folder's verdict begins."""
    return files.verdict_text.read_text(encoding="utf-8").partition("\n\n")[0]
