"""Copies of a field in single precision or on a card, and the way back.

Only the kernels take such a field. What reaches a user is in double precision and on the host.
"""

import functools

import numpy as np
from numpy.typing import DTypeLike

from retherm.base.devices import CPU, GPU
from retherm.lattice.copying import copy_sites
from retherm.lattice.field import GaugeField, blank_field, checked_field
from retherm.lattice.geometry import Geometry, geometry_of
from retherm.lattice.unitarity import derive_last_rows, remove_rounding_drift
from retherm.simd.arrays import Array, checked_device, copy_to_card, lanes_for, on_host, zeros


def is_single(field: GaugeField) -> bool:
    return bool(field._links.dtype == np.float32)


@functools.lru_cache(maxsize=4)
def _same_sites(geometry: Geometry, source: Geometry) -> Array:
    places: Array = source.places[geometry.sites]
    return places


def _converted(field: GaugeField, dtype: DTypeLike) -> GaugeField:
    copy = blank_field(field.shape, field.nc, dtype, field.boundary, field._device)
    places = _same_sites(copy._geometry, field._geometry)
    copy_sites(copy._geometry, copy._links, field._links, places)
    return copy


def on_device(field: GaugeField, device: str) -> GaugeField:
    """The field itself if it is on `device`, or else a copy there. The card does the reordering."""
    if field._device == device:
        return field
    dtype = field._links.dtype
    geometry = geometry_of(field.shape, lanes_for(dtype, device), device)
    links = zeros((geometry.blocks, *field._links.shape[1:3], geometry.lanes), dtype, GPU)
    source = copy_to_card(field._links) if device == GPU else field._links
    copy_sites(geometry, links, source, _same_sites(geometry, field._geometry))
    return GaugeField(geometry, on_host(links) if device == CPU else links, field.boundary)


def own_copy(field: object, device: object) -> GaugeField:
    """A copy of a user's field on the device that they name, for a function to change."""
    placed = on_device(checked_field(field), checked_device(device))
    return placed.copy() if placed is field else placed


def single_precision(field: GaugeField) -> GaugeField:
    """A copy in single precision, whichever precision the field has."""
    return field.copy() if is_single(field) else _converted(field, np.float32)


def single_precision_state(field: GaugeField) -> GaugeField:
    """A copy in single precision whose last rows follow from the others, as after an update."""
    single = single_precision(field)
    derive_last_rows(single._links)
    return single


def double_precision(field: GaugeField) -> GaugeField:
    """A copy in double precision. Links that were single are put back into SU(N)."""
    if not is_single(field):
        return field.copy()
    double = _converted(field, np.float64)
    for _ in range(2):  # from 1e-7 to 1e-14, and from there to rounding
        remove_rounding_drift(double._links)
    return double


def in_double_precision(field: GaugeField) -> GaugeField:
    """The field itself if it is in double precision, or else a copy that is."""
    return double_precision(field) if is_single(field) else field


def for_user(field: GaugeField) -> GaugeField:
    """A copy in double precision and on the host."""
    if field._device == CPU:
        return double_precision(field)
    return on_device(in_double_precision(field), CPU)
