"""Keeping the links of a whole field in SU(N), and checking that they are."""

import numpy as np

from retherm.base.errors import InputError
from retherm.base.groups import group_name
from retherm.lattice.geometry import Geometry
from retherm.simd.arrays import Array, Matrices, colours_of_matrices, lane_zeros
from retherm.simd.elementary import every_lane, maximum, where
from retherm.simd.group import reunitarise, with_last_row
from retherm.simd.jit import kernel
from retherm.simd.matrices import dag, squared_norm, unit_matrix
from retherm.simd.memory import load_matrix, store
from retherm.simd.threads import run_blocks

_TOLERANCE = 1e-5  # admits links that were once stored in single precision


@kernel
def _rebuild(blocks: Array, links: Matrices, normalise: bool) -> None:
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            u = load_matrix(links, index)
            store(links, index, reunitarise(u) if normalise else with_last_row(u))


def derive_last_rows(links: Array) -> None:
    run_blocks(_rebuild, np.arange(len(links)), links, False)


def remove_rounding_drift(links: Array) -> None:
    run_blocks(_rebuild, np.arange(len(links)), links, True)


@kernel
def _measure_defects(blocks: Array, links: Matrices, defects: Array) -> None:
    """Store each site's largest ‖U U† - 1‖² + |det U - 1|².

    The second term is the distance of the last row from the one that the other rows imply.
    """
    for block in blocks:
        largest = every_lane(0.0)
        for index in range(4 * block, 4 * block + 4):
            u = load_matrix(links, index)
            defect = squared_norm(u @ dag(u) - unit_matrix(1.0)) + squared_norm(
                u - with_last_row(u)
            )
            largest = maximum(largest, where(defect < np.inf, defect, every_lane(np.inf)))
        store(defects, block, largest)


def require_in_group(geometry: Geometry, links: Array) -> None:
    defects = lane_zeros((geometry.blocks,))
    run_blocks(_measure_defects, geometry.all_blocks, links, defects)
    block, lane = np.unravel_index(np.argmax(defects), defects.shape)
    distance = np.sqrt(defects[block, lane])
    if distance > _TOLERANCE:
        site = np.unravel_index(geometry.sites[block, lane], geometry.shape, order="F")
        finite = np.isfinite(links[block, :, :, lane]).all()
        group = group_name(colours_of_matrices(links))
        cause = (
            f"not in {group}: it is off by {distance:.1e}" if finite else "not finite (NaN or inf)"
        )
        raise InputError(f"a link at the site {tuple(map(int, site))} is {cause}")
