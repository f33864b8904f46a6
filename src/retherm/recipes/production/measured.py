"""All that was measured on a production's target, under the settings that its config now has."""

import math
from typing import NamedTuple

import pandas as pd

from retherm.analysis.ratios import RATIOS
from retherm.recipes.production.data import ensemble_tables, evidence_tables, measured_rows
from retherm.recipes.production.extra_functions import EXTRA
from retherm.recipes.production.production import Production
from retherm.streams.averages import scale_energies
from retherm.streams.observables import FLOWED, IN_SECTOR, OBSERVABLES, UNFLOWED
from retherm.streams.tables import KEYS, Tables, join_files

_RESERVED = (  # for averages, and for the columns of other kinds of ensemble
    *(name for each in OBSERVABLES for name in each.averages),
    *("t0", "w0", "t0_chi", "centre", "sector", "estimated", "delivered"),
    *RATIOS,
)


class Measured(NamedTuple):
    rows: pd.DataFrame
    """A row for each measured field, of which the column `delivered` marks the ensemble's."""
    flow: pd.DataFrame
    """The flow of all measured fields, without the estimates from a blocked lattice."""
    own: Tables
    """The tables of the ensemble alone."""
    energies: pd.DataFrame
    """The ensemble's E at all flow times that t0 and w0 need."""
    extra: list[str]
    """The columns of the user's own measurements."""

    @property
    def fields(self) -> pd.DataFrame:
        return self.rows[self.rows.delivered]


def _joined(first: Tables, second: Tables) -> Tables:
    """Join two sets of tables. A field that is in both keeps its rows from the first."""
    return {
        name: pd.concat([first[name], second.get(name)])
        .drop_duplicates([*KEYS, "t"] if name == FLOWED else KEYS)
        .sort_values(KEYS, kind="stable")
        for name in first.keys() & {UNFLOWED, FLOWED, IN_SECTOR}
    }


def _with_new_settings(
    production: Production, rounds: Tables, first: Tables
) -> tuple[Tables, Tables]:
    """The tables of the rounds and of the ensemble, once its fields have been measured again.

    The rounds keep only what means the same under both settings.
    """
    old, new = production.first_measurement, production.measurement
    streams = production.delivering_streams()
    after = join_files((stream, production.remeasured(stream.number)) for stream in streams)
    if IN_SECTOR in first:  # the integer charge stays that of the manifest
        after[IN_SECTOR].update(first[IN_SECTOR])
    changed = [name for name in new.loops if new.loops[name] != old.loops[name]]
    changed += ["chi"] if new.charge != old.charge else []
    changed += [name for name in old.flow.charges if name not in new.flow.charges]
    flow = rounds[FLOWED][rounds[FLOWED].t.isin(new.times)]
    kept = {UNFLOWED: rounds[UNFLOWED], FLOWED: flow}
    return rounds | {k: v.drop(columns=changed, errors="ignore") for k, v in kept.items()}, after


def _without_estimates(flow: pd.DataFrame) -> pd.DataFrame:
    return flow[flow.estimated.ne(True)].drop(columns="estimated") if "estimated" in flow else flow


def _with_extra(production: Production, rows: pd.DataFrame) -> pd.DataFrame:
    """Add the user's columns. One keeps the prefix `extra_` only if its name is taken."""
    reserved = [*_RESERVED, *(("r0", "sqrt_sigma") if production.measurement.has_potential else ())]
    for version in production.extra_versions.values():
        streams = production.delivering_streams()
        files = ((stream, production.files.extra(version, stream.number)) for stream in streams)
        found = join_files(files)["extra"].set_index(KEYS)
        names: list[str] = []
        for stored in found:
            name = str(stored).removeprefix(EXTRA)
            while name in rows or name in (*reserved, *names):
                name = EXTRA + name
            names.append(name)
        rows = rows.join(found.set_axis(names, axis=1), on=KEYS)
    return rows


def read_measured(production: Production) -> Measured:
    how, stop = production.measurement, production.rounds.stop
    rounds, after = evidence_tables(production, stop), ensemble_tables(production)
    if production.is_remeasured:
        rounds, after = _with_new_settings(production, rounds, after)
    both = _joined(after, rounds)
    own = measured_rows(production, how, both)
    rows = _with_extra(production, own)
    delivered = rows["update"].isin(production.rounds.fields(stop))
    extra = list(rows.columns[len(own.columns) :])
    energies = scale_energies(how, after[FLOWED], after.get("energy"))
    if "slab_q2" in rows and not production.slabs_give_chi:
        rows["slab_q2"] = math.nan
    flow = _without_estimates(both[FLOWED])
    return Measured(rows.assign(delivered=delivered), flow, after, energies, extra)
