"""The look that all figures share, and how they are saved."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from retherm.base.atomic import atomic_file
from retherm.base.errors import naming_file

STYLE = Path(__file__).with_name("retherm.mplstyle")
FULL_WIDTH, COLUMN_WIDTH = 7.0, 3.4
BAND: dict[str, Any] = {"color": "0.88", "linewidth": 0, "zorder": 0}
GUIDE: dict[str, Any] = {"color": "0.5", "marker": "", "zorder": 0.5}
HOLLOW: dict[str, Any] = {"markerfacecolor": "white"}
_DASHES = ("-", "--", ":", "-.")
_STARTS = ("hot", "cold", "r-I", "r-II", "reference")


@contextlib.contextmanager
def styled(extra: Path | None = None) -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]):
        if extra:
            with naming_file(extra):
                matplotlib.style.use(extra)
        yield


def look(series: int | str, joined: bool = False) -> dict[str, Any]:
    """Colour and marker of the n-th series or of a start, which has the same ones everywhere."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    number = series if isinstance(series, int) else _STARTS.index(series)
    join = {"linestyle": ":", "markerfacecolor": "none"} if joined else {"linestyle": "none"}
    return {"marker": "o", **cycle[number % len(cycle)], **join}


def restyled(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return style | changes


def line(series: int | str) -> dict[str, Any]:
    """The style of a series as a line without markers, whose dashes tell it apart in grey."""
    dashes = _DASHES[series % len(_DASHES)] if isinstance(series, int) else "-"
    return look(series) | {"marker": "", "linestyle": dashes}


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with atomic_file(path) as file:
        figure.savefig(file, format=kind, metadata=undated)
