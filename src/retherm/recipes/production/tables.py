"""The job that writes a production's tables of measurements, and their averages."""

import math

import pandas as pd

from retherm.folder.tables import write_table
from retherm.recipes.production.averages import averages, slice_averages
from retherm.recipes.production.data import ensemble_tables, evidence_tables, measured_rows
from retherm.recipes.production.extra_functions import EXTRA
from retherm.recipes.production.production import Production
from retherm.streams.averages import scale_energies
from retherm.streams.observables import BY_SLICE, FLOWED, IN_SECTOR, OBSERVABLES, UNFLOWED
from retherm.streams.tables import KEYS, Tables, join_files

_RESERVED = (  # for averages, and for the columns of other kinds of ensemble
    *(name for each in OBSERVABLES for name in each.averages),
    *("t0", "w0", "t0_chi", "centre", "sector", "estimated", "delivered"),
)


def _joined(first: Tables, second: Tables) -> Tables:
    """A field that is in both keeps its rows of the first."""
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
    """A column of the user's keeps its prefix only if its name is taken."""
    for version in production.extra_versions.values():
        streams = production.delivering_streams()
        files = ((stream, production.files.extra(version, stream.number)) for stream in streams)
        found = join_files(files)["extra"].set_index(KEYS)
        names: list[str] = []
        for stored in found:
            name = str(stored).removeprefix(EXTRA)
            while name in rows or name in (*_RESERVED, *names):
                name = EXTRA + name
            names.append(name)
        rows = rows.join(found.set_axis(names, axis=1), on=KEYS)
    return rows


def write_tables(production: Production) -> None:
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

    write_table(
        production.files, "measurements", rows.assign(delivered=delivered).drop(columns="start")
    )
    write_table(production.files, "energy", energies.drop(columns="start"))
    write_table(production.files, "flow", _without_estimates(both[FLOWED]).drop(columns="start"))
    found = averages(production, rows[delivered], after[FLOWED], energies, extra)
    write_table(production.files, "observables", found)
    if BY_SLICE in after:
        write_table(production.files, "slices", slice_averages(production, after[BY_SLICE]))
