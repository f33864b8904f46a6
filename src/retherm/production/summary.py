"""The job that writes the short summary that a production ends with."""

import math
from typing import Any

from retherm.analysis.quoting import aligned, quoted
from retherm.analysis.verdict import PASS, worth_continuing
from retherm.base.action import action_name
from retherm.base.atomic import write_text
from retherm.base.shapes import shape_name
from retherm.engine.delivery import where_to_look
from retherm.engine.tables import read_table
from retherm.engine.verdict_report import describe, read_verdict
from retherm.production.production import Production

_NAMES = {"t0": "t0/a²", "w0": "w0/a", "q": "<Q>", "q2": "<Q²>", "plaquette": "plaquette"}
_UNCURED = "χ is not matched, and a frozen ensemble keeps the bias: see docs/topology.md."
_MATCHINGS = {
    "chi": "The coarse couplings are calibrated on the published χ. So χ is an input and not a "
    "result,\nas far as the streams keep their parents' charges. "
    "See docs/topology.md for its accuracy.",
    "r0": f"The coarse couplings match r0.\n{_UNCURED}",
    "t0": f"The coarsest coupling matches t0.\n{_UNCURED}",
    "pilot": f"Pilot runs matched the coarsest coupling in t0: see matching.json.\n{_UNCURED}",
    "given": f"The coarsest coupling was given.\n{_UNCURED}",
}


def _levels(production: Production) -> str:
    rows = [["lattice", "spacing", "action", "β", "sweeps", "updates", "verdict"]]
    for run, row in zip(
        production.levels, read_table(production, "levels").itertuples(), strict=True
    ):
        found: Any = row
        rows.append(
            [
                shape_name(run.level.lattice),
                f"{found.spacing_fm:.4f} fm",
                action_name(run.level.c1),
                f"{found.beta:g}",
                f"1 + {found.overrelax}",
                f"{found.updates}{' apart' * (run is production.coarsest)}",
                found.verdict if found.verdict == PASS else found.verdict.upper(),
            ]
        )
    ladder = production.ladder
    return "\n".join([aligned(rows), _MATCHINGS[ladder.matching], *ladder.notes])


def _averages(production: Production) -> str:
    target, table = production.target, read_table(production, "observables").set_index("quantity")
    first = target.stopped_at() + target.all_offsets[0]
    rows = [["", f"{production.config.streams} streams from update {first}", "published"]]
    for quantity, name in _NAMES.items():
        row: Any = table.loc[quantity]
        published = f"{quoted(row.reference, row.reference_error)} {row.source}"
        rows.append([name, quoted(row.value, row.error), published * math.isfinite(row.reference)])
    unsure = [_NAMES[scale] for scale in ("t0", "w0") if not math.isfinite(table.error[scale])]
    advice = f"For {' and '.join(unsure)} with an error, widen measure.flow_times in a new folder."
    return aligned(rows) + f"\n{advice}" * bool(unsure and production.config.streams > 1)


def write_summary(production: Production) -> None:
    target, verdict = production.target, read_verdict(production)
    judged = describe(verdict)
    if target.automatic and not target.stopped_by(target.rounds[-1]):
        judged += "\nWarning: no round passed before the cap: raise ensemble.cap, and run again."
    elif target.automatic and worth_continuing(verdict.checks):
        judged += "\nWarning: the round passed, but the fields after it did not."
    if target.estimates_rounds:
        judged += "\nThe drifts come from a cheap estimate of t²E. The ensemble has the full flow."
    parts = [
        _levels(production),
        _averages(production),
        judged,
        where_to_look(production),
    ]
    write_text(production.files.summary, "\n\n".join(parts) + "\n")
