"""Puts the measurements of prolongated streams through the checks of the verdict."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from retherm.analysis.charge_checks import bias_check, topology_check, updates_from
from retherm.analysis.checks import PASS, TOPOLOGY, Check, is_stuck, overall
from retherm.analysis.drift_checks import Drifts
from retherm.analysis.envelope import Envelope, Envelopes
from retherm.analysis.envelope_checks import Relaxation, with_envelope
from retherm.analysis.published import expected_q_squared
from retherm.analysis.status import FROZEN
from retherm.base.charges import CHARGES
from retherm.base.groups import USUAL_NC
from retherm.streams.measurement import Measurement, is_at
from retherm.streams.observables import UNFLOWED, observables_of
from retherm.streams.tables import KEYS

_ONLY_IN_FLOW_TABLE = ("t", "plaquette", "energy", *CHARGES, "chi", "h", "estimated")
_EARLY_SHORTFALL = 0.25  # how much lower Q² may be at t0/4 than at t0. It is less under 0.1 fm.


def energy_names(how: Measurement) -> list[str]:
    """The names of the columns of t²E, such as t2e_1, by each flow time over the nominal t0."""
    return [f"t2e_{x:g}" for x in how.ratios]


def field_rows(how: Measurement, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each measured field: its loops, t²E at each flow time, and the rest at t0."""
    flow = tables["flow"].set_index(KEYS)
    columns = {}
    for name, time in zip(energy_names(how), how.times, strict=True):
        columns[name] = time**2 * flow.energy[is_at(flow.t, time)]
    at_t0 = flow[is_at(flow.t, how.t0)]
    columns["q"] = at_t0[how.charge]
    columns |= {name: at_t0[name] for name in at_t0.columns if name not in _ONLY_IN_FLOW_TABLE}
    if "estimated" in flow:
        columns["estimated"] = flow.estimated.eq(True).groupby(KEYS).any()
    rows = pd.DataFrame(columns)
    if "loops" in tables:
        loops = tables["loops"].set_index(KEYS)
        rows = loops.join(rows.rename(columns={name: f"{name}_flowed" for name in loops.columns}))
    return rows.reset_index()


def chi_check(how: Measurement, rows: pd.DataFrame) -> Check:
    expected = expected_q_squared(how.t0, how.lattice)
    if how.charge != "q_clover" or how.nc != USUAL_NC:
        expected = None
    estimated = "estimated" in rows and rows.estimated.any()
    return bias_check(rows, expected, _EARLY_SHORTFALL * estimated)


def _moves_as_known(rows: pd.DataFrame, end: int, topology: Check, envelope: Envelope) -> bool:
    """Whether Q should have moved by the first field, and has kept no more memory than it should.

    A frozen <Q²> shows no offset at all, so without this it would pass the most easily.
    """
    expected = np.exp((end // 2 - updates_from(rows, end)) / envelope.fast_time).mean()
    is_slower = topology.result == FROZEN or not topology.value - 2 * topology.error <= expected
    return end >= envelope.fast_time and not is_slower


def settling_checks(
    how: Measurement,
    rows: pd.DataFrame,
    end: int,
    delivered: Sequence[int],
    inherits: bool = True,
    known: Envelopes | None = None,
) -> list[Check]:
    """The checks of whether streams have settled by the update `end`, and of how Q moves.

    `inherits` is whether their <Q²> began as the parents', and must relax like the rest. `known`
    are the envelopes of their relaxation, if those are known beforehand.
    """
    drifts, topology = Drifts(rows, end, delivered), topology_check(rows, end)
    judged = (name for each in observables_of(how, UNFLOWED) for name in each.judged)
    # Streams that began before an observable was added have no values of it.
    names = [*energy_names(how), *(n for n in judged if n in rows and rows[n].notna().all())]
    *bounds, memory = drifts.observable_checks(names, "t2e_1")
    tests = [memory]
    if known:
        relaxation = Relaxation(rows, "t2e_1", end, delivered, known.energy)
        bounds, tests = with_envelope(relaxation, bounds, memory)
    if inherits:
        charge = drifts.charge_check(topology.result == FROZEN, "t2e_1")
        needs_envelope = charge.result != PASS and memory not in tests
        if known and needs_envelope and _moves_as_known(rows, end, topology, known.charge):
            charge = Relaxation(rows, "q2", end, delivered, known.charge).bounded(charge)
        bounds.append(charge)
    return [*bounds, drifts.displaced_check(), *tests, topology]


def worth_continuing(checks: Sequence[Check]) -> bool:
    """Whether a check is open that more updates could settle. They cannot mend a stuck Q's χ."""
    stuck = any(is_stuck(check) for check in checks if check.kind == TOPOLOGY)
    return overall(check for check in checks if not (stuck and check.name == "q2")) != PASS
