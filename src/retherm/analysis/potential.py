"""The static potential, Sommer's scale r0 and the string tension, from smeared Wilson loops.

The quarks' lines are HYP-smeared, which changes the potential by a constant at long distances. The
force F(r_I) = V(r) - V(r - 1) is assigned to the distance r_I at which it is exact at tree level.
Arrays of loops are [r - 1, t - 1], and all lengths are in lattice units.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from retherm.analysis.ratios import RATIOS
from retherm.analysis.resampling import Array
from retherm.base.shapes import Shape

LINE_WEIGHTS = 1.0, 1.0, 0.5  # "HYP2" of hep-lat/0506008, which has the least noise
APE_WEIGHT = 0.6
SOMMER = 1.65
_LEAST_BOX = 2.75  # in r0. In a shorter one, the string feels its own image.
_FIRST_TIME, _FIRST_DISTANCE = 2, 3  # shorter loops have sides whose smearing overlaps


class Plateau(NamedTuple):
    """The times between which the loops' decay gives the potential."""

    first: int
    last: int


class Setup(NamedTuple):
    """The smearing, loops and fit ranges for the potential, all scaled with the expected r0."""

    r0: float
    lattice: Shape

    @classmethod
    def for_t0(cls, t0: float, lattice: Shape) -> "Setup":
        return cls(math.sqrt(8 * t0) / RATIOS["sqrt_8t0_over_r0"].published.value, lattice)

    @property
    def ape_steps(self) -> int:
        """The APE steps that spread a line over r0/2, for the best ground-state overlap."""
        return round(1.1 * self.r0**2)

    @property
    def plateau(self) -> Plateau:
        first = max(_FIRST_TIME + 1, round(0.55 * self.r0))
        return Plateau(first, first + max(1, round(0.3 * self.r0)))

    @property
    def earlier_plateau(self) -> Plateau:
        """A fit range at earlier times. The shift that it gives a result adds to the error."""
        shift = max(1, round(0.2 * self.r0))
        return Plateau(self.plateau.first - shift, self.plateau.last - shift)

    @property
    def longest_r(self) -> int:
        return min(min(self.lattice[:3]) // 2, max(_FIRST_DISTANCE, round(1.45 * self.r0)))

    @property
    def longest_t(self) -> int:
        """The longest time side of a loop: a little beyond the plateau, to show that it holds."""
        return min(self.lattice[3] - 1, self.plateau.last + max(1, round(0.25 * self.r0)))

    @property
    def obstacle(self) -> str:
        """Why no loops could give r0, as a clause that can follow "as", or ""."""
        if self.r0 < _FIRST_DISTANCE:
            return f"the spacing is too coarse: r0 must be {_FIRST_DISTANCE} spacings or more"
        if min(self.lattice) < _LEAST_BOX * self.r0:
            return f"the box is too small: each side must be {_LEAST_BOX} r0, or 1.4 fm"
        return ""


def _line_factor(squares: list[Array], weights: tuple[float, float, float]) -> Array:
    """The tree-level factor by which HYP smearing scales a static A_t. `squares` are the k̂_i²."""
    outer, middle, inner = weights
    total = 0
    for nu, across in enumerate(squares):
        a, b = squares[nu - 1], squares[nu - 2]
        staples = (2 - a) * (1 - inner / 2 * b) + (2 - b) * (1 - inner / 2 * a)
        total += (2 - across) * (1 - middle + middle / 4 * staples)
    return np.asarray(1 - outer + outer / 6 * total)


@functools.lru_cache(maxsize=8)
def improved_distances(
    longest: int, c1: float = 0, weights: tuple[float, float, float] = LINE_WEIGHTS
) -> Array:
    """r_I for r = 3, ..., `longest`: 1/(4π r_I²) = G(r - 1) - G(r), for the static propagator G.

    The midpoint rule on N³ momenta has no zero mode, and is off by about (r/N)⁵.
    """
    count = max(64, 6 * longest)
    k = math.pi * (np.arange(count) + 0.5) / count
    along = 4 * np.sin(k / 2) ** 2
    sums = []
    for each in along:
        squares = [each, along[:, None], along]
        inverse = sum(x - c1 * x**2 for x in squares)
        sums.append((_line_factor(squares, weights) ** 2 / inverse).mean())
    propagator = np.cos(np.outer(np.arange(_FIRST_DISTANCE - 1, longest + 1), k)) @ sums / count
    return np.asarray((-4 * math.pi * np.diff(propagator)) ** -0.5)


def potential(loops: Array, plateau: Plateau) -> Array:
    """V(r). It is NaN where the signal is lost."""
    early, late = loops[:, plateau.first - 1], loops[:, plateau.last - 1]
    with np.errstate(all="ignore"):
        decay = np.where((early > 0) & (late > 0), np.log(early / late), np.nan)
    return decay / (plateau.last - plateau.first)


def _forces(v: Array) -> Array:
    """F = V(r) - V(r - 1) for r = 3, 4, ..., which belongs to the improved distances."""
    return np.diff(v)[_FIRST_DISTANCE - 2 :]


def r0(v: Array, distances: Array) -> float:
    """The r at which r²F first passes 1.65. Between two distances, F is taken as f0 + f2/r²."""
    squares = distances**2
    excess = squares * _forces(v) - SOMMER
    reached = np.flatnonzero(~(excess < 0))  # a NaN ends the search too
    if not len(reached) or not (k := reached[0]):
        return math.nan
    share = excess[k - 1] / (excess[k - 1] - excess[k])
    return math.sqrt(squares[k - 1] + share * (squares[k] - squares[k - 1]))


def root_tension(v: Array, distances: Array, setup: Setup) -> float:
    """√σ, from the mean of F - π/(12 r²) beyond 0.8 r0, which removes the Lüscher term."""
    tensions = _forces(v) - math.pi / (12 * distances**2)
    sigma = tensions[distances > 0.8 * setup.r0].mean()
    return math.sqrt(sigma) if sigma > 0 else math.nan
