"""The study of the interpolation: how it converges, and the imprint of the coarse lattice."""

import pandas as pd

from retherm.analysis.curves import DISPLACED
from retherm.analysis.resampling import Estimate
from retherm.base.prolongations import PROLONGATIONS
from retherm.recipes.studies.data import surveyed
from retherm.recipes.studies.findings import Findings, Row, number, place, table
from retherm.recipes.studies.suite import Suite

_PLAQUETTES = ("plaquette", "partial_0", "partial_1", "partial_2")
_HEADINGS = {"interpolation": {"field": "field", "observable": "loop", "value": "average"}}


def mean_over_fields(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The mean plaquettes after each sweep of each stage of the interpolation.

    A field whose stage has ended keeps its last value, until the slowest has ended too.
    """
    curves = []
    for stage, rows in sweeps.groupby("stage"):
        for name in _PLAQUETTES:
            values = rows.pivot(index="sweep", columns="update", values=name).ffill()
            means = {"value": values.mean(axis=1), "error": values.sem(axis=1)}
            curves.append(pd.DataFrame({"stage": stage, "observable": name, **means}).reset_index())
    return pd.concat(curves)


def analyse(suite: Suite) -> Findings:
    rows: list[Row] = []
    curves = []
    for survey in suite.surveys_of("interpolation"):
        tables, where = surveyed(survey), place(survey.target)
        curves.append(mean_over_fields(tables["ape_sweeps"]).assign(**where))
        for field in "target", *PROLONGATIONS:
            for name in (
                ("plaquette", DISPLACED[0]) if field == "target" else _PLAQUETTES + DISPLACED
            ):
                values = tables[field][name].to_numpy()
                mean = Estimate(values.mean(), float(pd.DataFrame(values).sem().iloc[0]))
                quantity = f"{name}_{field}_{where['beta']:g}"
                rows.append(where | {"field": field, "observable": name} | number(quantity, mean))
    return Findings(
        {"interpolation": table(rows), "interpolation_sweeps": pd.concat(curves)}, _HEADINGS
    )
