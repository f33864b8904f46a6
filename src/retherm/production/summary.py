"""The job that writes the short summary that a production ends with."""

import math
from typing import Any

from retherm.analysis.checks import PASS
from retherm.analysis.plateau import plateau
from retherm.analysis.quoting import aligned, quoted
from retherm.base.action import action_name
from retherm.base.atomic import write_text
from retherm.base.boundaries import OPEN
from retherm.base.shapes import shape_name
from retherm.engine.delivery import where_to_look
from retherm.engine.status import recorded_verdict
from retherm.engine.tables import read_table
from retherm.engine.verdict_report import around_verdict
from retherm.production.production import Production
from retherm.production.target import TargetLevel

_NAMES = {
    "t0": "t0/a²",
    "w0": "w0/a",
    "t0_chi": "t0²χ, {charge}",
    "polyakov": "|P|",
    "polyakov_chi": "susceptibility of |P|",
    "plaquette": "plaquette",
    "q": "<Q>, {charge}",
    "q2": "<Q²>, {charge}",
    "charge2": "<Q²>, integer",
    "slab_q2": "χV from slabs",
}
_UNLISTED = "slab_variance"
_MOST_EXTRA = 12  # rows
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


def _what_chi_rests_on(production: Production) -> list[str]:
    coarsest = production.coarsest
    if not coarsest or production.assigns_sectors or production.target.boundary == OPEN:
        return []
    if production.ladder.temperature:
        level = coarsest.level
        return [
            f"As far as Q is frozen, its distribution is that of the coarsest level, with "
            f"N_t = {level.lattice[3]}.\nAbove T_c that has large lattice artefacts: "
            "see docs/ensembles.md."
        ]
    return [_MATCHINGS[production.ladder.matching]]


def _about_the_box(production: Production) -> list[str]:
    target, config = production.target, production.target.config
    if target.boundary == OPEN:
        bulk = plateau(config.lattice[3], config.nominal_t0)
        part = "middle quarter" if target.feels_open_ends else "plateau"
        return [f"The flow's averages are over the {part}, slices {bulk.start} to {bulk.stop - 1}."]
    lines = []
    if target.measures_polyakov:
        counts = read_table(production, "measurements").query("delivered").centre.value_counts()
        listed = ", ".join(f"{counts.get(k, 0)} at {k}" for k in (-1, 0, 1))
        lines.append(f"The fields' centre sectors are {listed}.")
    return lines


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
    lines = [aligned(rows), *production.notes()]
    if production.middle:
        lines.insert(
            1, "The middle levels only make starts, and the target's verdict stands alone."
        )
    return "\n".join(lines + _what_chi_rests_on(production))


def _not_given(target: TargetLevel) -> tuple[str, ...]:
    """The averages that its box is too short for."""
    if target.feels_open_ends:
        return "t0", "w0", "t0_chi"
    return () if target.slabs_give_chi else ("slab_q2",)


def _averages(production: Production) -> str:
    target, table = production.target, read_table(production, "observables").set_index("quantity")
    first, config = target.stopped_at() + target.all_offsets[0], target.config
    rows = [["", f"{production.config.streams} streams from update {first}", "published"]]
    extra = [name for name in table.index if name not in (*_NAMES, _UNLISTED)]
    ours = [name for name in _NAMES if name in table.index and name not in _not_given(target)]
    for quantity in [*ours, *extra[:_MOST_EXTRA]]:
        row: Any = table.loc[quantity]
        name = _NAMES.get(quantity, quantity).format(
            charge=config.measure.charges[0].removeprefix("q_")
        )
        published = f"{quoted(row.reference, row.reference_error)} {row.source}"
        rows.append([name, quoted(row.value, row.error), published * math.isfinite(row.reference)])
    lines = [aligned(rows)]
    if extra[_MOST_EXTRA:]:
        lines.append(f"tables/observables.csv has {len(extra) - _MOST_EXTRA} more of your own.")
    unsure = [
        _NAMES[name] for name in ("t0", "w0") if name in ours and math.isnan(table.error[name])
    ]
    if unsure and math.isfinite(table.error["plaquette"]):
        lines.append(
            f"For {' and '.join(unsure)} with an error, widen measure.flow_times in a new folder."
        )
    return "\n".join(lines + _about_the_box(production))


def write_summary(production: Production) -> None:
    target = production.target
    lead, *parts = around_verdict(production, [_levels(production), _averages(production)])
    is_at_cap = target.automatic and not target.stopped_by(target.rounds[-1])
    if is_at_cap and recorded_verdict(production) != PASS:
        lead += "\nThe rounds reached their cap. To go on with them, raise ensemble.cap."
    if target.estimates_rounds:
        parts[-1] += (
            "\nThe drifts come from a cheap estimate of t²E. The ensemble has the full flow."
        )
    write_text(
        production.files.summary, "\n\n".join([lead, *parts, where_to_look(production)]) + "\n"
    )
