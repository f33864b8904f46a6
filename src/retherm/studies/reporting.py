"""The job that turns one study's measurement files into its tables and quoted numbers."""

from importlib import import_module

import pandas as pd

from retherm.base.atomic import write_text
from retherm.engine.tables import clear_leftovers, write_table
from retherm.studies import latex
from retherm.studies.catalogue import numbers_table, printed_tables
from retherm.studies.findings import NUMBER_COLUMNS, Findings
from retherm.studies.suite import Suite


def analyse(suite: Suite, study: str) -> None:
    """Each study has a module of its name."""
    findings: Findings = import_module(f"retherm.studies.{study}").analyse(suite)
    for name, table in findings.tables.items():
        write_table(suite, name, table)
    for name in printed_tables(study):
        text = latex.tabular(findings.tables[name], findings.headings[name])
        write_text(suite.files.latex(name), text)

    quoting = [table for table in findings.tables.values() if "quantity" in table and len(table)]
    numbers = pd.concat([table[list(NUMBER_COLUMNS)] for table in quoting])
    write_table(suite, numbers_table(study), numbers)
    write_text(suite.files.latex(numbers_table(study)), latex.macros(numbers))
    for run in suite.runs_of(study):
        clear_leftovers(run)
