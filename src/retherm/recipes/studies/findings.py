"""What a study's analysis returns: tables whose rows set our numbers beside the paper's."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from retherm.analysis import paper, status
from retherm.analysis.published import R0_FM, spacing_fm
from retherm.analysis.resampling import UNKNOWN, Estimate
from retherm.base.shapes import shape_name
from retherm.recipes.studies.parts import Part

Row = dict[str, Any]
NUMBER_COLUMNS = (
    *("quantity", "value", "error", "reference", "reference_error", "pull", "status", "note"),
)


class Findings(NamedTuple):
    """The tables of one study. Rows that have a `quantity` are its quoted numbers.

    `headings` has, for each printed table, the LaTeX heading of each column to print.
    """

    tables: Mapping[str, pd.DataFrame]
    headings: Mapping[str, Mapping[str, str]]


def table(rows: Iterable[Row], columns: Iterable[str] = NUMBER_COLUMNS) -> pd.DataFrame:
    """A data frame of these rows. If there are none, it is empty and has `columns`."""
    rows = list(rows)
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(columns))


def place(part: Part, with_algorithm: bool = False) -> Row:
    """The columns that say where a row belongs."""
    spacing = spacing_fm(part.beta) or math.nan
    where = {"spacing": part.name, "lattice": shape_name(part.lattice), "beta": part.beta}
    scale = {"a_fm": spacing, "r0_over_a": R0_FM / spacing}
    return where | scale | ({"algorithm": part.algorithm} if with_algorithm else {})


def number(
    quantity: str,
    ours: Estimate,
    theirs: Estimate | None = None,
    verdict: str = status.OK,
    note: str = "",
) -> Row:
    """A row that sets our number beside the paper's, with their pull.

    `note` says how the paper's number differs in kind from ours.
    """
    reference = theirs or UNKNOWN
    error = math.hypot(ours.error, reference.error)
    if verdict == status.OK and not math.isfinite(ours.value):
        verdict = status.UNRESOLVED
    pull = (ours.value - reference.value) / error if error > 0 else math.nan
    cells = (quantity, *ours, *reference, pull, verdict, note if theirs else "")
    return dict(zip(NUMBER_COLUMNS, cells, strict=True))


def has_papers_algorithm(part: Part) -> bool:
    """Whether the part uses the paper's update. A cap of 100 heat-bath trials counts as none."""
    heatbath, hmc = part.suite.heatbath, part.suite.hmc
    if part.algorithm == "hmc":
        return hmc.integrator == "leapfrog"
    return heatbath.overrelax == 0 and (heatbath.trials or 100) >= 100


def has_papers_lattice(part: Part) -> bool:
    return paper.LATTICES.get(part.beta) == part.lattice


def relative_volume(part: Part) -> float:
    """The part's volume over that of the paper's lattice at its β, or NaN if there is none."""
    return math.prod(part.lattice) / math.prod(paper.LATTICES.get(part.beta, [math.nan]))


def volume_scaling(part: Part) -> str:
    return "" if has_papers_lattice(part) else "scaled to this volume"


def differences(parts: Iterable[Part], of_charge: bool = False) -> str:
    """What sets these runs apart from the paper's at the same couplings."""
    parts = list(parts)
    volume = not all(map(has_papers_lattice, parts))
    charge = of_charge and parts[0].measurement.charge != paper.CHARGE
    return ", ".join(["other volume"] * volume + ["other charge"] * charge)


def scaling_differences(parts: list[Part], of_charge: bool = False) -> str:
    """What sets a fit over these spacings apart from the paper's fit."""
    spacings = [part.beta for part in parts] != list(paper.LATTICES)
    return ", ".join(filter(None, [differences(parts, of_charge), "other spacings" * spacings]))
