"""Writes validation/data/paper.csv and workstation.csv, from the results of the two suites.

Every number that has a value and a counterpart in the paper is kept.
"""

import sys
from pathlib import Path

import pandas as pd

DATA = Path(__file__).parents[1] / "validation/data"
COLUMNS = ["quantity", "value", "error", "reference", "reference_error", "config"]


def compared(results: Path, config: str) -> pd.DataFrame:
    numbers = pd.read_csv(results / Path(config).stem / "tables/numbers.csv")
    return numbers.dropna(subset=["value", "reference"]).assign(config=config)


if __name__ == "__main__":
    results = Path(sys.argv[1] if sys.argv[1:] else "results")
    for name, config, more in (
        ("paper", "validation/paper_volumes.yaml", []),
        ("workstation", "config/workstation.yaml", ["status", "note"]),
    ):
        table = compared(results, config)[COLUMNS + more]
        table.to_csv(DATA / f"{name}.csv", index=False, float_format="%.5g")
