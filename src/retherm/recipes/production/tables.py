"""The job that writes a production's tables of measurements, and their averages."""

from retherm.folder.tables import write_table
from retherm.recipes.production.averages import average_rows, slice_averages
from retherm.recipes.production.measured import read_measured
from retherm.recipes.production.potential import effective_potentials, potential_table
from retherm.recipes.production.production import Production
from retherm.streams.observables import BY_SLICE, SMEARED


def write_tables(production: Production) -> None:
    files, measured = production.files, read_measured(production)
    write_table(files, "measurements", measured.rows.drop(columns="start"))
    write_table(files, "energy", measured.energies.drop(columns="start"))
    write_table(files, "flow", measured.flow.drop(columns="start"))
    write_table(files, "observables", average_rows(production, measured))
    if BY_SLICE in measured.own:
        write_table(files, "slices", slice_averages(production, measured.own[BY_SLICE]))
    if SMEARED in measured.own:
        write_table(files, "wilson_loops", effective_potentials(production, measured.own[SMEARED]))
        write_table(files, "potential", potential_table(production, measured.own[SMEARED]))
    else:  # any that are there are of an earlier config
        tables = map(files.table, ("wilson_loops", "potential"))
        for path in *tables, *files.folder.glob("figures/potential.p[dn][fg]"):
            path.unlink(missing_ok=True)
