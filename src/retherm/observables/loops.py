"""Wilson loops, Re tr/N, and their averages over the classes of the 2⁴ cell.

χ(n) counts the odd coordinates of a site, and χ_μν(n) those outside the plane μν.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError, whole_number
from retherm.base.shapes import shape_name
from retherm.lattice.field import GaugeField, checked_field, site_zeros
from retherm.lattice.geometry import MASK_BITS
from retherm.lattice.links import rectangle
from retherm.lattice.proof import prove
from retherm.simd.arrays import Array, Matrices, on_host
from retherm.simd.jit import kernel
from retherm.simd.matrices import colour_count, real_trace
from retherm.simd.memory import store
from retherm.simd.sums import column_sums, smallest
from retherm.simd.threads import run_blocks

PLANES = tuple(itertools.combinations(range(4), 2))
_MOST_WINDINGS = 4
_WITH_TIME = [k for k, plane in enumerate(PLANES) if 3 in plane]


@kernel
def _trace_loops(
    blocks: Array, links: Matrices, hops: Array, m: int, n: int, spatial: bool, loops: Array
) -> None:
    for block in blocks:
        for plane, (mu, nu) in enumerate(PLANES):
            if spatial or nu == 3:
                loop = rectangle(links, hops, block << MASK_BITS, mu, m, nu, n)
                store(loops, 6 * block + plane, real_trace(loop) / float(colour_count()))


def _loops(field: GaugeField, m: int, n: int, spatial: bool = True) -> Array:
    """Re tr/N of each site's m x n loops, as [block, plane, lane].

    m runs along a plane's first axis. Unless `spatial`, the planes without t are left at zero.
    """
    geometry = checked_field(field)._geometry
    prove(field, "the Wilson loop", lambda small: (_plane_averages(small, 1, 2), smoothness(small)))
    loops = site_zeros(field, 6)
    run_blocks(_trace_loops, geometry.all_blocks, field._links, geometry.hops, m, n, spatial, loops)
    return loops


def site_plaquettes(field: GaugeField) -> Array:
    """The plaquette of each site and plane, as [x, y, z, t, plane]."""
    by_site = np.empty((math.prod(field.shape), len(PLANES)))
    by_site[field._geometry.sites] = on_host(_loops(field, 1, 1)).swapaxes(1, 2)
    return by_site.reshape(*field.shape[::-1], len(PLANES)).transpose(3, 2, 1, 0, 4)


def _longest_side(field: GaugeField) -> int:
    """The longest side that a loop may have. One that winds many times is a slow mistake."""
    return _MOST_WINDINGS * max(checked_field(field).shape)


def _plane_averages(field: GaugeField, m: int, n: int, spatial: bool = True) -> Array:
    m, n, longest = whole_number("m", m, 1), whole_number("n", n, 1), _longest_side(field)
    if max(m, n) > longest:
        raise InputError(
            f"a side of a Wilson loop on {shape_name(field.shape)} may have at most {longest} "
            f"links, and not {max(m, n)}"
        )
    sums = [column_sums(_loops(field, *sides, spatial)) for sides in {(m, n), (n, m)}]
    return np.asarray(np.mean(sums, axis=0) / field._geometry.volume)


def wilson_loop(field: GaugeField, m: int, n: int) -> float:
    """Measure the average m x n Wilson loop, Eqs. (17) and (18) of arXiv:1510.04675.

    Parameters
    ----------
    field : GaugeField
        The field to measure.
    m, n : int
        The sides of the loop in links, each from 1 to four times the lattice's longest extent.

    Returns
    -------
    float
        Re tr/N of the loop, averaged over sites, the six planes and both orientations. Those that
        an open boundary cuts count as zero.
    """
    return float(_plane_averages(field, m, n).mean())


def space_time_loop(field: GaugeField, m: int, n: int) -> float:
    """The average m x n Wilson loop in the three planes that contain t."""
    return float(_plane_averages(field, m, n, spatial=False)[_WITH_TIME].mean())


def _class_averages(loops: Array, odd_axes: Array) -> NDArray[np.float64]:
    classes = np.broadcast_to(np.bitwise_count(odd_axes), loops.shape).ravel()
    return np.bincount(classes, on_host(loops).ravel()) / np.bincount(classes)


def partial_plaquettes(field: GaugeField) -> NDArray[np.float64]:
    """Measure the plaquette by its place in the coarse cell, Eq. (27) of arXiv:1510.04675.

    The three averages differ after prolongation, and agree in equilibrium.

    Parameters
    ----------
    field : GaugeField
        The field to measure.

    Returns
    -------
    numpy.ndarray
        The averages over plaquettes with 0, 1 and 2 odd coordinates outside their own plane.
    """
    loops = _loops(field, 1, 1)
    outside = np.array([15 ^ (1 << mu | 1 << nu) for mu, nu in PLANES], np.uint8)
    return _class_averages(loops, field._geometry.odd_axes[:, None] & outside[:, None])


def displaced_loops(field: GaugeField) -> NDArray[np.float64]:
    """Measure the 2x2 loop by its place in the coarse cell, Eq. (28) of arXiv:1510.04675.

    The five averages differ after prolongation, and agree in equilibrium. The first is the
    plaquette of the restricted field.

    Parameters
    ----------
    field : GaugeField
        The field to measure.

    Returns
    -------
    numpy.ndarray
        The averages over loops whose corner has 0, 1, 2, 3 and 4 odd coordinates.
    """
    return _class_averages(_loops(field, 2, 2), field._geometry.odd_axes[:, None])


def smoothness(field: GaugeField) -> float:
    """h: the largest N (1 - W) of any plaquette. Fields of SU(3) with h < 0.067 are admissible."""
    loops = _loops(field, 1, 1)
    if field.boundary != OPEN:
        return field.nc * (1 - smallest(loops))
    loops = on_host(loops)
    return field.nc * (1 - float(loops[loops != 0].min()))
