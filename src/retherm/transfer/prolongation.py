"""Prolongation: transfer the coarse links to a lattice of half the spacing, and interpolate.

At sites n with only even coordinates, U_μ(n) = U^c_μ(n/2) and U_μ(n + μ) = 1. Stages d = 0, 1, 2
then fill in the coarse faces, cubes and hypercubes, by minimising the partial actions S_d. With
open boundaries the last slice lies beyond all cells, and is a copy of the one before it.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from retherm.base.boundaries import OPEN
from retherm.base.errors import one_of
from retherm.base.groups import matrix_reals
from retherm.base.prolongations import PROLONGATIONS
from retherm.base.shapes import checked_shape
from retherm.lattice.copying import NOWHERE, copy_sites, in_blocks, places_by_site
from retherm.lattice.field import (
    GaugeField,
    checked_field,
    cold_field,
    set_boundary,
    set_time_links,
    site_zeros,
)
from retherm.lattice.geometry import BACKWARD
from retherm.lattice.proof import prove
from retherm.simd.arrays import Array
from retherm.simd.sums import total
from retherm.simd.threads import run_with_workspaces
from retherm.transfer.cells import WORKSPACE_MATRICES, smear_cells, solve_cells
from retherm.transfer.restriction import restrict

_APE_RELATIVE_CHANGE = 1e-5
_APE_FLOOR = 1e-14  # for each cell: S_d is zero up to rounding on a pure gauge field


def _run_stage(kernel: Callable[..., None], fine: GaugeField, stage: int, *results: Array) -> None:
    geometry, workspace = fine._geometry, (WORKSPACE_MATRICES, matrix_reals(fine.nc))
    for axes in itertools.combinations(range(4), stage + 2):
        centres = np.flatnonzero(geometry.odd_axes[:, 0] == sum(1 << axis for axis in axes))
        directions = np.array([(axis, axis ^ BACKWARD) for axis in axes]).ravel()
        lattice = fine._links, geometry.hops
        run_with_workspaces(kernel, centres, workspace, *lattice, directions, *results)


def _converge(fine: GaugeField, stage: int) -> Iterator[None]:
    _run_stage(solve_cells, fine, stage)
    yield


def _smear(fine: GaugeField, stage: int) -> Iterator[None]:
    actions, previous, floor = site_zeros(fine, 1), np.inf, _APE_FLOOR * fine._geometry.volume
    while True:
        _run_stage(smear_cells, fine, stage, actions)
        yield
        action = total(actions)
        if not abs(previous - action) > _APE_RELATIVE_CHANGE * action + floor:
            return
        previous = action


def transferred(coarse: GaugeField) -> GaugeField:
    """The fine field before interpolation: all other links are 1."""
    shape = checked_shape([2 * extent for extent in coarse.shape])
    fine = cold_field(shape, coarse.nc, device=coarse._device)
    places = np.full(shape[::-1], NOWHERE)
    places[::2, ::2, ::2, ::2] = places_by_site(coarse._geometry)
    copy_sites(fine._geometry, fine._links, coarse._links, in_blocks(fine._geometry, places))
    # The cells across an open boundary are solved too, and need links in SU(N). `_open` drops them.
    if coarse.boundary == OPEN:
        set_time_links(fine, fine.shape[3] - 2, 1)
    return fine


def stage_sweeps(fine: GaugeField, stage: int, method: str) -> Iterator[None]:
    """Interpolate one stage in place, yielding after each sweep. "converged" yields only once."""
    prove(fine, f"the prolongation {method}", lambda small: prolong(restrict(small), method))
    return _smear(fine, stage) if method == "ape" else _converge(fine, stage)


def _open(fine: GaugeField) -> GaugeField:
    geometry, places = fine._geometry, np.full(fine.shape[::-1], NOWHERE)
    set_time_links(fine, fine.shape[3] - 2, 1)
    places[-1] = places_by_site(geometry)[-2]
    copy_sites(geometry, fine._links, fine._links, in_blocks(geometry, places))
    return set_boundary(fine, OPEN)


def prolong(field: GaugeField, method: str = "converged") -> GaugeField:
    """Interpolate a field to half its spacing.

    The coarse links are transferred by Eq. (22) of arXiv:1510.04675. The other links then minimise
    the partial actions of Eq. (23), for the faces, cubes and hypercubes in turn.

    Parameters
    ----------
    field : GaugeField
        The coarse field.
    method : {"converged", "ape"}, default "converged"
        "converged" reaches the minimum of each stage, and commutes with gauge transformations up
        to the gauge of the new sites. "ape" is the paper's recipe: the APE smearing of Eq. (24)
        with c = 0.05 from unit links, until the action changes by under 1e-5 of itself. It stops
        short of the minimum, so its result depends on the gauge.

    Returns
    -------
    GaugeField
        A field with twice the extents and the same boundary, whose restriction is `field`.
    """
    one_of("method", method, PROLONGATIONS)
    fine = transferred(checked_field(field))
    for stage in range(3):
        for _ in stage_sweeps(fine, stage, method):
            pass
    return _open(fine) if field.boundary == OPEN else fine
