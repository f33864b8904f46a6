"""The jobs that end rethermalization, and that judge and average the ensemble."""

from typing import Any

import pandas as pd

from retherm.analysis.charge_checks import (
    independence_check,
    input_check,
    kept_sectors_check,
    slab_check,
    wave_check,
)
from retherm.analysis.checks import INDEPENDENCE, Check, overall
from retherm.analysis.slabs import has_thick_slabs
from retherm.engine.checks import chi_check, judged_rows, settling_checks, worth_continuing
from retherm.engine.tables import KEYS, write_table
from retherm.engine.verdict_report import Verdict, write_verdict
from retherm.production.averages import averages, over_streams
from retherm.production.data import ensemble_tables, rethermalization_tables, whole_streams
from retherm.production.decisions import write_stop
from retherm.production.levels import LevelRun
from retherm.production.plain_stop import shows_a_fault
from retherm.production.production import Production

Tables = dict[str, pd.DataFrame]


def _goes_on(production: Production, end: int) -> bool:
    """It judges the field at the end of the round, so that the later ones have a margin."""
    config, inherits = production.target.config, not production.assigns_sectors
    rows = judged_rows(config, rethermalization_tables(production.target, end))
    if not production.ladder.bounds_bias:
        return shows_a_fault(config, rows, end)
    checks = settling_checks(config, rows, end, [end], inherits)
    if inherits:
        checks.append(chi_check(config, rows[rows["update"] > end // 2]))
    return worth_continuing(checks)


def decide(production: Production, end: int) -> None:
    """One decision serves all streams. Stopping each on its own data would bias the ensemble."""
    target = production.target
    stopped = target.stopped_by(target.round_before(end - 1))
    if stopped is None and not _goes_on(production, end):
        stopped = end
    write_stop(production.files, end, stopped)


def _level_rows(production: Production, result: Verdict) -> list[dict[str, Any]]:
    def row(run: LevelRun, updates: int, outcome: str) -> dict[str, Any]:
        level, action = run.level, run.action
        where = {"level": run.index, "spacing_fm": level.spacing_fm, "t0": level.t0}
        how = {"beta": action.beta, "c1": action.c1, "overrelax": level.overrelax}
        return {**where, **how, "updates": updates, "verdict": outcome}

    coarsest, inherits = production.coarsest, not production.assigns_sectors
    rows = [row(coarsest, coarsest.level.updates, result.check(INDEPENDENCE).result)]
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
        checks.append(chi_check(config, delivered))
    if starts is not None:
        is_long = has_thick_slabs(config.lattice, topology.t0)
        checks.append(slab_check(delivered, topology.q2 if is_long else None))
        checks.append(wave_check(pd.concat([starts, delivered]), updates[0]))
    return checks


def _joined(first: Tables, second: Tables) -> Tables:
    """A field that is in both keeps its rows of the first."""
    return {
        name: pd.concat([first[name], second[name]])
        .drop_duplicates([*KEYS, "t"] if name == "flow" else KEYS)
        .sort_values(KEYS, kind="stable")
        for name in first
    }


def _without_estimates(flow: pd.DataFrame) -> pd.DataFrame:
    return flow[flow.estimated.ne(True)].drop(columns="estimated") if "estimated" in flow else flow


def measured_rows(production: Production, tables: Tables) -> pd.DataFrame:
    rows = judged_rows(production.target.config, tables)
    if production.assigns_sectors:
        rows["sector"] = rows.stream.map(production.sector)
    if "charge" in tables:
        rows = rows.merge(tables["charge"], "left", KEYS)
        rows["charge"] = rows.q_3loop.round() + 0.0  # which turns -0 into 0
    return rows


def judge(production: Production) -> None:
    target, coarsest, stop = production.target, production.coarsest, production.target.stopped_at()
    before, after = rethermalization_tables(target, stop), ensemble_tables(target)
    config, both = target.config, _joined(after, before)
    rows = measured_rows(production, both)
    delivered = rows["update"] >= stop + target.all_offsets[0]
    chains = [chain.q.to_numpy() for _, chain in whole_streams(coarsest).groupby("stream")]
    starts = before["charge"].query("update == 0") if "charge" in before else None
    checks = target_checks(production, judged_rows(config, before), rows[delivered], starts)
    result = Verdict(stop, [*checks, independence_check(chains, coarsest.lag)])

    write_verdict(production, result)
    write_table(production, "levels", _level_rows(production, result))
    write_table(production, "measurements", rows.assign(delivered=delivered).drop(columns="start"))
    write_table(production, "flow", _without_estimates(both["flow"]).drop(columns="start"))
    write_table(production, "observables", averages(production, rows[delivered], after["flow"]))
