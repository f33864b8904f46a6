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
from retherm.analysis.checks import INDEPENDENCE, PASS, Check, overall
from retherm.base.boundaries import OPEN
from retherm.engine.checks import chi_check, judged_rows, settling_checks, worth_continuing
from retherm.engine.tables import write_table
from retherm.engine.verdict_report import STUCK_WITH_PARENTS, Verdict, write_verdict
from retherm.production.averages import over_streams
from retherm.production.data import (
    Tables,
    ensemble_tables,
    measured_rows,
    rethermalization_tables,
    whole_streams,
)
from retherm.production.decisions import read_stop, write_stop
from retherm.production.levels import LevelRun
from retherm.production.plain_stop import shows_a_fault
from retherm.production.production import Production

_STUCK_ALONE = (
    "Q is too slow to forget its start: use a coarse level with sectors, or open boundaries"
)


def _first_charges(rounds: Tables) -> pd.DataFrame | None:
    return rounds["charge"].query("update == 0") if "charge" in rounds else None


def _chi_check(production: Production, rows: pd.DataFrame) -> list[Check]:
    """Against the published χ, which does not hold for a hot lattice or for another action."""
    target, ladder = production.target, production.ladder
    if ladder.temperature or target.level.c1 or target.boundary == OPEN:
        return []
    return [chi_check(target.config, rows)]


def _goes_on(production: Production, end: int) -> bool:
    """It judges the field at the end of the round, so that the later ones have a margin."""
    config, inherits = production.target.config, not production.assigns_sectors
    tables = rethermalization_tables(production.target, end)
    rows = judged_rows(config, tables)
    if not production.ladder.bounds_bias:
        return shows_a_fault(config, rows, end)
    checks = settling_checks(config, rows, end, [end], inherits)
    if production.target.boundary == OPEN:  # no charge is stuck for good
        return overall([*checks, bulk_check(tables["charge"], rows, end)]) != PASS
    if inherits:
        checks += _chi_check(production, rows[rows["update"] > end // 2])
    return worth_continuing(checks)


def decide(production: Production, end: int) -> None:
    """Decide whether rethermalization stops after a round, unless that has been decided before.

    One decision serves all streams, as stopping each on its own data would bias the ensemble.
    Streams that are added later do not change it, or the delivered fields would be replaced.
    """
    target, kept = production.target, production.target.kept_decision(end)
    stopped = target.stopped_by(target.round_before(end - 1))
    if stopped is None:
        if not kept.exists():
            write_stop(kept, None if _goes_on(production, end) else end)
        stopped = read_stop(kept)
    write_stop(production.files.decision(end), stopped)


def _level_rows(production: Production, result: Verdict) -> list[dict[str, Any]]:
    def row(run: LevelRun, updates: int, outcome: str) -> dict[str, Any]:
        level, action = run.level, run.action
        where = {"level": run.index, "spacing_fm": level.spacing_fm, "t0": level.t0}
        how = {"beta": action.beta, "c1": action.c1, "overrelax": level.overrelax}
        return {**where, **how, "updates": updates, "verdict": outcome}

    rows, inherits = [], not production.assigns_sectors
    if coarsest := production.coarsest:
        rows.append(row(coarsest, coarsest.level.updates, result.check(INDEPENDENCE).result))
    for run in production.middle:
        end = run.level.updates
        checks = settling_checks(run.config, whole_streams(run), end, [end], inherits)
        rows.append(row(run, end, overall(checks)))
    return [*rows, row(production.target, result.update, overall(result.checks))]


def target_checks(
    production: Production,
    judged: pd.DataFrame,
    delivered: pd.DataFrame,
    starts: pd.DataFrame | None,
) -> list[Check]:
    """From the rows of the rounds, of the ensemble, and of the charge at the update 0.

    The rounds may have estimates, which cannot be set against the delivered fields' full flows.
    """
    config, topology = production.target.config, production.ladder.topology
    end, updates = judged["update"].max(), sorted(set(delivered["update"]))
    checks = settling_checks(config, judged, end, updates, not topology.is_assigned)
    if isinstance(topology.sectors, tuple):
        checks.append(kept_sectors_check(delivered))
    elif topology.is_assigned and topology.q2:
        squares = over_streams(production, float, delivered.charge**2)
        checks.append(input_check(delivered, topology.q2, squares))
    else:
        checks += _chi_check(production, delivered)
    if "centre" in judged:
        checks.append(centre_check(judged, end))
    if starts is not None and production.target.boundary == OPEN:
        checks.append(bulk_check(starts, judged, updates[0]))
    elif starts is not None:
        is_long = production.target.slabs_give_chi
        checks.append(slab_check(delivered, topology.q2 if is_long else None))
        if production.coarsest:
            checks.append(wave_check(pd.concat([starts, delivered]), updates[0]))
    return checks


def _stuck_advice(production: Production) -> str:
    if production.target.boundary == OPEN:
        return ""
    return STUCK_WITH_PARENTS if production.coarsest else _STUCK_ALONE


def _independence(production: Production) -> Check:
    if not (coarsest := production.coarsest):
        return independence_check([], 1)
    chains = [chain.q.to_numpy() for _, chain in whole_streams(coarsest).groupby("stream")]
    return independence_check(chains, coarsest.lag)


def judge(production: Production) -> None:
    target, stop = production.target, production.target.stopped_at()
    before = rethermalization_tables(target, stop)
    delivered = measured_rows(production, ensemble_tables(target))
    judged = judged_rows(target.config, before)
    checks = target_checks(production, judged, delivered, _first_charges(before))
    result = Verdict(stop, [*checks, _independence(production)], _stuck_advice(production))
    write_verdict(production, result)
    write_table(production, "levels", _level_rows(production, result))
