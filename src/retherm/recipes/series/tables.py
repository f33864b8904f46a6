"""The tables of a series: its members' results side by side, and their continuum limits."""

import math
from typing import Any

import numpy as np
import pandas as pd

from retherm.analysis.checks import BULK, FAIL, PASS, TOPOLOGY, is_stuck, overall
from retherm.analysis.continuum import fit_line
from retherm.analysis.published import Published
from retherm.analysis.ratios import RATIOS
from retherm.base.boundaries import OPEN
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import shape_name
from retherm.folder.tables import read_table
from retherm.recipes.production.pricing import charge_time
from retherm.recipes.production.production import Production
from retherm.recipes.series.series import Series
from retherm.streams.verdict import Verdict, read_verdict

_MOST_MEMORY = 0.1  # the share of <Q²> that may still be that of the starts


def _why_chi_is_no_result(member: Production, verdict: Verdict) -> str:
    """Why a member's χ is not its own measurement, or "" if it is.

    At the update u, <Q²> keeps the share exp(-2u/τ_int) of its start.
    """
    if member.config.boundary == OPEN:
        has_forgotten = verdict.check(BULK).result == PASS
        return "" if has_forgotten else "the bulk may still remember its first charge"
    if isinstance(member.ladder.topology.sectors, tuple):
        return "its sectors were listed"
    topology, updates = verdict.check(TOPOLOGY), np.array(member.delivering(0).saved)
    if member.nc == USUAL_NC:
        memory = np.exp(-2 * updates / charge_time(member.config, member.ladder)).mean()
    else:  # τ_int is unknown, so use the upper limit of the measured correlation of Q
        half = member.rounds.stop // 2
        kept = np.maximum(0, topology.value + 2 * topology.error)
        memory = (kept ** (2 * updates / (updates[-1] - half))).mean()
    if memory < _MOST_MEMORY and not is_stuck(topology):
        return ""
    return f"Q still remembers its {'assigned sector' if member.assigns_sectors else 'start'}"


def _member_rows(member: Production) -> pd.DataFrame:
    """A member's rows of the series table. `reason` says why one is unknown or not fitted."""
    verdict, rows = read_verdict(member.files), read_table(member.files, "observables")
    rows["reason"] = rows.reason.astype(object).fillna("")
    t0 = rows.set_index("quantity").value.get("t0", math.nan)
    obstacles: list[tuple[Any, str]] = [
        (True, "its verdict is fail" if overall(verdict.checks) == FAIL else ""),
        (rows.quantity == "t0_chi", _why_chi_is_no_result(member, verdict)),
        (~(rows.error > 0), "it has no error"),
        (rows.quantity.isin(RATIOS), "t0 is unknown" if math.isnan(t0) else ""),
    ]
    for applies, reason in obstacles:
        rows.loc[(rows.reason == "") & applies, "reason"] = reason
    about = {
        "ensemble": member.config.name,
        "lattice": shape_name(member.config.lattice),
        "beta": member.delivering(0).beta,
        "spacing_fm": member.ladder.levels[0].spacing_fm,
        "a2_over_t0": 1 / t0,
        "verdict": overall(verdict.checks),
    }
    return pd.DataFrame(about | dict(rows[["quantity", "value", "error", "reason"]]))


def series_table(series: Series) -> pd.DataFrame:
    """The observables of all members, from the coarsest to the finest."""
    return pd.concat(map(_member_rows, series.members), ignore_index=True)


def continuum_table(members: pd.DataFrame, nc: int = USUAL_NC) -> pd.DataFrame:
    """A row for each ratio that was measured. `members` is the table of the series."""
    rows: list[dict[str, Any]] = []
    for name, ratio in RATIOS.items():
        if (own := members[members.quantity == name]).empty:
            continue
        points = own[own.reason == ""][["a2_over_t0", "value", "error"]].to_numpy()
        line, finer = fit_line(*points.T), fit_line(*points[1:].T)
        published = ratio.published if nc == USUAL_NC else Published(math.nan, math.nan, "")
        rows.append(
            {
                "quantity": name,
                **line._asdict(),
                "ensembles": len(points),
                "without_coarsest": finer.value,
                "without_coarsest_error": finer.error,
                "change": finer.value - line.value,
                # The fits are nested, so their difference has the difference of their variances.
                "change_error": math.sqrt(abs(finer.error**2 - line.error**2)),
                **dict(zip(("reference", "reference_error", "source"), published, strict=True)),
            }
        )
    return pd.DataFrame(rows)
