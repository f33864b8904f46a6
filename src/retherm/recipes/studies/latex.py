"""Tables and quoted numbers as LaTeX, which needs no package."""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from retherm.analysis import status
from retherm.analysis.quoting import quoted
from retherm.recipes.studies.catalogue import ALGORITHM_NAMES

_Record = Mapping[Hashable, Any]
_LEADING = {"algorithm": "algorithm", "lattice": "lattice", "beta": r"$\beta$"}
_WORDS = ALGORITHM_NAMES | {
    "E": "$E$",
    "Q": "$Q$",
    "chi": r"$\chi$",
    "omega": r"$\Omega^{1/2}/t_0^\star$",
    "steps": r"$1/\delta\tau$",
    "plaquette": r"$\bar W^{1\times1}$",
    "ks_p_value": "Kolmogorov-Smirnov $p$",
    "q2_fine": r"$\langle Q^2\rangle$, fine",
    "q2_refined": r"$\langle Q^2\rangle$, refined",
    "admissible_fine": "admissible, fine",
    "admissible_refined": "admissible, refined",
    **{f"tau_{n}": rf"$\tau_{n}$" for n in range(1, 5)},
    **{f"partial_{d}": rf"$\bar W^{{1\times1}}_{d}$" for d in range(3)},
    **{f"displaced_{d}": rf"$\bar W^{{2\times2}}_{d}$" for d in range(5)},
}
_LOOKUP = r"""% \retherm{KEY} is a number. KEY/paper and KEY/pull exist if the paper has it.
\providecommand{\retherm}[1]{\ifcsname retherm:#1\endcsname\csname retherm:#1\endcsname
  \else\PackageError{retherm}{There is no number `\detokenize{#1}'}{}\fi}
"""


def _math(value: float, error: float = math.nan) -> str:
    if not math.isfinite(value):
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)$", r"\\times10^{\1\2}", quoted(value, error))
    return rf"\ensuremath{{{text}}}"


def _pull(pull: float) -> str:
    return rf"\ensuremath{{{pull:+.1f}}}" if math.isfinite(pull) else "--"


def _lattice(name: str) -> str:
    x, y, z, t = name.split("x")
    if x == y == z:
        return f"${x}^4$" if t == x else rf"${x}^3\times{t}$"
    return "$" + name.replace("x", r"\times") + "$"


def _cell(row: _Record, column: str) -> str:
    value = row[column]
    if column == "lattice":
        return _lattice(value)
    if isinstance(value, str):
        return _WORDS.get(value, value)
    if column == "pull":
        return _pull(value)
    error = "error" if column == "value" else column.removesuffix("_value") + "_error"
    return str(value) if isinstance(value, int) else _math(value, row.get(error, math.nan))


def tabular(table: pd.DataFrame, headings: Mapping[str, str]) -> str:
    """A LaTeX tabular. The paper's value, the pull and remarks appear if any row has them."""
    remarks = [
        ", ".join(filter(None, ["" if verdict == status.OK else verdict, note]))
        for verdict, note in zip(table.status, table.note, strict=True)
    ]
    columns = {name: text for name, text in _LEADING.items() if name in table} | dict(headings)
    for name, text in ("reference", "paper"), ("pull", "pull"):
        columns |= {name: text} if table[name].notna().any() else {}
    columns |= {"remarks": "remarks"} if any(remarks) else {}
    rows = table.assign(remarks=remarks).to_dict("records")
    lines = [
        rf"\begin{{tabular}}{{{'c' * len(columns)}}}",
        r"\hline",
        " & ".join(columns.values()) + r" \\ \hline",
        *(" & ".join(_cell(row, column) for column in columns) + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def macros(numbers: pd.DataFrame) -> str:
    """LaTeX that defines each number under a key, as a macro's name cannot hold digits."""
    lines = []
    for row in numbers.to_dict("records"):
        texts = {"": _math(row["value"], row["error"])}
        if math.isfinite(row["reference"]):
            texts |= {"/paper": _math(row["reference"], row["reference_error"])}
            texts |= {"/pull": _pull(row["pull"])}
        for ending, text in texts.items():
            doubt = "" if ending or row["status"] == status.OK else f" {row['status']}"
            key = f"retherm:{row['quantity']}{ending}"
            lines.append(rf"\expandafter\gdef\csname {key}\endcsname{{{text}}}%{doubt}" + "\n")
    return _LOOKUP + "".join(lines)
