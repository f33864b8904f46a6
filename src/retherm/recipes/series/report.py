"""The job that writes the tables, the figure and the summary of a series."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from retherm.analysis.checks import PASS
from retherm.analysis.quoting import aligned, quoted
from retherm.analysis.ratios import RATIOS
from retherm.base.atomic import write_text
from retherm.base.groups import USUAL_NC
from retherm.figures.series import continuum_figure, scan_figure
from retherm.figures.style import save_figure, styled
from retherm.folder.tables import write_table
from retherm.recipes.series.series import Series
from retherm.recipes.series.tables import continuum_table, series_table

# The label of each quantity that is shown for each member, in the summary and in a figure.
_SCALES = {"t0": ("t0/a²", "$t_0/a^2$"), "r0": ("r0/a", "$r_0/a$")}
_THERMAL = {"polyakov": ("|P|", "$|P|$"), "polyakov_chi": ("susceptibility", r"$\chi_{|P|}$")}
_PLAQUETTE = {"plaquette": ("plaquette", "plaquette")}


def _shown(series: Series, members: pd.DataFrame) -> dict[str, tuple[str, str]]:
    wanted = _PLAQUETTE | _THERMAL | _SCALES if series.is_scan else _SCALES
    return {name: labels for name, labels in wanted.items() if name in set(members.quantity)}


def _cell(members: pd.DataFrame, ensemble: str, quantity: str) -> str:
    """One member's value with its error, and a star if it is left out of the continuum fit."""
    for row in members[
        (members.ensemble == ensemble) & (members.quantity == quantity)
    ].itertuples():
        found: Any = row
        is_marked = quantity in RATIOS and found.reason and math.isfinite(found.value)
        return quoted(found.value, found.error) + ("*" if is_marked else "")
    return ""


def _members_in_words(series: Series, members: pd.DataFrame) -> str:
    shown = _shown(series, members)
    rows = [["", "lattice", "β", "fields", "verdict", *(label for label, _ in shown.values())]]
    about = members.drop_duplicates("ensemble").to_dict("records")
    for member, row in zip(series.members, about, strict=True):
        name, verdict = row["ensemble"], row["verdict"]
        fields = member.config.streams * member.config.ensemble.size
        cells = [name, row["lattice"], f"{row['beta']:g}", str(fields)]
        cells.append(verdict if verdict == PASS else verdict.upper())
        rows.append(cells + [_cell(members, name, quantity) for quantity in shown])
    lines = [aligned(rows), *series.notes()]
    if unproven := [row["ensemble"] for row in about if row["verdict"] != PASS]:
        lines.append(
            f"Not shown to be in equilibrium: {', '.join(unproven)}. The summary of each says why."
        )
    return "\n".join(lines)


def _limits_in_words(series: Series, members: pd.DataFrame, limits: pd.DataFrame) -> str:
    fits = limits.to_dict("records")

    def of_fits(label: str, value: str, error: str) -> list[str]:
        return [label, *(quoted(fit[value], fit[error]) for fit in fits)]

    rows = [
        ["", *(RATIOS[name].label for name in limits.quantity)],
        *([name, *(_cell(members, name, q) for q in limits.quantity)] for name in series.names),
        of_fits("continuum", "value", "error"),
        ["χ²/dof", *(f"{f['chi2']:.1f}/{f['dof']}" if f["dof"] else "none" for f in fits)],
        of_fits("without the coarsest", "without_coarsest", "without_coarsest_error"),
        of_fits("change", "change", "change_error"),
    ]
    if series.nc == USUAL_NC:
        rows.append(of_fits("published", "reference", "reference_error"))
    lines = [
        aligned(rows),
        "Each limit comes from a straight line in a²/t0, if two spacings or more have the ratio.",
        "The change is what leaving out the coarsest spacing does to the limit.",
    ]
    if "r0_sqrt_sigma" in set(limits.quantity):
        lines.append("The errors of r0√σ leave out its string model, which may raise it by 2%.")
    for ensemble, own in members.groupby("ensemble", sort=False):
        if lacking := [
            RATIOS[each].label for each in limits.quantity if each not in set(own.quantity)
        ]:
            lines.append(f"{ensemble} has not measured {' and '.join(lacking)}.")
    left_out = members[members.quantity.isin(RATIOS) & (members.reason != "")]
    for (name, reason), own in left_out.groupby(["ensemble", "reason"], sort=False):
        labels = " and ".join(RATIOS[quantity].label for quantity in own.quantity)
        lines.append(f"{name} stays out of the fit of {labels}, as {reason}.")
    return "\n".join(lines)


def report(series: Series) -> None:
    files, style, members = series.files, series.config.analysis.style, series_table(series)
    write_table(files, "series", members)
    kind = "scan" if series.is_scan else "series"
    parts = [f"A {kind} of {len(series.members)} ensembles.\n{_members_in_words(series, members)}"]
    with styled(Path(style) if style else None):
        if series.is_scan:
            labels = {name: label for name, (_, label) in _shown(series, members).items()}
            name, figure = "scan", scan_figure(members, labels)
        else:
            write_table(files, "continuum", limits := continuum_table(members, series.nc))
            parts.append(_limits_in_words(series, members, limits))
            name, figure = "continuum", continuum_figure(members, limits)
        (files / "figures").mkdir(exist_ok=True)
        for ending in "pdf", "png":
            save_figure(figure, files.figure(name, ending))
    places = [["figure", str(files.figure(name, "png"))], ["tables", str(files / "tables")]]
    places += [[each.config.name, str(each.files.summary)] for each in series.members]
    write_text(files.summary, "\n\n".join([*parts, aligned(places)]) + "\n")
