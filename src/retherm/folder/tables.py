"""Reads and writes the CSV tables of a results folder."""

from typing import Any

import pandas as pd

from retherm.base.atomic import write_text
from retherm.folder.layout import Results


def write_table(files: Results, name: str, table: pd.DataFrame | list[dict[str, Any]]) -> None:
    text = pd.DataFrame(table).to_csv(index=False, float_format="%.12g", lineterminator="\n")
    files.table(name).parent.mkdir(exist_ok=True)
    write_text(files.table(name), text)


def read_table(files: Results, name: str) -> pd.DataFrame:
    # A spacing may be named 1 or NA.
    path = files.table(name)
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"spacing": str})
