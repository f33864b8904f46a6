"""The numbers of two suites that the paper also has. validation/paper.md has the results.

python validation/paper.py keep [RESULTS]   writes validation/data/paper.csv and workstation.csv
python validation/paper.py table            prints them with their pulls
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, main, quoted, write

SUITES = {"paper": "validation/paper_volumes.yaml", "workstation": "config/workstation.yaml"}
COLUMNS = ["quantity", "value", "error", "reference", "reference_error", "config", "status", "note"]


def keep(results="results"):
    for name, config in SUITES.items():
        numbers = pd.read_csv(Path(results, Path(config).stem, "tables/numbers.csv"))
        compared = numbers.dropna(subset=["value", "reference"]).assign(config=config)
        write(DATA / f"{name}.csv", compared[COLUMNS], 5)


def table():
    for name, config in SUITES.items():
        print(f"\n{config}")
        for row in pd.read_csv(DATA / f"{name}.csv").itertuples():
            ours, theirs = quoted(row.value, row.error), quoted(row.reference, row.reference_error)
            pull = (row.value - row.reference) / np.hypot(row.error, row.reference_error)
            print(
                f"{row.quantity}: {ours} for {theirs}, pull {pull:+.1f}", getattr(row, "status", "")
            )


if __name__ == "__main__":
    main(__doc__, keep, table)
