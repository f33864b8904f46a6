"""The job that judges a production's ensemble."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from retherm.analysis.charge_checks import (
    bulk_check,
    centre_check,
    independence_check,
    input_check,
    kept_sectors_check,
    slab_check,
    wave_check,
)
from retherm.analysis.checks import (
    ACCEPTANCE,
    INDEPENDENCE,
    LEAST_ACCEPTANCE,
    Check,
    alarm,
    overall,
)
from retherm.base.boundaries import OPEN
from retherm.folder.tables import write_table
from retherm.recipes.production.data import (
    acceptances,
    ensemble_tables,
    evidence_tables,
    first_charges,
    measured_rows,
    whole_streams,
)
from retherm.recipes.production.errors import over_streams
from retherm.recipes.production.production import Production
from retherm.recipes.production.sectors import input_uncertainty
from retherm.streams.checks import chi_check, field_rows, settling_checks
from retherm.streams.stream import Stream
from retherm.streams.verdict import STUCK_WITH_PARENTS, Verdict, write_verdict

_STUCK_ALONE = (
    "Q is too slow to forget its start: use a coarse level with sectors, or open boundaries"
)


def published_chi_check(production: Production, rows: pd.DataFrame) -> list[Check]:
    """Check χ against the published value, unless the box is hot or open or has rectangles."""
    config = production.config
    if production.ladder.temperature or config.action or config.boundary == OPEN:
        return []
    return [chi_check(production.first_measurement, rows)]


def relaxation_checks(
    production: Production,
    judged: pd.DataFrame,
    end: int,
    fields: Sequence[int],
    starts: pd.DataFrame | None,
) -> list[Check]:
    """The checks of whether the fields at the updates `fields` have forgotten their starts."""
    how, inherits = production.first_measurement, not production.assigns_sectors
    known = None if production.rounds.is_vetoed_before(end) else production.envelopes
    checks = settling_checks(how, judged, end, fields, inherits, known)
    if starts is not None and how.boundary == OPEN:
        checks.append(bulk_check(starts, judged, fields[0]))
    return checks


def _level_rows(production: Production, result: Verdict) -> list[dict[str, Any]]:
    def row(stream: Stream, updates: int, outcome: str) -> dict[str, Any]:
        index = stream.physics["level"]
        level = production.ladder.levels[index]
        where = {"level": index, "spacing_fm": level.spacing_fm, "t0": level.t0}
        how = {"beta": stream.beta or level.beta, "c1": level.c1, "overrelax": level.overrelax}
        return {**where, **how, "updates": updates, "verdict": outcome}

    levels, rows, inherits = production.levels, [], not production.assigns_sectors
    if levels.coarsest:
        separation = 0 if production.imported else production.ladder.levels[-1].updates
        rows.append(row(levels.parent_chain(0), separation, result.check(INDEPENDENCE).result))
    for index in levels.middle:
        streams = [levels.refined(index, number) for number in range(production.config.streams)]
        measured, end = whole_streams(production, streams), streams[0].length
        checks = settling_checks(streams[0].measurement, measured, end, [end], inherits)
        rows.append(row(streams[0], end, overall(checks)))
    return [*rows, row(levels.target(0), result.update, overall(result.checks))]


def target_checks(
    production: Production,
    judged: pd.DataFrame,
    delivered: pd.DataFrame,
    starts: pd.DataFrame | None,
) -> list[Check]:
    """The checks of equilibrium and topology on the target level.

    `judged` has the rows measured for the verdict, `delivered` those of the ensemble, and `starts`
    the charges at update 0. The first two stay apart, as `judged` may hold estimates from a blocked
    flow, which cannot be compared with the full flows of the delivered fields.
    """
    topology, end = production.ladder.topology, production.rounds.stop
    updates = sorted(set(delivered["update"]))
    checks = relaxation_checks(production, judged, end, updates, starts)
    if isinstance(topology.sectors, tuple):
        checks.append(kept_sectors_check(delivered))
    elif topology.is_assigned and topology.q2:
        squares = over_streams(production, float, delivered.charge**2)
        checks.append(
            input_check(delivered, topology.q2, squares, input_uncertainty(production.config))
        )
    else:
        checks += published_chi_check(production, delivered)
    if "centre" in judged:
        checks.append(centre_check(judged, end, production.nc))
    if starts is not None and production.config.boundary != OPEN:
        checks.append(slab_check(delivered, topology.q2, production.slabs_give_chi))
        if production.levels.coarsest:
            checks.append(wave_check(pd.concat([starts, delivered]), updates[0]))
    return checks


def _stuck_advice(production: Production) -> str:
    if production.config.boundary == OPEN:
        return ""
    return STUCK_WITH_PARENTS if production.levels.coarsest else _STUCK_ALONE


def _why_own_data(production: Production) -> str:
    """Why the verdict cannot use the known relaxation, if the checks do not show it, or ""."""
    if production.rounds.is_vetoed_before(production.rounds.stop):
        return "they vetoed the known relaxation in an earlier round"
    return production.ladder.outside_family


def _independence(production: Production, starts: pd.DataFrame | None) -> Check:
    """Check that Q is uncorrelated between successive parents.

    The user's files may come from one chain, so each is compared with the next.
    """
    levels = production.levels
    if production.config.fine.files and starts is not None:
        return independence_check([starts["q" if "q" in starts else "q_3loop"].to_numpy()], 1)
    if not levels.coarsest:
        return independence_check([], 1)
    rows = whole_streams(production, list(map(levels.parent_chain, range(levels.chain_count))))
    chains = [rows] if production.imported else [chain for _, chain in rows.groupby("stream")]
    return independence_check([chain.q.to_numpy() for chain in chains], levels.lag)


def judge(production: Production) -> None:
    how, stop = production.first_measurement, production.rounds.stop
    before, after = evidence_tables(production, stop), ensemble_tables(production)
    starts, delivered = first_charges(before), measured_rows(production, how, after)
    checks = target_checks(production, field_rows(how, before), delivered, starts)
    checks.append(_independence(production, starts))
    if production.config.algorithm == "hmc":
        least = acceptances(production, after).min()
        result = alarm(least < LEAST_ACCEPTANCE)
        checks.append(Check(ACCEPTANCE, "least", result, least, limit=LEAST_ACCEPTANCE))
    # A longer rethermalization repeats no update if it ends at one of the fields.
    step = production.rounds.offsets.step if production.config.ensemble.size > 1 else 1
    verdict = Verdict(stop, checks, _stuck_advice(production), _why_own_data(production), step)
    write_verdict(production.files, verdict)
    write_table(production.files, "levels", _level_rows(production, verdict))
