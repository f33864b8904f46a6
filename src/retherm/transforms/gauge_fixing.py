"""Landau and Coulomb gauge, by overrelaxation site by site.

A site's links add Re tr(g K) to the functional, where K = Σ_μ [U_μ(n) + U_μ(n - μ)†] and g is the
site's gauge rotation. The best g is P[K†], and the maximum has Δ = TA(K) = 0. The rotation
P[K† + (ω - 1) TA(K†)] goes ω times as far. Overrelaxing the SU(2) subgroups in turn would not: for
SU(3) it leaves one diagonal generator behind, and takes about six times as many sweeps.
"""

import math

import numpy as np

from retherm.base.devices import CPU, GPU
from retherm.base.errors import InputError, one_of
from retherm.base.shapes import shape_name
from retherm.base.transforms import GAUGE_AXES, GAUGE_TOLERANCE, checked_tolerance
from retherm.lattice.field import GaugeField, site_zeros
from retherm.lattice.geometry import BACKWARD, MASK_BITS, Geometry, hop
from retherm.lattice.links import link, link_in_place, set_link
from retherm.lattice.precision import on_device, own_copy
from retherm.lattice.proof import prove
from retherm.lattice.ring_colours import site_colours
from retherm.lattice.schedule import PASS_BITS, Pass, Schedule
from retherm.lattice.unitarity import remove_rounding_drift
from retherm.simd.algebra import algebra_part, as_matrix, inner
from retherm.simd.arrays import Array, Matrices, on_host
from retherm.simd.group import complete
from retherm.simd.jit import inline, kernel
from retherm.simd.matrices import Matrix, colour_count, dag, unit_matrix
from retherm.simd.memory import store
from retherm.simd.projection import projected
from retherm.simd.threads import run_blocks, thread_count

_DAMPING = 0.7  # ω = 2/(1 + _DAMPING/L) for the longest extent L. Tuned on 12⁴ and on 16³.
_SWEEPS_PER_CHECK = 10
_MOST_SWEEPS_PER_EXTENT = 2000  # about 100 times as many as a typical field needs
_NEIGHBOURS = [tuple(step) for step in np.r_[np.eye(4, dtype=int), -np.eye(4, dtype=int)].tolist()]


@inline
def _star(links: Array, hops: Array, site: int, axes: int) -> Matrix:
    """K† = Σ_μ [U_μ(n)† + U_μ(n - μ)], summed over the first `axes` directions."""
    total = unit_matrix(0.0)
    for mu in range(axes):
        total += dag(link(links, site, mu)) + link(links, hop(hops, site, mu ^ BACKWARD), mu)
    return total


@kernel
def _relax(jobs: Array, links: Matrices, hops: Array, axes: int, omega: float) -> None:
    for job in jobs:
        site = job >> PASS_BITS << MASK_BITS
        star = (0.5 / axes) * _star(links, hops, site, axes)
        g = projected(star + as_matrix((omega - 1) * algebra_part(star)), unit_matrix(1.0))
        for mu in range(4):
            behind = hop(hops, site, mu ^ BACKWARD)
            set_link(links, site, mu, complete(g @ link_in_place(links, site, mu, False)))
            set_link(links, behind, mu, complete(link_in_place(links, behind, mu, False) @ dag(g)))


@kernel
def _measure_violations(
    blocks: Array, links: Matrices, hops: Array, axes: int, sizes: Array
) -> None:
    for block in blocks:
        delta = algebra_part(_star(links, hops, block << MASK_BITS, axes))
        store(sizes, block, inner(delta, delta) / float(colour_count()))


def violations(field: GaugeField, gauge: str) -> Array:
    """The mean of tr ΔΔ†/N in each time slice. In Landau gauge, each gets the lattice's mean."""
    geometry, sizes, axes = field._geometry, site_zeros(field, 1), GAUGE_AXES[gauge]
    run_blocks(_measure_violations, geometry.all_blocks, field._links, geometry.hops, axes, sizes)
    sums = np.bincount(geometry.slices.ravel(), on_host(sizes).ravel())
    means = sums / math.prod(field.shape[:3])
    return means if gauge == "coulomb" else np.full_like(means, means.mean())


def sweep_schedule(geometry: Geometry, slices: Array) -> Schedule:
    """A sweep over the time slices that are marked. Each pass has the sites of one colour."""
    colours, visits = site_colours(geometry), slices[geometry.slices].any(axis=1)
    passes = [
        Pass(
            [(k, step) for k in range(colour) for step in _NEIGHBOURS], visits & (colours == colour)
        )
        for colour in range(1 + colours.max())
    ]
    threads = thread_count(int(visits.sum()), geometry.device)
    return Schedule(geometry.neighbours, passes, threads, in_turn=geometry.device == GPU)


def relax(field: GaugeField, gauge: str, schedule: Schedule, sweeps: int) -> None:
    axes = GAUGE_AXES[gauge]
    omega = 2 / (1 + _DAMPING / max(6, *field.shape[:axes]))
    for _ in range(sweeps):
        schedule.run(_relax, field._links, field._geometry.hops, axes, omega)


def _trial(field: GaugeField, gauge: str) -> Array:
    relax(field, gauge, sweep_schedule(field._geometry, np.ones(field.shape[3], bool)), 1)
    return violations(field, gauge)


def fix_gauge_in_place(field: GaugeField, gauge: str, tolerance: float = GAUGE_TOLERANCE) -> int:
    """Fix the gauge in place, and return the number of sweeps.

    In Coulomb gauge, a slice is left alone once it and the slice half a period away are fixed.
    """
    if field._device == GPU and min(field.shape) < 4:
        raise InputError("on the GPU, gauge fixing needs extents of at least 4: use the device cpu")
    prove(field, f"{gauge.capitalize()} gauge", lambda small: _trial(small, gauge))
    most, unfixed = (
        _MOST_SWEEPS_PER_EXTENT * max(field.shape[: GAUGE_AXES[gauge]]),
        np.empty(0, bool),
    )
    for sweeps in range(0, most + 1, _SWEEPS_PER_CHECK):
        if not sweeps % 1000:
            remove_rounding_drift(field._links)
        left = violations(field, gauge)
        if (left < tolerance).all():
            return sweeps
        # Lanes may join two slices. Always pairing them keeps the result the same for any lanes.
        left = np.maximum(left, np.roll(left, len(left) // 2))
        if not np.array_equal(unfixed, unfixed := left >= tolerance):
            schedule = sweep_schedule(field._geometry, unfixed)
        relax(field, gauge, schedule, _SWEEPS_PER_CHECK)
    raise InputError(
        f"{gauge.capitalize()} gauge was not reached on {shape_name(field.shape)}: after {most} "
        f"sweeps the violation is {left.max():.1e}, and the tolerance is {tolerance:g}"
    )


def fix_gauge(
    field: GaugeField, gauge: str, tolerance: float = GAUGE_TOLERANCE, *, device: str = CPU
) -> GaugeField:
    """Bring a copy of a field to Landau or Coulomb gauge, by overrelaxation.

    Landau gauge maximizes Σ Re tr U, so that Δ(n) = Σ_μ [TA(U_μ(n)) - TA(U_μ(n - μ))] vanishes.
    Coulomb gauge does that with the spatial links, in each time slice. The result is a local
    maximum, and which one it is depends on the gauge that the field began in.

    Parameters
    ----------
    field : GaugeField
        The field to transform. It is left as it is. With open boundaries, the absent links count as
        zero.
    gauge : {"landau", "coulomb"}
        The gauge to fix.
    tolerance : float, default 1e-12
        The mean of tr ΔΔ†/N ends under this. In Coulomb gauge, it does so in each time slice.
    device : {"cpu", "gpu"}, default "cpu"
        Where the work is done. "gpu" is the first visible card.

    Returns
    -------
    GaugeField
        The field in that gauge.

    Raises
    ------
    InputError
        If it has not converged after 2,000 sweeps for each site of the longest extent.
    """
    gauge, tolerance = one_of("gauge", gauge, GAUGE_AXES), checked_tolerance(tolerance)
    fixed = own_copy(field, device)
    fix_gauge_in_place(fixed, gauge, tolerance)
    return on_device(fixed, CPU)
