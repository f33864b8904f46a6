"""The clover field strength, the energy density and the topological charge.

G^{mxn} = TA(sum of four m x n leaves)/(4 m n), averaged over both orientations. Then
E = -Σ_{μ<ν} tr G² and Q = -(1/4π²) Σ_sites tr(G_xy G_zt - G_xz G_yt + G_xt G_yz), so ε_xyzt = +1.
An improved charge is a sum of such Q, loop by loop. On the two slices of an open boundary, E and Q
are zero, and a leaf that it cuts counts as zero.
"""

import functools
import math
from collections.abc import Iterable

import numpy as np

from retherm.base.boundaries import OPEN
from retherm.base.charges import CHARGES
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import BACKWARD, MASK_BITS, hop
from retherm.lattice.links import link, rectangle
from retherm.simd.jit import inline, kernel
from retherm.simd.memory import Array, lane_zeros, load_matrix, load_real, store
from retherm.simd.su3 import Matrix, algebra_part, complete, dag, inner, real_trace
from retherm.simd.threads import run_blocks

# Each plane is followed by its dual, oriented so that the pair enters Q with a plus sign.
_DUAL_PLANES = ((0, 1), (2, 3), (2, 0), (1, 3), (0, 3), (1, 2))


@inline
def _mean_leaf(links: Array, hops: Array, block: int, mu: int, nu: int, m: int, n: int) -> Matrix:
    total = 0.0 * load_matrix(links, 4 * block)
    leaves = 4 if m == n else 8
    for leaf in range(leaves):
        if leaf == 4:
            m, n = n, m
        total += rectangle(links, hops, block << MASK_BITS, mu, m, nu, n)
        mu, nu, m, n = nu, mu ^ BACKWARD, n, m  # a quarter turn
    return (1.0 / leaves) * total


@inline
def _mean_plaquette_leaf(links: Array, hops: Array, block: int, mu: int, nu: int) -> Matrix:
    """The same for m = n = 1, written out: with no branch on each link it is a fifth faster."""
    here = block << MASK_BITS
    east, west = hop(hops, here, mu), hop(hops, here, mu ^ BACKWARD)
    north, south = hop(hops, here, nu), hop(hops, here, nu ^ BACKWARD)
    corner = hop(hops, west, nu ^ BACKWARD)

    leaf = link(links, here, mu) @ link(links, east, nu) @ dag(link(links, north, mu))
    total = complete(leaf @ dag(link(links, here, nu)))
    leaf = link(links, here, nu) @ dag(link(links, hop(hops, west, nu), mu))
    total += complete(leaf @ dag(link(links, west, nu)) @ link(links, west, mu))
    leaf = dag(link(links, west, mu)) @ dag(link(links, corner, nu)) @ link(links, corner, mu)
    total += complete(leaf @ link(links, south, nu))
    leaf = dag(link(links, south, nu)) @ link(links, south, mu)
    total += complete(leaf @ link(links, hop(hops, south, mu), nu) @ dag(link(links, here, mu)))
    return 0.25 * total


@kernel
def _clover_densities(
    blocks: Array, links: Array, hops: Array, m: int, n: int, sums: Array
) -> None:
    for block in blocks:
        loops = energy = charge = load_real(sums, 3 * block)
        previous = algebra_part(load_matrix(links, 4 * block))
        for plane, (mu, nu) in enumerate(_DUAL_PLANES):
            if m * n == 1:
                leaf = _mean_plaquette_leaf(links, hops, block, mu, nu)
            else:
                leaf = _mean_leaf(links, hops, block, mu, nu, m, n)
            strength = algebra_part(leaf)
            loops += real_trace(leaf)
            energy += inner(strength, strength)
            if plane & 1:
                charge += inner(previous, strength)
            previous = strength
        store(sums, 3 * block, loops)
        store(sums, 3 * block + 1, energy)
        store(sums, 3 * block + 2, charge)


def _densities(field: GaugeField, m: int, n: int) -> Array:
    """[block, loops or E or Q, lane], before their normalisation."""
    geometry = field._geometry
    sums = lane_zeros((geometry.blocks, 3), field._links.dtype)
    run_blocks(_clover_densities, geometry.all_blocks, field._links, geometry.hops, m, n, sums)
    if field.boundary == OPEN:
        blocks, lanes = np.nonzero(geometry.at_ends)
        sums[blocks, 1:, lanes] = 0
    return sums


def _clover(field: GaugeField, m: int, n: int) -> tuple[float, float, float]:
    """The average loop, E and Q of the m x n clover."""
    sums = _densities(field, m, n)
    loops, energy, charge = (float(sums[:, k].sum(dtype=np.float64)) for k in range(3))
    volume, area = field._geometry.volume, m * n
    return loops / (18 * volume), energy / (area**2 * volume), charge / (2 * math.pi * area) ** 2


def clover_observables(field: GaugeField, charges: Iterable[str]) -> dict[str, float]:
    """`plaquette`, `energy` and each of the charges named."""
    clover = functools.cache(functools.partial(_clover, field))
    values = {"plaquette": clover(1, 1)[0], "energy": clover(1, 1)[1]}
    for name in charges:
        values[name] = sum(weight * clover(*sides)[2] for sides, weight in CHARGES[name].items())
    return values


def site_observables(field: GaugeField, charges: Iterable[str]) -> dict[str, Array]:
    """The densities of `energy` and of each of the charges named, as [x, y, z, t]."""

    @functools.cache
    def clover(m: int, n: int) -> Array:
        by_site = np.empty((2, field._geometry.volume))
        by_site[:, field._geometry.sites] = _densities(field, m, n)[:, 1:].swapaxes(0, 1)
        return by_site.reshape(2, *field.shape, order="F") / (m * n) ** 2

    values = {"energy": clover(1, 1)[0]}
    for name in charges:
        charge = sum(weight * clover(*sides)[1] for sides, weight in CHARGES[name].items())
        values[name] = charge / (2 * math.pi) ** 2
    return values


def slice_sums(density: Array, axis: int) -> Array:
    return np.asarray(density.sum(axis=tuple(k for k in range(4) if k != axis)))
