"""The job that writes the short summary that a production ends with."""

import copy
import math
from typing import Any

from retherm.analysis.checks import PASS, TOPOLOGY, UNKNOWN
from retherm.analysis.plateau import plateau
from retherm.analysis.quoting import aligned, duration, quoted
from retherm.analysis.ratios import RATIOS
from retherm.base.action import action_name
from retherm.base.atomic import write_text
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC, centre_sectors, group_name
from retherm.base.shapes import shape_name
from retherm.folder.tables import read_table
from retherm.planning.jobs import Jobs
from retherm.planning.plan import core_hours
from retherm.planning.speeds import reference_speeds
from retherm.planning.status import recorded_verdict
from retherm.recipes.production.data import acceptances, ensemble_tables
from retherm.recipes.production.decisions import read_decision
from retherm.recipes.production.pricing import charge_time
from retherm.recipes.production.production import Production
from retherm.recipes.production.rules import RULES
from retherm.streams.delivery import where_to_look
from retherm.streams.observables import FLOWED, IN_SECTOR, UNFLOWED, observables_of
from retherm.streams.stream import Trajectory
from retherm.streams.verdict import read_verdict, verdict_in_words

_SCALES = {"t0": "t0/a²", "w0": "w0/a", "t0_chi": "t0²χ, {charge}"}
_POTENTIAL = {"r0": "r0/a", "sqrt_sigma": "a√σ"}
_MOST_EXTRA = 12  # rows
_LEAST_BOX_FM = 1  # twice the flow radius √(8 t0)
_UNCURED = "χ is not matched, and a frozen ensemble keeps the bias."
_MATCHINGS = {
    "chi": "The coarse couplings are calibrated on the published χ. So χ is an input and not a "
    "result,\nas far as the streams keep their parents' charges. In tests with boxes of 1.2 fm or "
    "more, it was off by -2(6)% with parents at 0.15 fm, and by -13(4)% with coarser ones.",
    "r0": f"The coarse couplings match r0.\n{_UNCURED}",
    "t0": f"The coarsest coupling matches t0.\n{_UNCURED}",
    "pilot": f"Pilot runs matched the coarsest coupling in t0: see matching.json.\n{_UNCURED}",
    "given": f"The coarsest coupling was given.\n{_UNCURED}",
    "files": "The parents are your own, so as far as Q is frozen, χ is theirs.",
}


def _streams(production: Production) -> str:
    return "1 stream" if production.config.streams == 1 else f"{production.config.streams} streams"


def _what_chi_rests_on(production: Production) -> list[str]:
    is_open = production.config.boundary == OPEN
    if not production.levels.coarsest or production.assigns_sectors or is_open:
        return []
    if production.ladder.temperature:
        level = production.ladder.levels[-1]
        return [
            f"As far as Q is frozen, its distribution is that of the coarsest level, with "
            f"N_t = {level.lattice[3]}.\nAbove T_c that has large lattice artefacts."
        ]
    return [_MATCHINGS[production.ladder.matching]]


def _about_the_box(production: Production) -> list[str]:
    how = production.measurement
    if how.boundary == OPEN:
        bulk = plateau(how.lattice[3], how.t0)
        part = "middle quarter" if production.feels_open_ends else "plateau"
        return [f"The flow's averages are over the {part}, slices {bulk.start} to {bulk.stop - 1}."]
    lines = []
    if how.is_hot:
        counts = (
            read_table(production.files, "measurements").query("delivered").centre.value_counts()
        )
        listed = ", ".join(f"{counts.get(k, 0)} at {k}" for k in centre_sectors(how.nc))
        lines.append(f"The fields' centre sectors are {listed}.")
    return lines


def _about_hmc(production: Production) -> list[str]:
    how = production.delivering(0).algorithm
    if not isinstance(how, Trajectory):
        return []
    accepted = acceptances(production, ensemble_tables(production)).mean()
    return [
        f"An update of the target is one HMC trajectory of {how.steps} {how.integrator} steps, "
        f"with an acceptance of {accepted:.0%}."
    ]


def _levels(production: Production) -> str:
    rows = [["lattice", "spacing", "action", "β", "HB + OR", "updates", "verdict"]]
    table = read_table(production.files, "levels").to_dict("records")
    for level, found in zip(production.lattices(), table, strict=True):
        is_coarsest = 0 < found["level"] == production.levels.coarsest
        sweeps, updates = f"1 + {found['overrelax']}", str(found["updates"])
        if is_coarsest:
            sweeps, updates = (
                ("", "your files") if production.imported else (sweeps, f"{updates} apart")
            )
        rows.append(
            [
                shape_name(level["lattice"]),
                f"{found['spacing_fm']:.4f} fm",
                level["action"],
                f"{found['beta']:g}" if math.isfinite(found["beta"]) else "",
                "HMC" if production.config.algorithm == "hmc" and not found["level"] else sweeps,
                updates,
                found["verdict"] if found["verdict"] == PASS else found["verdict"].upper(),
            ]
        )
    lines = [aligned(rows), *_about_hmc(production)]
    if production.levels.coarsest and table[0]["verdict"] == UNKNOWN:
        lines.append("The coarsest level's verdict only says whether the parents are independent.")
    if production.levels.middle:
        lines.append(
            "The middle levels only make starts, and are too short for a pass. "
            "The target's verdict stands alone."
        )
    return "\n".join([*lines, *production.notes(), *_what_chi_rests_on(production)])


def _not_given(production: Production) -> tuple[str, ...]:
    """The averages that its box is too short for."""
    if production.feels_open_ends:
        return "t0", "w0", *RATIOS
    return () if production.slabs_give_chi else ("slab_q2",)


def _averages(production: Production) -> str:
    how, first = production.measurement, production.delivering(0).saved[0]
    table = read_table(production.files, "observables").set_index("quantity")
    entries = observables_of(how, UNFLOWED, FLOWED, IN_SECTOR)
    labels = _SCALES | (_POTENTIAL if how.has_potential else {})
    labels |= {name: each.label for name, each in RATIOS.items() if name not in labels}
    labels |= {k: v.label for each in entries for k, v in each.averages.items()}
    rows = [["", f"{_streams(production)} from update {first}", "published"]]
    extra = [name for name in table.index if name not in labels]
    ours = [name for name in labels if labels[name] and name in table.index]
    ours = [name for name in ours if name not in _not_given(production)]
    for quantity in [*ours, *extra[:_MOST_EXTRA]]:
        row: Any = table.loc[quantity]
        name = labels.get(quantity, quantity).format(charge=how.charge.removeprefix("q_"))
        published = f"{quoted(row.reference, row.reference_error)} {row.source}"
        rows.append([name, quoted(row.value, row.error), published * math.isfinite(row.reference)])
    lines = [aligned(rows)]
    if extra[_MOST_EXTRA:]:
        lines.append(f"tables/observables.csv has {len(extra) - _MOST_EXTRA} more of your own.")
    has_errors = math.isfinite(table.error["plaquette"])
    checked = table.error if has_errors else table.value
    unsure = [_SCALES[name] for name in ("t0", "w0") if name in ours and math.isnan(checked[name])]
    if not has_errors:
        lines.append("There are too few streams for errors.")
    if unsure:
        lines.append(f"For {' and '.join(unsure)} with an error, widen measure.flow_times.")
        if min(how.lattice) * production.ladder.levels[0].spacing_fm < _LEAST_BOX_FM:
            lines[-1] += (
                f" But in a box under {_LEAST_BOX_FM} fm, the flow may never reach a scale."
            )
    for name in (name for name in _POTENTIAL if name in labels and math.isnan(table.value[name])):
        lines.append(f"{labels[name]} is unknown, as {table.reason[name]}.")
    return "\n".join(lines + _about_the_box(production))


def _about_charges(production: Production) -> list[str]:
    """Sentences on the independent charges, for SU(3) only, and on the memory that Q keeps."""
    sentences, memory = [], read_verdict(production.files).check(TOPOLOGY)
    if charges := production.independent_charges:
        tau = float(f"{charge_time(production.config, production.ladder):.2g}")
        sentences.append(
            f"They hold about {charges:.0f} independent charges, as τ_int of Q is expected to be "
            f"{tau:g} updates."
        )
    if math.isfinite(memory.value) and (charges or production.nc != USUAL_NC):
        sentences.append(
            f"Their Q keeps a correlation of {quoted(memory.value, memory.error)} with that "
            "halfway to the first field."
        )
    return [" ".join(sentences)] if sentences else []


def _what_was_made(production: Production) -> str:
    config, stream = production.config, production.delivering(0)
    fields, (first, last) = config.streams * len(stream.saved), (stream.saved[k] for k in (0, -1))
    when = f"at the update {first}"
    if last > first:
        when = f"at the updates {first} to {last}, {stream.saved.step} apart"
    group = "" if config.nc == USUAL_NC else f" of {group_name(config.nc)}"
    lines = [
        f"{fields} fields{group} on {shape_name(config.lattice)} at β = {stream.beta:g} "
        f"({action_name(config.action)}, {production.ladder.levels[0].spacing_fm:.4f} fm), with "
        f"the verdict {recorded_verdict(production.files)}.",
        f"They come from {_streams(production)}, {when}.",
    ]
    lines += _about_charges(production)
    priced = copy.copy(production)  # a summary holds no timing, so that equal runs give equal bytes
    priced.timed = reference_speeds(stream)
    ours, ordinary = core_hours(Jobs(priced, RULES)), priced.ordinary_core_hours()
    lines.append(f"At fixed reference speeds, they cost {duration(3600 * ours)} of core time.")
    if ordinary and production.levels.coarsest:
        lines[-1] += f" Ordinary streams would need {duration(3600 * ordinary)} for as many."
    return "\n".join(lines)


def _about_rounds(production: Production) -> list[str]:
    rounds, lines = production.rounds, []
    for end in (end for end in rounds.ends if rounds.is_automatic and end <= rounds.stop):
        decision = read_decision(production.files, end)
        if decision and not decision.has_passed:
            reason = f", as {decision.reason}" * bool(decision.reason)
            lines.append(f"The round to the update {end} did not pass{reason}.")
    is_at_cap = rounds.is_automatic and not rounds.has_passed(rounds.stop)
    if is_at_cap and recorded_verdict(production.files) != PASS:
        lines.append("The rounds reached their cap. To go on with them, raise ensemble.cap.")
    if production.is_remeasured:
        lines.append(
            "The verdict and the manifest keep the measure settings that the folder began with."
        )
    return lines


def write_summary(production: Production) -> None:
    parts = [
        _what_was_made(production),
        "\n".join([verdict_in_words(production.files), *_about_rounds(production)]),
        _averages(production),
        _levels(production),
        where_to_look(production.files, len(production.field_files())),
    ]
    write_text(production.files.summary, "\n\n".join(parts) + "\n")
