"""r0 at β = 6.0, and the continuum limit of the shipped series. validation/continuum.md has them.

retherm run --configfile validation/series/r0.yaml    makes the one
retherm run --configfile config/series.yaml --config seed=2604    makes the other
python validation/series.py keep [RESULTS]            keeps their numbers and figures
python validation/series.py table                     prints the kept results
"""

import shutil
from pathlib import Path

import pandas as pd
from common import DATA, main, quoted

FOLDER = DATA / "series"
KEPT = {
    "r0/tables/observables.csv": FOLDER / "r0.csv",
    "r0/tables/potential.csv": FOLDER / "r0_potential.csv",
    "r0/figures/potential.png": Path("docs/figures/potential.png"),
    "series/tables/series.csv": FOLDER / "series.csv",
    "series/tables/continuum.csv": FOLDER / "continuum.csv",
    "series/figures/continuum.png": Path("validation/figures/continuum.png"),
}


def keep(results="results"):
    FOLDER.mkdir(exist_ok=True)
    for name, kept in KEPT.items():
        shutil.copy(Path(results, name), kept)
    fields = {}
    for path in sorted(Path(results).glob("*/**/tables/measurements.csv")):
        if path.relative_to(results).parts[0] in ("r0", "series"):
            rows = pd.read_csv(path).query("delivered").set_index(["stream", "update"])
            fields[path.parents[1].name] = rows[["plaquette", "t2e_1", "t2e_1.15", "q", "charge"]]
    pd.concat(fields, names=["ensemble"]).to_csv(FOLDER / "fields.csv", float_format="%.6g")


def beside_published(row):
    pull = (row.value - row.reference) / (row.error**2 + row.reference_error**2) ** 0.5
    ours, theirs = quoted(row.value, row.error), quoted(row.reference, row.reference_error)
    return (
        f"{row.quantity}: {ours}, to {row.error / row.value:.2%}, for {theirs}: {pull:+.1f} errors"
    )


def table():
    for row in (
        pd.read_csv(FOLDER / "r0.csv").query("quantity in ['r0', 'sqrt_sigma']").itertuples()
    ):
        print(beside_published(row))
    for row in pd.read_csv(FOLDER / "series.csv").query("quantity in ['t0', 'r0']").itertuples():
        print(row.ensemble, row.verdict, row.quantity, quoted(row.value, row.error))
    for row in pd.read_csv(FOLDER / "continuum.csv").itertuples():
        finer = quoted(row.without_coarsest, row.without_coarsest_error)
        print(f"{beside_published(row)}; χ² {row.chi2:.1f}/{row.dof}; without the coarsest {finer}")


if __name__ == "__main__":
    main(__doc__, keep, table)
