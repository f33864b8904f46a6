"""The SU(3) gauge field, and copying links between the lane layout and plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from retherm.errors import InputError
from retherm.lattice.geometry import MASK, MASK_BITS, Geometry, geometry_of
from retherm.shapes import Shape, checked_shape, shape_name
from retherm.simd.jit import kernel
from retherm.simd.memory import (
    Array,
    lane_copy,
    lane_zeros,
    lanes_for,
    load_matrix,
    load_word,
    store,
)
from retherm.simd.random import Key, Source, haar_matrix, link_numbers
from retherm.simd.su3 import complete, dag, squared_norm, unit_matrix
from retherm.simd.threads import run_blocks

SU3_TOLERANCE = 1e-5  # admits links that were once stored in single precision


class GaugeField:
    """SU(3) links on a periodic lattice of shape (x, y, z, t), with even extents.

    Make one with `cold`, `hot`, `from_numpy` or `retherm.load`. No function changes a field that
    the caller still holds.
    """

    def __init__(self, _geometry: Geometry, _links: Array) -> None:
        self._geometry, self._links = _geometry, _links

    @classmethod
    def cold(cls, shape: Sequence[int]) -> GaugeField:
        """Every link is 1."""
        field = blank_field(checked_shape(shape))
        field._links[:, :, ::8] = 1  # the diagonal's real parts
        return field

    @classmethod
    def hot(cls, shape: Sequence[int], seed: int) -> GaugeField:
        """Every link is drawn from the Haar measure."""
        return hot_field(checked_shape(shape), Source.checked(seed))

    @classmethod
    def from_numpy(cls, links: ArrayLike) -> GaugeField:
        """From links[x, y, z, t, mu, 3, 3], each pointing to the site's forward neighbour."""
        try:
            array = np.asarray(links, dtype=np.complex128)
        except (TypeError, ValueError) as error:
            raise InputError(f"links must be an array of complex numbers: {error}") from None
        if array.ndim != 7 or array.shape[4:] != (4, 3, 3):
            raise InputError(f"links must have shape (x, y, z, t, 4, 3, 3), not {array.shape}")
        field = blank_field(checked_shape(array.shape[:4]))
        for t in range(field.shape[3]):
            set_time_slice(field, t, array[:, :, :, t].transpose(2, 1, 0, 3, 4, 5))
        require_su3(field)
        return field

    @property
    def shape(self) -> Shape:
        return self._geometry.shape

    def copy(self) -> GaugeField:
        return GaugeField(self._geometry, lane_copy(self._links))

    def to_numpy(self) -> NDArray[np.complex128]:
        """A new array links[x, y, z, t, mu, 3, 3]."""
        links = np.empty((*self.shape, 4, 3, 3), np.complex128)
        for t in range(self.shape[3]):
            links[:, :, :, t] = time_slice(self, t).transpose(2, 1, 0, 3, 4, 5)
        return links

    def __reduce__(self) -> tuple[object, ...]:
        # The layout belongs to this CPU, so a pickle holds the plain array.
        return GaugeField.from_numpy, (self.to_numpy(),)

    def __repr__(self) -> str:
        return f"<GaugeField {shape_name(self.shape)}>"


def checked_field(field: object) -> GaugeField:
    if not isinstance(field, GaugeField):
        raise InputError(
            f"expected a GaugeField, not {type(field).__name__}: see GaugeField.from_numpy and load"
        )
    return field


def blank_field(shape: Shape, dtype: DTypeLike = np.float64) -> GaugeField:
    """All links zero, for the caller to fill."""
    geometry = geometry_of(shape, lanes_for(dtype))
    return GaugeField(geometry, lane_zeros((geometry.blocks, 4, 18), dtype))


def links_at(field: GaugeField, sites: Array | slice) -> Array:
    """[site, mu, 3, 3] at the given site numbers."""
    places = field._geometry.places[sites]
    reals = np.ascontiguousarray(field._links[places >> MASK_BITS, :, :, places & MASK], np.float64)
    return reals.view(np.complex128).reshape(-1, 4, 3, 3)


def set_links_at(field: GaugeField, sites: Array | slice, links: Array) -> None:
    """From [site, mu, row, 3]. Given two rows, the third waits for `complete_third_rows`."""
    places = field._geometry.places[sites]
    reals = np.ascontiguousarray(links, np.complex128).view(np.float64).reshape(len(places), 4, -1)
    field._links[places >> MASK_BITS, :, : reals.shape[2], places & MASK] = reals


def _sites_of_slice(field: GaugeField, t: int) -> slice:
    size = field._geometry.volume // field.shape[3]
    return slice(t * size, (t + 1) * size)


def time_slice(field: GaugeField, t: int) -> Array:
    """[z, y, x, mu, 3, 3], the order of most gauge files."""
    return links_at(field, _sites_of_slice(field, t)).reshape(*field.shape[2::-1], 4, 3, 3)


def set_time_slice(field: GaugeField, t: int, links: Array) -> None:
    set_links_at(field, _sites_of_slice(field, t), links)


def single_precision(field: GaugeField) -> GaugeField:
    """A copy with twice the lanes, which only the flow and its observables can take."""
    single = blank_field(field.shape, np.float32)
    half = field._geometry.lanes
    for first in (0, half):
        places = field._geometry.places[single._geometry.sites[:, first]]
        for mask in range(half):
            # Both layouts list their translations in one order, so a half is a permuted block.
            for blocks in np.array_split(np.flatnonzero(places & MASK == mask), field.shape[3]):
                source = field._links[places[blocks] >> MASK_BITS]
                moved = source[..., np.arange(half) ^ mask] if mask else source
                single._links[blocks, :, :, first : first + half] = moved
    return single


@kernel
def _draw_haar(blocks: Array, links: Array, sites: Array, key: Key) -> None:
    for block in blocks:
        for mu in range(4):
            store(
                links, 4 * block + mu, haar_matrix(key, link_numbers(load_word(sites, block), mu))
            )


def hot_field(shape: Shape, source: Source) -> GaugeField:
    field = blank_field(shape)
    geometry = field._geometry
    run_blocks(_draw_haar, geometry.all_blocks, field._links, geometry.sites, source.key(0))
    return field


@kernel
def _complete(blocks: Array, links: Array) -> None:
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            store(links, index, complete(load_matrix(links, index)))


def complete_third_rows(field: GaugeField) -> None:
    run_blocks(_complete, field._geometry.all_blocks, field._links)


@kernel
def _measure_defects(blocks: Array, links: Array, defects: Array) -> None:
    """‖U U† - 1‖² + |det U - 1|², the latter from the third row."""
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            u = load_matrix(links, index)
            defect = squared_norm(u @ dag(u) - unit_matrix(1.0)) + squared_norm(u - complete(u))
            store(defects, index, defect)


def require_su3(field: GaugeField) -> None:
    geometry = field._geometry
    defects = lane_zeros((geometry.blocks, 4))
    run_blocks(_measure_defects, geometry.all_blocks, field._links, defects)
    block, mu, lane = np.unravel_index(np.argmax(defects), defects.shape)
    distance = np.sqrt(defects[block, mu, lane])
    if not distance <= SU3_TOLERANCE:
        site = np.unravel_index(geometry.sites[block, lane], field.shape, order="F")
        finite = np.isfinite(field._links[block, mu, :, lane]).all()
        cause = f"is not in SU(3): it is off by {distance:.1e}" if finite else "is not finite"
        raise InputError(f"the link at {tuple(map(int, site))} in direction {'xyzt'[mu]} {cause}")
