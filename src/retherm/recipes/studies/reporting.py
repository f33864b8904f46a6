"""The job that turns one study's measurement files into its tables and quoted numbers."""

from importlib import import_module

import pandas as pd

from retherm.base.atomic import write_text
from retherm.folder.tables import write_table
from retherm.recipes.studies import latex
from retherm.recipes.studies.catalogue import numbers_table, printed_tables
from retherm.recipes.studies.findings import NUMBER_COLUMNS, Findings
from retherm.recipes.studies.suite import Suite


def analyse(suite: Suite, study: str) -> None:
    """Run the `analyse` of the study's own module, and write its tables and LaTeX."""
    findings: Findings = import_module(f"retherm.recipes.studies.{study}").analyse(suite)
    for name, table in findings.tables.items():
        write_table(suite.files, name, table)
    for name in printed_tables(study):
        text = latex.tabular(findings.tables[name], findings.headings[name])
        write_text(suite.files.latex(name), text)

    quoting = [table for table in findings.tables.values() if "quantity" in table and len(table)]
    numbers = pd.concat([table[list(NUMBER_COLUMNS)] for table in quoting])
    write_table(suite.files, numbers_table(study), numbers)
    write_text(suite.files.latex(numbers_table(study)), latex.macros(numbers))
