"""The job that joins the chosen studies' numbers, and writes the suite's summary."""

import math
from typing import Any

import pandas as pd

from retherm.analysis import status
from retherm.analysis.quoting import aligned, quoted
from retherm.base.atomic import write_text
from retherm.folder.tables import read_table, write_table
from retherm.recipes.studies import latex
from retherm.recipes.studies.catalogue import TITLES, all_tables, numbers_table
from retherm.recipes.studies.findings import table
from retherm.recipes.studies.suite import Suite

_AGREES_WITHIN = 3
# The interpolation has dozens of numbers, and the paper only plots them.
_LEFT_TO_THE_TABLES = r"partial_|displaced_|plaquette_target"


def _line(row: Any) -> list[str]:
    compared = math.isfinite(row.reference)
    return [
        row.quantity,
        quoted(row.value, row.error) + ("" if row.status == status.OK else f" [{row.status}]"),
        quoted(row.reference, row.reference_error) if compared else "",
        f"{row.pull:+.1f}" if math.isfinite(row.pull) else "",
        row.note if isinstance(row.note, str) else "",
    ]


def _section(study: str, numbers: pd.DataFrame) -> str:
    shown = numbers[~numbers.quantity.str.match(_LEFT_TO_THE_TABLES)]
    rows = [["", "ours", "paper", "pull"], *map(_line, shown.itertuples())]
    return f"{TITLES[study]}\n{aligned(rows)}"


def _agreement(numbers: pd.DataFrame) -> str:
    pulled = numbers[numbers.pull.notna() & (numbers.status == status.OK)]
    apart = pulled.quantity[pulled.pull.abs() > _AGREES_WITHIN]
    text = (
        f"Of {len(pulled)} numbers with a pull and no doubt in brackets, "
        f"{len(pulled) - len(apart)} agree with the paper within 3σ."
    )
    return text + (f"\nThese do not: {', '.join(apart)}." if len(apart) else "")


def write_summary(suite: Suite) -> None:
    studies = [study for study in suite.config.chosen_studies if all_tables(study)]
    found = {study: read_table(suite.files, numbers_table(study)) for study in studies}
    numbers = table(row for each in found.values() for row in each.to_dict("records"))  # type: ignore[misc]
    write_table(suite.files, "numbers", numbers)
    write_text(suite.files.latex("numbers"), latex.macros(numbers))

    folders = [[name, str(suite.files / name)] for name in ("figures", "tables", "latex")]
    parts = [*(_section(*each) for each in found.items()), _agreement(numbers), aligned(folders)]
    write_text(suite.files.summary, "\n\n".join(parts) + "\n")
