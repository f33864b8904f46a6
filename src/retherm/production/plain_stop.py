"""When the folders of release 1 stop rethermalizing: as soon as no fault is seen.

That bounds no bias, so their verdict may be `unknown`. But a folder keeps its recipe, and so its
fields. Nothing here may change.
"""

import math

import numpy as np
import pandas as pd
from scipy import stats

from retherm.analysis.charge_checks import then_and_now, topology_check
from retherm.analysis.checks import FAIL, LEAST_STREAMS
from retherm.analysis.curves import DISPLACED
from retherm.analysis.status import FROZEN
from retherm.config.sections import RunConfig
from retherm.engine.checks import chi_check, slow_observables


def _drifts(rows: pd.DataFrame, names: list[str], end: int) -> bool:
    """By Student's test, from (T/4, T/2] to (T/2, T], and between the displaced loops."""
    early, late = (
        rows[rows["update"].between(t // 2 + 1, t)].groupby("stream").mean(numeric_only=True)
        for t in (end // 2, end)
    )
    if min(len(early), len(late)) < LEAST_STREAMS:
        return True
    changes = [*(late[n] - early[n] for n in names), late[DISPLACED[0]] - late[DISPLACED[-1]]]
    most = stats.t.isf(0.01 / len(changes), len(late) - 1)
    return not all(abs(change.mean()) <= most * change.sem() for change in changes)


def _remembers(rows: pd.DataFrame, end: int) -> bool:
    """Whether t²E at T/2 and at T have a correlation that is clearly above 0.5."""
    then, now = then_and_now(rows, "t2e_1", end // 2, end)
    if len(then) < LEAST_STREAMS or not then.std() * now.std():
        return False
    limit = math.tanh(math.atanh(0.5) + stats.norm.isf(0.005) / math.sqrt(len(then) - 3))
    return bool(np.corrcoef(then, now)[0, 1] > limit)


def shows_a_fault(config: RunConfig, rows: pd.DataFrame, end: int) -> bool:
    """One that more updates can mend."""
    biased = chi_check(config, rows[rows["update"] > end // 2]).result == FAIL
    curable = biased and topology_check(rows, end).result != FROZEN
    return curable or _drifts(rows, slow_observables(config), end) or _remembers(rows, end)
