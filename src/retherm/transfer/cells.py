"""The cells of 't Hooft's interpolation, and the kernels that minimise their action.

At stage d a cell spans d + 2 axes, and its centre is odd along just those. Its active links are the
spokes V_i, from the centre along each of its 2 (d + 2) directions; i ^ 1 is opposite to i. Two
spokes that are not opposite close a plaquette V_i B_ij V_j† with the rim B_ij, which earlier stages
fixed. Cells share no spoke, so each is solved on its own, in cache.
"""

from retherm.lattice.geometry import BACKWARD, MASK_BITS, hop
from retherm.lattice.links import set_link, transport
from retherm.simd.algebra import algebra_part, inner
from retherm.simd.arrays import Array, Matrices
from retherm.simd.elementary import any_lane, every_lane, where
from retherm.simd.exponential import exp_times
from retherm.simd.group import complete, reunitarise
from retherm.simd.jit import inline, inline_with_su3, kernel
from retherm.simd.matrices import (
    Matrix,
    colour_count,
    dag,
    real_product_trace,
    unit_matrix,
)
from retherm.simd.memory import load_matrix, store
from retherm.simd.square_root import square_root
from retherm.simd.vector import Real

# Where a cell's workspace keeps V_i and B_ij.
_SPOKES, _RIMS = 0, 8
WORKSPACE_MATRICES = _RIMS + 64

_CONVERGED = 1e-8  # a spoke's last step; the action is then within about its square of the minimum
_MOST_SWEEPS = 2000  # only a cell of a nearly random field, close to a saddle, could need more
_APE_WEIGHT = 0.05


@inline
def _spoke(cell: Array, i: int) -> Matrix:
    return load_matrix(cell, _SPOKES + i)


@inline
def _rim(cell: Array, i: int, j: int) -> Matrix:
    return load_matrix(cell, _RIMS + 8 * i + j)


@inline
def _read_rims(cell: Array, links: Array, hops: Array, centre: int, directions: Array) -> None:
    for i, first in enumerate(directions):
        for j in range(i & ~1):
            second = directions[j]
            out = transport(links, hops, hop(hops, centre, first), second)
            back = transport(links, hops, hop(hops, centre, second), first)
            rim = complete(out @ dag(back))
            store(cell, _RIMS + 8 * i + j, rim)
            store(cell, _RIMS + 8 * j + i, dag(rim))


@inline
def _write_spoke(links: Array, hops: Array, centre: int, direction: int, spoke: Matrix) -> None:
    if direction < BACKWARD:
        set_link(links, centre, direction, reunitarise(spoke))
    else:
        set_link(links, hop(hops, centre, direction), direction ^ BACKWARD, reunitarise(dag(spoke)))


@inline
def _staples(cell: Array, spokes: int, i: int) -> Matrix:
    total = unit_matrix(0.0)
    for j in range(spokes):
        if j >> 1 != i >> 1:
            total += complete(_spoke(cell, j) @ _rim(cell, j, i))
    return total


@inline
def _step_towards(target: Matrix, weight: float, u: Matrix) -> tuple[Matrix, bool]:
    """One gauge-covariant step towards the SU(N) matrix nearest `target`, and whether it moved.

    `target` is a sum of SU(N) matrices of total `weight`, which bounds the curvature of
    Re tr(target U†). So the step never overshoots, and is nearly exact on a smooth cell.
    """
    step = (1.0 / weight) * algebra_part(target @ dag(u))
    moving = inner(step, step) > _CONVERGED**2
    if not any_lane(moving):
        return u, False
    return where(moving, exp_times(step, u), u), True


@inline
def _start_covariantly(cell: Array, spokes: int) -> None:
    """Set the spokes to a start that does not depend on the gauge of the coarse field.

    V_0 = 1, and every other spoke makes a unit plaquette with it or, if opposite, with V_2.
    """
    store(cell, _SPOKES, unit_matrix(1.0))
    for j in range(2, spokes):
        store(cell, _SPOKES + j, _rim(cell, 0, j))
    store(cell, _SPOKES + 1, complete(_spoke(cell, 2) @ _rim(cell, 2, 1)))


def _solve_face_su3(cell: Array) -> None:
    """Set an SU(3) face to its minimum: each plaquette is a fourth root of the boundary loop."""
    loop = _rim(cell, 0, 2) @ _rim(cell, 2, 1) @ _rim(cell, 1, 3) @ _rim(cell, 3, 0)
    root = square_root(square_root(complete(loop)))
    store(cell, _SPOKES, unit_matrix(1.0))
    for i, j in ((0, 2), (2, 1), (1, 3)):
        store(cell, _SPOKES + j, complete(dag(root) @ _spoke(cell, i) @ _rim(cell, i, j)))


@inline_with_su3(_solve_face_su3)
def _start_face(cell: Array) -> None:
    """Set the start of a face's descent, in which one plaquette has the whole boundary loop.

    SU(3) starts at the exact minimum instead.
    """
    _start_covariantly(cell, 4)


@kernel
def solve_cells(jobs: Array, cells: Array, links: Matrices, hops: Array, directions: Array) -> None:
    """Set the spokes of each cell to the minimum of its action."""
    spokes = len(directions)
    for job in range(len(jobs)):
        cell, centre = cells[jobs[job, 0]], jobs[job, 1] << MASK_BITS
        _read_rims(cell, links, hops, centre, directions)
        if spokes == 4:
            _start_face(cell)
        else:
            _start_covariantly(cell, spokes)
        for _ in range(_MOST_SWEEPS):
            any_moved = False
            for i in range(spokes):
                spoke, moved = _step_towards(
                    _staples(cell, spokes, i), spokes - 2.0, _spoke(cell, i)
                )
                store(cell, _SPOKES + i, spoke)
                any_moved |= moved
            if not any_moved:
                break
        for i, direction in enumerate(directions):
            _write_spoke(links, hops, centre, direction, _spoke(cell, i))


@inline
def _cell_action(cell: Array, spokes: int) -> Real:
    """A cell's action Σ (1 - W). The sum over the spokes counts every plaquette twice."""
    traces = every_lane(0.0)
    for i in range(spokes):
        traces += real_product_trace(_staples(cell, spokes, i), dag(_spoke(cell, i)))
    return spokes * (spokes - 2) / 2 - traces / (2.0 * colour_count())


@kernel
def smear_cells(
    jobs: Array, cells: Array, links: Matrices, hops: Array, directions: Array, actions: Array
) -> None:
    """One simultaneous APE sweep, V ← P[V + c Σ]. `actions` gets each cell's action before it."""
    spokes = len(directions)
    for job in range(len(jobs)):
        cell, centre = cells[jobs[job, 0]], jobs[job, 1] << MASK_BITS
        _read_rims(cell, links, hops, centre, directions)
        for i, direction in enumerate(directions):
            store(cell, _SPOKES + i, transport(links, hops, centre, direction))
        store(actions, jobs[job, 1], _cell_action(cell, spokes))
        for i, direction in enumerate(directions):
            spoke, moved = _spoke(cell, i), True
            target = spoke + _APE_WEIGHT * _staples(cell, spokes, i)
            while moved:
                spoke, moved = _step_towards(target, 1 + _APE_WEIGHT * (spokes - 2), spoke)
            _write_spoke(links, hops, centre, direction, spoke)
