"""The jobs that end rethermalization, and that judge and average the ensemble."""

from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis import verdict
from retherm.analysis.resampling import jackknife
from retherm.engine.averages import published_columns, scale_cases
from retherm.engine.checks import chi_check, judged_rows, settling_checks, stream_checks
from retherm.engine.tables import KEYS, write_table
from retherm.engine.verdict_report import Verdict, write_verdict
from retherm.production.data import ensemble_tables, rethermalization_tables, whole_streams
from retherm.production.decisions import write_stop
from retherm.production.levels import LevelRun
from retherm.production.production import Production

Tables = dict[str, pd.DataFrame]


def decide(production: Production, end: int) -> None:
    """One decision serves all streams. Stopping each on its own data would bias the ensemble."""
    target = production.target
    stopped = target.stopped_by(target.round_before(end - 1))
    if stopped is None:
        rows = judged_rows(target.config, rethermalization_tables(target, end))
        if not verdict.worth_continuing(stream_checks(target.config, rows, end, end // 2 + 1)):
            stopped = end
    write_stop(production.files, end, stopped)


def _averages(run: LevelRun, rows: pd.DataFrame, flow: pd.DataFrame) -> list[dict[str, Any]]:
    """A stream is one block, however many fields it gave."""
    plain = {"q": rows.q, "q2": rows.q**2, "plaquette": rows.plaquette}
    cases = scale_cases(flow) | {name: (float, samples) for name, samples in plain.items()}
    return [
        {
            "quantity": name,
            **jackknife(statistic, np.asarray(samples), rows.stream.nunique())._asdict(),
            **published_columns(run, name),
        }
        for name, (statistic, samples) in cases.items()
    ]


def _level_rows(production: Production, result: Verdict) -> list[dict[str, Any]]:
    def row(run: LevelRun, updates: int, outcome: str) -> dict[str, Any]:
        level, action = run.level, run.action
        where = {"level": run.index, "spacing_fm": level.spacing_fm, "t0": level.t0}
        how = {"beta": action.beta, "c1": action.c1, "overrelax": level.overrelax}
        return {**where, **how, "updates": updates, "verdict": outcome}

    coarsest = production.coarsest
    rows = [row(coarsest, coarsest.level.updates, result.check(verdict.INDEPENDENCE).result)]
    for run in production.middle:
        end = run.level.updates
        checks = stream_checks(run.config, whole_streams(run), end, end)
        # The published χ is that of the Wilson action, which a middle level need not have.
        rows.append(row(run, end, verdict.overall(c for c in checks if c.kind != verdict.BIAS)))
    return [*rows, row(production.target, result.update, verdict.overall(result.checks))]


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


def judge(production: Production) -> None:
    target, coarsest, stop = production.target, production.coarsest, production.target.stopped_at()
    before, after = rethermalization_tables(target, stop), ensemble_tables(target)
    config, both = target.config, _joined(after, before)
    rows = judged_rows(config, both)
    delivered = rows["update"] >= stop + target.all_offsets[0]
    chains = [chain.q.to_numpy() for _, chain in whole_streams(coarsest).groupby("stream")]
    # A drift must compare estimates with estimates, even where a field has the full flow too.
    checks = settling_checks(config, judged_rows(config, _joined(before, after)), stop)
    checks.append(chi_check(config, rows[delivered]))
    result = Verdict(stop, [*checks, verdict.independence_check(chains, coarsest.lag)])

    write_verdict(production, result)
    write_table(production, "levels", _level_rows(production, result))
    write_table(production, "measurements", rows.assign(delivered=delivered).drop(columns="start"))
    write_table(production, "flow", _without_estimates(both["flow"]).drop(columns="start"))
    write_table(production, "observables", _averages(target, rows[delivered], after["flow"]))
