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
from retherm.base.prolongations import PROLONGATIONS
from retherm.lattice.field import (
    GaugeField,
    checked_field,
    set_boundary,
    set_links_at,
    set_time_links,
    set_time_slice,
    time_slice,
)
from retherm.lattice.geometry import BACKWARD
from retherm.simd.memory import Array, lane_zeros
from retherm.simd.threads import run_blocks
from retherm.transfer.cells import smear_cells, solve_cells, workspace
from retherm.transfer.restriction import even_sites

_APE_RELATIVE_CHANGE = 1e-5
_APE_FLOOR = 1e-14  # for each cell: S_d is zero up to rounding on a pure gauge field


def _run_stage(kernel: Callable[..., None], fine: GaugeField, stage: int, *results: Array) -> None:
    geometry = fine._geometry

    def with_workspace(centres: Array, directions: Array) -> None:
        kernel(centres, workspace(), fine._links, geometry.hops, directions, *results)

    for axes in itertools.combinations(range(4), stage + 2):
        centres = np.flatnonzero(geometry.odd_axes[:, 0] == sum(1 << axis for axis in axes))
        run_blocks(with_workspace, centres, np.array([(a, a ^ BACKWARD) for a in axes]).ravel())


def _converge(fine: GaugeField, stage: int) -> Iterator[None]:
    _run_stage(solve_cells, fine, stage)
    yield


def _smear(fine: GaugeField, stage: int) -> Iterator[None]:
    actions, previous = lane_zeros((fine._geometry.blocks,)), np.inf
    while True:
        _run_stage(smear_cells, fine, stage, actions)
        yield
        action = actions.sum()
        if not abs(previous - action) > _APE_RELATIVE_CHANGE * action + _APE_FLOOR * actions.size:
            return
        previous = action


def transferred(coarse: GaugeField) -> GaugeField:
    """The fine field before interpolation: all other links are 1."""
    fine = GaugeField.cold([2 * extent for extent in checked_field(coarse).shape])
    for t, sites in enumerate(even_sites(fine)):
        set_links_at(fine, sites, time_slice(coarse, t))
    if coarse.boundary == OPEN:  # the cells between its ends are filled like any other, in vain
        set_time_links(fine, fine.shape[3] - 2, 1)
    return fine


def stage_sweeps(fine: GaugeField, stage: int, method: str) -> Iterator[None]:
    """Interpolates in place, and pauses after each sweep. A converged stage is a single one."""
    return _smear(fine, stage) if method == "ape" else _converge(fine, stage)


def _open(fine: GaugeField) -> GaugeField:
    last = fine.shape[3] - 1
    set_time_links(fine, last - 1, 1)
    set_time_slice(fine, last, time_slice(fine, last - 1))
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
    fine = transferred(field)
    for stage in range(3):
        for _ in stage_sweeps(fine, stage, method):
            pass
    return _open(fine) if field.boundary == OPEN else fine
