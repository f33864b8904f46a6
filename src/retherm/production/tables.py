"""The job that writes a production's tables of measurements, and their averages."""

import math

import pandas as pd

from retherm.engine.averages import scale_energies
from retherm.engine.layout import Stream
from retherm.engine.tables import KEYS, join_files, write_table
from retherm.production.averages import averages, slice_averages
from retherm.production.data import Tables, ensemble_tables, measured_rows, rethermalization_tables
from retherm.production.extra_functions import EXTRA
from retherm.production.production import Production

_RESERVED = (  # for averages, and for the columns of other kinds of ensemble
    *("t0", "w0", "q2", "charge2", "t0_chi", "slab_q2", "slab_variance"),
    *("polyakov", "polyakov_chi", "centre", "sector", "estimated", "delivered"),
)


def _joined(first: Tables, second: Tables) -> Tables:
    """A field that is in both keeps its rows of the first."""
    return {
        name: pd.concat([first[name], second.get(name)])
        .drop_duplicates([*KEYS, "t"] if name == "flow" else KEYS)
        .sort_values(KEYS, kind="stable")
        for name in first.keys() - {"slices", "energy"}
    }


def _without_estimates(flow: pd.DataFrame) -> pd.DataFrame:
    return flow[flow.estimated.ne(True)].drop(columns="estimated") if "estimated" in flow else flow


def _with_extra(production: Production, rows: pd.DataFrame) -> pd.DataFrame:
    """A column of the user's keeps its prefix only if its name is taken."""
    for version in production.extra_versions.values():
        files = [
            (Stream("r-II", number), production.files.extra(version, number))
            for number in range(production.config.streams)
        ]
        found = join_files(production.target, files)["extra"].set_index(KEYS)
        names: list[str] = []
        for stored in found:
            name = str(stored).removeprefix(EXTRA)
            while name in rows or name in (*_RESERVED, *names):
                name = EXTRA + name
            names.append(name)
        rows = rows.join(found.set_axis(names, axis=1), on=KEYS)
    return rows


def write_tables(production: Production) -> None:
    target, stop = production.target, production.target.stopped_at()
    after = ensemble_tables(target)
    both = _joined(after, rethermalization_tables(target, stop))
    own = measured_rows(production, both)
    rows = _with_extra(production, own)
    delivered = rows["update"] >= stop + target.all_offsets[0]
    extra = list(rows.columns[len(own.columns) :])
    energies = scale_energies(target.config, after["flow"], after.get("energy"))
    if target.measures_slabs and not target.slabs_give_chi:
        rows["slab_q2"] = math.nan

    write_table(production, "measurements", rows.assign(delivered=delivered).drop(columns="start"))
    write_table(production, "energy", energies.drop(columns="start"))
    write_table(production, "flow", _without_estimates(both["flow"]).drop(columns="start"))
    found = averages(production, rows[delivered], after["flow"], energies, extra)
    write_table(production, "observables", found)
    if "slices" in after:
        write_table(production, "slices", slice_averages(production, after["slices"]))
