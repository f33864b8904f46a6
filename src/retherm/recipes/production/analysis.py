"""The jobs that end rethermalization, and that judge the ensemble."""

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
    PASS,
    Check,
    alarm,
    overall,
)
from retherm.base.boundaries import OPEN
from retherm.folder.tables import write_table
from retherm.recipes.production.averages import over_streams
from retherm.recipes.production.data import (
    acceptances,
    ensemble_tables,
    measured_rows,
    rethermalization_tables,
    whole_streams,
)
from retherm.recipes.production.decisions import write_decision
from retherm.recipes.production.production import Production
from retherm.streams.checks import chi_check, field_rows, settling_checks, worth_continuing
from retherm.streams.observables import IN_SECTOR
from retherm.streams.stream import Stream
from retherm.streams.tables import Tables
from retherm.streams.verdict import STUCK_WITH_PARENTS, Verdict, write_verdict

_STUCK_ALONE = (
    "Q is too slow to forget its start: use a coarse level with sectors, or open boundaries"
)


def _first_charges(rounds: Tables) -> pd.DataFrame | None:
    return rounds[IN_SECTOR].query("update == 0") if IN_SECTOR in rounds else None


def _chi_check(production: Production, rows: pd.DataFrame) -> list[Check]:
    """Against the published χ, which does not hold for a hot lattice or for another action."""
    config = production.config
    if production.ladder.temperature or config.action or config.boundary == OPEN:
        return []
    return [chi_check(production.first_measurement, rows)]


def _goes_on(production: Production, end: int) -> bool:
    """It judges the field at the end of the round, so that the later ones have a margin."""
    how, inherits = production.first_measurement, not production.assigns_sectors
    tables = rethermalization_tables(production, end)
    rows = field_rows(how, tables)
    checks = settling_checks(how, rows, end, [end], inherits)
    if how.boundary == OPEN:  # no charge is stuck for good
        return overall([*checks, bulk_check(tables[IN_SECTOR], rows, end)]) != PASS
    if inherits:
        checks += _chi_check(production, rows[rows["update"] > end // 2])
    return worth_continuing(checks)


def decide(production: Production, end: int) -> None:
    """Decide whether rethermalization stops after a round.

    One decision serves all streams, as stopping each on its own data would bias the ensemble. It
    is made once: if streams that are added later changed it, delivered fields would be replaced.
    """
    write_decision(production.files, end, not _goes_on(production, end))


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
    """From the rows of the rounds, of the ensemble, and of the charge at the update 0.

    The rounds may have estimates, which cannot be set against the delivered fields' full flows.
    """
    how, topology = production.first_measurement, production.ladder.topology
    end, updates = judged["update"].max(), sorted(set(delivered["update"]))
    checks = settling_checks(how, judged, end, updates, not topology.is_assigned)
    if isinstance(topology.sectors, tuple):
        checks.append(kept_sectors_check(delivered))
    elif topology.is_assigned and topology.q2:
        squares = over_streams(production, float, delivered.charge**2)
        checks.append(input_check(delivered, topology.q2, squares))
    else:
        checks += _chi_check(production, delivered)
    if "centre" in judged:
        checks.append(centre_check(judged, end))
    if starts is not None and production.config.boundary == OPEN:
        checks.append(bulk_check(starts, judged, updates[0]))
    elif starts is not None:
        is_long = production.slabs_give_chi
        checks.append(slab_check(delivered, topology.q2 if is_long else None))
        if production.levels.coarsest:
            checks.append(wave_check(pd.concat([starts, delivered]), updates[0]))
    return checks


def _stuck_advice(production: Production) -> str:
    if production.config.boundary == OPEN:
        return ""
    return STUCK_WITH_PARENTS if production.levels.coarsest else _STUCK_ALONE


def _independence(production: Production, starts: pd.DataFrame | None) -> Check:
    """The user's files may come from one chain, so each is compared with the next."""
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
    before, after = rethermalization_tables(production, stop), ensemble_tables(production)
    starts, delivered = _first_charges(before), measured_rows(production, how, after)
    checks = target_checks(production, field_rows(how, before), delivered, starts)
    checks.append(_independence(production, starts))
    if production.config.algorithm == "hmc":
        least = acceptances(production, after).min()
        result = alarm(least < LEAST_ACCEPTANCE)
        checks.append(Check(ACCEPTANCE, "least", result, least, limit=LEAST_ACCEPTANCE))
    verdict = Verdict(stop, checks, _stuck_advice(production))
    write_verdict(production.files, verdict)
    write_table(production.files, "levels", _level_rows(production, verdict))
