"""Drawings of the method. The cell is drawn in three dimensions, of its four."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle

from retherm.analysis.resampling import Array
from retherm.figures.style import FULL_WIDTH, line, look

_OBLIQUE = np.array([[1, 0], [0.4, 0.28], [0, 1]])  # where x, y and z point on the page
_SITES = [np.array(site) for site in itertools.product(range(3), repeat=3)]
_UNIT = np.eye(3, dtype=int)
_FAINT: dict[str, Any] = {"color": "0.75", "linewidth": 0.5, "linestyle": ":", "marker": ""}
_EQUILIBRATED, _BOX = "0.68", 0.5


def _canvas(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(FULL_WIDTH, height))
    panels = [figure.add_subplot(1, count, k + 1, aspect="equal") for k in range(count)]
    for axes in panels:
        axes.set_axis_off()
    return figure, panels


def _links() -> Iterator[tuple[Array, int, int]]:
    """Each link's first site, its axis μ, and χ_μ, the number of odd coordinates across it."""
    for site, mu in itertools.product(_SITES, range(3)):
        if site[mu] < 2:
            yield site, mu, int((np.delete(site, mu) % 2).sum())


def _draw_link(axes: Axes, site: Array, step: Array, style: dict[str, Any]) -> None:
    axes.plot(*np.transpose([site @ _OBLIQUE, (site + step) @ _OBLIQUE]), **style)


def cell_classes_figure() -> Figure:
    """Sites, links and plaquettes of a cell, by their number of odd coordinates."""
    figure, (sites, links, plaquettes) = _canvas(3, 2.7)
    for site, mu, odd in _links():
        _draw_link(sites, site, _UNIT[mu], _FAINT | {"linestyle": "-"})
        _draw_link(links, site, _UNIT[mu], line(odd) | {"linewidth": (1.6, 1.1, 1.8)[odd]})
        _draw_link(plaquettes, site, _UNIT[mu], _FAINT)
    for site in _SITES:
        sites.plot(*site @ _OBLIQUE, markersize=6, **look(int((site % 2).sum())))
    # The bottom and the top, and the layer that halves the cell.
    for height in range(3):
        for x, y in itertools.product(range(2), repeat=2):
            corners = np.array([[x, y, 0], [x + 1, y, 0], [x + 1, y + 1, 0], [x, y + 1, 0]])
            colour = look(height % 2).get("color", "black")
            shade = {
                "facecolor": (colour, 0.25),
                "hatch": "////" * (height % 2),
                "edgecolor": colour,
            }
            plaquettes.add_patch(
                Polygon((corners + height * _UNIT[2]) @ _OBLIQUE, linewidth=0.6, **shade)
            )
    sites.set_title(r"sites: $\chi$")
    links.set_title(r"links: $\chi_\mu$")
    plaquettes.set_title(r"plaquettes in one plane: $\chi_{\mu\nu}$")
    keys = [
        Line2D([], [], label=str(k), **line(k) | look(k) | {"linestyle": line(k)["linestyle"]})
        for k in range(4)
    ]
    figure.legend(
        handles=keys, title="odd coordinates", loc="outside lower center", ncols=4, handlelength=3.5
    )
    return figure


def stages_figure() -> Figure:
    """A coarse cell, the transfer of its links, and the stages that fill it."""
    figure, panels = _canvas(4, 2.2)
    styles = {
        "coarse link": line(1) | {"linestyle": "-", "linewidth": 2.2},
        "unit link": line(3) | {"linestyle": "-", "linewidth": 0.7},
        "not yet set": _FAINT,
        "set at stage 0": line(0) | {"linestyle": "--", "linewidth": 1.1},
        "set at stage 1": line(2) | {"linestyle": (0, (1, 0.7)), "linewidth": 2.4},
    }
    titles = ("coarse cell", "transfer", "stage 0: faces", "stage 1: cubes")
    for site, mu, odd in _links():
        if not odd and not site[mu]:
            _draw_link(panels[0], site, 2 * _UNIT[mu], styles["coarse link"])
        for stages_done, axes in enumerate(panels[1:]):
            name = f"set at stage {odd - 1}" if odd <= stages_done else "not yet set"
            name = name if odd else ("coarse link", "unit link")[site[mu]]
            _draw_link(axes, site, _UNIT[mu], styles[name])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title)
    keys = [Line2D([], [], label=name, **style) for name, style in styles.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=5)
    return figure


def _draw_field(axes: Axes, x: float, y: float, fine: bool, equilibrated: bool) -> None:
    colour = _EQUILIBRATED if equilibrated else "white"
    corner = (x - _BOX / 2, y - _BOX / 2)
    axes.add_patch(
        Rectangle(corner, _BOX, _BOX, facecolor=colour, edgecolor="black", linewidth=0.7)
    )
    for dx, dy in [(_BOX / 2, 0), (0, _BOX / 2)] * fine:
        axes.plot([x - dx, x + dx], [y - dy, y + dy], color="black", linewidth=0.7, marker="")


def _draw_stream(axes: Axes, start: Array, step: Array, fields: str, parent: Array | None) -> None:
    """Draw a row of fields: c is coarse, f is fine, and a capital is in equilibrium."""
    for k, letter in enumerate(fields):
        here = start + k * step
        _draw_field(axes, here[0], here[1], letter in "fF", letter.isupper())
        if parent is not None:
            gap = np.sign(here - parent) * _BOX / 2
            arrow = {"arrowstyle": "-|>" if k else "->", "linewidth": 0.6 if k else 1.4}
            arrow |= {"color": "black", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 7}
            axes.annotate("", tuple(here - gap), tuple(parent + gap), arrowprops=arrow)
        parent = here


def strategies_figure() -> Figure:
    """Three strategies: a fine stream, one from a prolongated start, and many from such starts."""
    figure, (axes,) = _canvas(1, 3.9)
    right, down = np.array([1, 0]), np.array([0, -0.9])
    _draw_stream(axes, np.array([0, 0]), right, "fffffffFFFFF", None)
    _draw_stream(axes, np.array([0, -1.1]), right, "ccC", None)
    _draw_stream(axes, np.array([3, -1.1]), right, "ffFFFFFFF", np.array([2, -1.1]))
    _draw_stream(axes, np.array([0, -2.2]), right, "ccCCCCCCCCCC", None)
    for column in range(2, 12):
        top = np.array([column, -2.2])
        _draw_stream(axes, top + down, down, "ffF", top)
    for y, label in (0, "(a)"), (-1.1, "(b)"), (-2.2, "(c)"):
        axes.text(-0.8, y, label, ha="center", va="center")
    keys = {"coarse": (False, False), "fine": (True, False), "in equilibrium": (False, True)}
    for x, (label, kind) in zip((1, 3.2, 5.1), keys.items(), strict=True):
        _draw_field(axes, x, -6, *kind)
        axes.text(x + 0.4, -6, label, va="center")
    axes.annotate(
        "",
        (8.5, -6),
        (7.9, -6),
        arrowprops={"arrowstyle": "->", "linewidth": 1.4, "mutation_scale": 7},
    )
    axes.text(8.6, -6, "prolongation", va="center")
    axes.set(xlim=(-1.2, 11.5), ylim=(-6.4, 0.4))
    return figure
