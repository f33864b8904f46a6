"""Copies of a field in single precision, with twice the lanes, and the way back.

Only the kernels take such a field. Whatever reaches a user or a file is in double precision.
"""

import numpy as np

from retherm.lattice.field import GaugeField, blank_field
from retherm.lattice.geometry import MASK, MASK_BITS
from retherm.lattice.unitarity import complete_third_rows, remove_rounding_drift
from retherm.simd.jit import kernel
from retherm.simd.memory import Array
from retherm.simd.threads import run_blocks


def is_single(field: GaugeField) -> bool:
    return bool(field._links.dtype == np.float32)


@kernel
def _convert(blocks: Array, single: Array, double: Array, places: Array, to_single: bool) -> None:
    """Both layouts list their translations in one order, so half a block is a permuted block."""
    lanes = double.shape[3]
    for block in blocks:
        for half in range(2):
            other, mask = places[block, half] >> MASK_BITS, places[block, half] & MASK
            for mu in range(4):
                for real in range(18):
                    for lane in range(lanes):
                        if to_single:
                            single[block, mu, real, half * lanes + lane] = double[
                                other, mu, real, lane ^ mask
                            ]
                        else:
                            double[other, mu, real, lane ^ mask] = single[
                                block, mu, real, half * lanes + lane
                            ]


def _copy_links(source: GaugeField, target: GaugeField) -> None:
    single, double = (target, source) if is_single(target) else (source, target)
    places = double._geometry.places[single._geometry.sites[:, :: double._geometry.lanes]]
    blocks = single._geometry.all_blocks
    run_blocks(_convert, blocks, single._links, double._links, places, is_single(target))


def single_precision(field: GaugeField) -> GaugeField:
    """A copy, whichever precision the field has."""
    if is_single(field):
        return field.copy()
    single = blank_field(field.shape, np.float32, field.boundary)
    _copy_links(field, single)
    return single


def single_precision_state(field: GaugeField) -> GaugeField:
    """A copy whose third rows follow from the others, as they do after an update."""
    single = single_precision(field)
    complete_third_rows(single._links)
    return single


def double_precision(field: GaugeField) -> GaugeField:
    """A copy. The links of a single field are put back into SU(3), to double precision."""
    if not is_single(field):
        return field.copy()
    double = blank_field(field.shape, boundary=field.boundary)
    _copy_links(field, double)
    for _ in range(2):  # from 1e-7 to 1e-14, and from there to rounding
        remove_rounding_drift(double._links)
    return double


def in_double_precision(field: GaugeField) -> GaugeField:
    """The same, with no copy where none is needed."""
    return double_precision(field) if is_single(field) else field
