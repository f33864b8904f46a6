"""The clover field strength, the energy density and the topological charge.

G^{mxn} = TA(sum of four m x n leaves)/(4 m n), averaged over both orientations. Then
E = -Σ_{μ<ν} tr G² and Q = -(1/4π²) Σ_sites tr(G_xy G_zt - G_xz G_yt + G_xt G_yz), so ε_xyzt = +1.
An improved charge is a sum of such Q, loop by loop. On the two slices of an open boundary, E and Q
are zero, and a leaf that it cuts counts as zero.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from retherm.base.boundaries import OPEN
from retherm.base.charges import CHARGES
from retherm.lattice.field import GaugeField
from retherm.lattice.proof import prove
from retherm.lattice.straight_lines import straight_lines
from retherm.observables.clover import clover_densities
from retherm.simd.arrays import Array, on_host
from retherm.simd.sums import column_sums

Sides = tuple[int, int]


def _densities(field: GaugeField, sides: Iterable[Sides]) -> Iterator[tuple[Sides, Array]]:
    """Yield each clover's sides, and its unnormalised [block, loops or E or Q, lane].

    The shorter side of an oblong clover must be 1.
    """
    geometry, sides = field._geometry, sorted(set(sides))
    for length, lines in enumerate(straight_lines(field, max(n for _, n in sides)), 1):
        for m, n in (each for each in sides if each[1] == length):
            sums = clover_densities(
                field, lines if m == n else (field._links, geometry.hops), lines
            )
            if field.boundary == OPEN:
                sums, (blocks, lanes) = on_host(sums), np.nonzero(geometry.at_ends)
                sums[blocks, 1:, lanes] = 0
            yield (m, n), sums


def _sides(charges: Iterable[str]) -> list[Sides]:
    return [(1, 1), *(sides for name in charges for sides in CHARGES[name])]


def _charge(name: str, clovers: dict[Sides, Array]) -> Array:
    """The charge `name`, or its density, from the clovers' arrays, whose last entry is Q's."""
    parts = (weight * clovers[m, n][-1] / (m * n) ** 2 for (m, n), weight in CHARGES[name].items())
    return np.asarray(sum(parts) / (2 * math.pi) ** 2)


def clover_observables(field: GaugeField, charges: Iterable[str]) -> dict[str, float]:
    """Measure the mean `plaquette`, the mean `energy` E, and each of the charges named."""
    names, volume = list(charges), field._geometry.volume
    prove(field, f"measuring E with {names}", lambda f: (*clover_observables(f, names).values(),))
    clovers = {sides: column_sums(sums) for sides, sums in _densities(field, _sides(names))}
    loops, energy, _ = clovers[1, 1]
    values = {"plaquette": float(loops) / (6 * field.nc * volume), "energy": float(energy) / volume}
    return values | {name: float(_charge(name, clovers)) for name in names}


def site_observables(field: GaugeField, charges: Iterable[str]) -> dict[str, Array]:
    """The densities of `energy` and of each of the charges named, as [x, y, z, t]."""
    names, clovers = list(charges), {}
    prove(field, f"the densities of {names}", lambda f: (*site_observables(f, names).values(),))
    for sides, sums in _densities(field, _sides(names)):
        by_site = np.empty((2, field._geometry.volume))
        by_site[:, field._geometry.sites] = on_host(sums)[:, 1:].swapaxes(0, 1)
        clovers[sides] = by_site.reshape(2, *field.shape, order="F")
    return {"energy": clovers[1, 1][0]} | {name: _charge(name, clovers) for name in names}


def slice_sums(density: Array, axis: int) -> Array:
    return np.asarray(density.sum(axis=tuple(k for k in range(4) if k != axis)))
