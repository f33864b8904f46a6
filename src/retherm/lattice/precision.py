"""Copies of a field in single precision, with twice the lanes, and the way back.

Only the kernels take such a field. Whatever reaches a user or a file is in double precision.
"""

from collections.abc import Iterator

import numpy as np

from retherm.lattice.field import GaugeField, blank_field
from retherm.lattice.geometry import MASK, MASK_BITS
from retherm.lattice.unitarity import complete_third_rows, remove_rounding_drift
from retherm.simd.memory import Array

_BLOCKS_AT_ONCE = 256  # their copies stay in the cache


def is_single(field: GaugeField) -> bool:
    return bool(field._links.dtype == np.float32)


def _halves(
    single: GaugeField, double: GaugeField
) -> Iterator[tuple[Array, slice, Array, Array | slice]]:
    """Blocks of `single` and half of their lanes, with the blocks and the lanes of `double`.

    Both layouts list their translations in one order, so a half is a permuted block.
    """
    half = double._geometry.lanes
    for first in (0, half):
        places = double._geometry.places[single._geometry.sites[:, first]]
        for mask in range(half):
            found = np.flatnonzero(places & MASK == mask)
            lanes = np.arange(half) ^ mask if mask else slice(None)
            for start in range(0, len(found), _BLOCKS_AT_ONCE):
                blocks = found[start : start + _BLOCKS_AT_ONCE]
                yield blocks, slice(first, first + half), places[blocks] >> MASK_BITS, lanes


def single_precision(field: GaugeField) -> GaugeField:
    """A copy, whichever precision the field has."""
    if is_single(field):
        return field.copy()
    single = blank_field(field.shape, np.float32)
    for blocks, half, sources, lanes in _halves(single, field):
        single._links[blocks, :, :, half] = field._links[sources][..., lanes]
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
    double = blank_field(field.shape)
    for blocks, half, targets, lanes in _halves(field, double):
        double._links[targets] = field._links[blocks, :, :, half][..., lanes]
    for _ in range(2):  # from 1e-7 to 1e-14, and from there to rounding
        remove_rounding_drift(double._links)
    return double


def in_double_precision(field: GaugeField) -> GaugeField:
    """The same, with no copy where none is needed."""
    return double_precision(field) if is_single(field) else field
