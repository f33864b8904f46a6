"""The SU(N) gauge field, and copying links between the lane layout and plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from retherm.base.boundaries import BOUNDARIES, OPEN, PERIODIC
from retherm.base.devices import CPU, GPU
from retherm.base.errors import InputError, one_of
from retherm.base.groups import LEAST_NC, MOST_NC, USUAL_NC, checked_nc, group_name, matrix_reals
from retherm.base.machine import require_fields
from retherm.base.shapes import Shape, checked_shape, shape_name
from retherm.lattice.copying import NOWHERE, copy_sites, in_blocks
from retherm.lattice.geometry import MASK, MASK_BITS, Geometry, geometry_of
from retherm.lattice.unitarity import require_in_group
from retherm.simd.arrays import (
    Array,
    Matrices,
    colours_of_matrices,
    lane_zeros,
    lanes_for,
)
from retherm.simd.jit import kernel
from retherm.simd.memory import load_word, store
from retherm.simd.random import Key, Source, haar_matrix, link_numbers
from retherm.simd.threads import run_blocks


class GaugeField:
    """SU(N) links on a lattice of shape (x, y, z, t), with even extents.

    Make one with `cold`, `hot`, `from_numpy` or `retherm.load`. No function changes a field that
    the caller still holds.

    Attributes
    ----------
    shape : tuple of int
        The extents (x, y, z, t).
    nc : int
        The N of SU(N), from 2 to 8.
    boundary : {"periodic", "open"}
        The boundary in time. If it is open, the time links that leave the last slice are zero.
    """

    def __init__(self, _geometry: Geometry, _links: Array, _boundary: str = PERIODIC) -> None:
        self._geometry, self._links, self._boundary = _geometry, _links, _boundary

    @classmethod
    def cold(
        cls, shape: Sequence[int], boundary: str = PERIODIC, *, nc: int = USUAL_NC
    ) -> GaugeField:
        """Make a cold start, in which every link is the unit matrix.

        Parameters
        ----------
        shape : sequence of int
            The four even extents (x, y, z, t).
        boundary : {"periodic", "open"}, default "periodic"
            The boundary in time.
        nc : int, default 3
            The N of SU(N), from 2 to 8.

        Returns
        -------
        GaugeField
            The new field.
        """
        return cold_field(checked_shape(shape), checked_nc(nc), boundary)

    @classmethod
    def hot(
        cls, shape: Sequence[int], seed: int, boundary: str = PERIODIC, *, nc: int = USUAL_NC
    ) -> GaugeField:
        """Make a hot start, in which every link is drawn from the Haar measure.

        Parameters
        ----------
        shape : sequence of int
            The four even extents (x, y, z, t).
        seed : int
            A number from 0 to 2⁶⁴ - 1 that fixes the links.
        boundary : {"periodic", "open"}, default "periodic"
            The boundary in time.
        nc : int, default 3
            The N of SU(N), from 2 to 8.

        Returns
        -------
        GaugeField
            The new field.
        """
        return hot_field(checked_shape(shape), checked_nc(nc), Source.checked(seed), boundary)

    @classmethod
    def from_numpy(cls, links: ArrayLike, boundary: str = PERIODIC) -> GaugeField:
        """Make a field from a copy of an array of links.

        Parameters
        ----------
        links : array_like
            Complex N x N matrices, indexed [x, y, z, t, mu, row, column]. Each points from its
            site to the forward neighbour in the direction mu, and must be within 1e-5 of SU(N).
        boundary : {"periodic", "open"}, default "periodic"
            The boundary in time. If it is open, the time links of the last slice must be zero.

        Returns
        -------
        GaugeField
            The new field. Its links are not projected onto the group.
        """
        try:
            array = np.asarray(links, dtype=np.complex128)
        except (TypeError, ValueError) as error:
            raise InputError(f"links must be an array of complex numbers: {error}") from None
        if array.shape[4:] not in [(4, n, n) for n in range(LEAST_NC, MOST_NC + 1)]:
            raise InputError(
                f"links must have shape (x, y, z, t, 4, N, N) with N from {LEAST_NC} to "
                f"{MOST_NC}, not {array.shape}"
            )
        field = blank_field(checked_shape(array.shape[:4]), array.shape[-1])
        for t in range(field.shape[3]):
            set_time_slice(field, t, array[:, :, :, t].transpose(2, 1, 0, 3, 4, 5))
        return accept_links(field, one_of("boundary", boundary, BOUNDARIES))

    @property
    def shape(self) -> Shape:
        """The extents (x, y, z, t)."""
        return self._geometry.shape

    @property
    def nc(self) -> int:
        """The N of SU(N)."""
        return colours_of_matrices(self._links)

    @property
    def boundary(self) -> str:
        """The boundary in time: "periodic" or "open"."""
        return self._boundary

    @property
    def _device(self) -> str:
        return self._geometry.device

    def copy(self) -> GaugeField:
        """Copy the field.

        Returns
        -------
        GaugeField
            An equal field with its own memory.
        """
        if self._device == GPU:
            return GaugeField(self._geometry, self._links.copy(), self._boundary)
        links = link_zeros(self)

        def copy_part(blocks: Array) -> None:
            part = slice(blocks[0], blocks[-1] + 1)
            links[part] = self._links[part]

        run_blocks(copy_part, self._geometry.all_blocks)
        return GaugeField(self._geometry, links, self._boundary)

    def to_numpy(self) -> NDArray[np.complex128]:
        """Copy the links into a plain array.

        Returns
        -------
        numpy.ndarray
            The complex128 links, indexed [x, y, z, t, mu, row, column].
        """
        links = np.empty((*self.shape, 4, self.nc, self.nc), np.complex128)
        for t in range(self.shape[3]):
            links[:, :, :, t] = time_slice(self, t).transpose(2, 1, 0, 3, 4, 5)
        return links

    def __reduce__(self) -> tuple[object, ...]:
        # The layout belongs to this CPU, so a pickle holds the plain array.
        return GaugeField.from_numpy, (self.to_numpy(), self._boundary)

    def __repr__(self) -> str:
        about = [shape_name(self.shape)]
        about += [] if self.nc == USUAL_NC else [group_name(self.nc)]
        about += [OPEN] if self._boundary == OPEN else []
        return f"<GaugeField {', '.join(about)}>"


def checked_field(field: object) -> GaugeField:
    if not isinstance(field, GaugeField):
        raise InputError(
            f"expected a GaugeField, not {type(field).__name__}: see GaugeField.from_numpy and load"
        )
    return field


def blank_field(
    shape: Shape,
    nc: int,
    dtype: DTypeLike = np.float64,
    boundary: str = PERIODIC,
    device: str = CPU,
) -> GaugeField:
    """A field whose links are all zero, for the caller to fill."""
    if device == CPU:
        require_fields(np.dtype(dtype).itemsize / 8, shape, nc, "holding")
    geometry = geometry_of(shape, lanes_for(dtype, device), device)
    links = lane_zeros((geometry.blocks, 4, matrix_reals(nc)), dtype, device)
    return GaugeField(geometry, links, boundary)


def site_zeros(field: GaugeField, *shape: int) -> Array:
    """Zeros of the shape [block, *shape, lane], in the field's precision and on its device."""
    return lane_zeros((field._geometry.blocks, *shape), field._links.dtype, field._device)


def link_zeros(field: GaugeField) -> Array:
    """A work array with a zero matrix for each of the field's links."""
    return site_zeros(field, 4, matrix_reals(field.nc))


def site_words(field: GaugeField) -> Array:
    """The site numbers for `load_word`, with as many bits as the field's reals."""
    geometry = field._geometry
    return geometry.short_sites if field._links.dtype == np.float32 else geometry.sites


def links_at(field: GaugeField, sites: Array | slice) -> Array:
    """The links [site, mu, N, N] at the given site numbers. The field must be on the host."""
    places = field._geometry.places[sites]
    reals = np.ascontiguousarray(field._links[places >> MASK_BITS, :, :, places & MASK], np.float64)
    return reals.view(np.complex128).reshape(-1, 4, field.nc, field.nc)


def set_links_at(
    field: GaugeField, sites: Array | slice, links: Array, directions: slice = slice(None)
) -> None:
    """Set the links at these sites from [site, direction, row, N]. A missing last row is kept."""
    places = field._geometry.places[sites]
    reals = np.ascontiguousarray(links, np.complex128).view(np.float64)
    reals = reals.reshape(len(places), -1, 2 * field.nc * links.shape[-2])
    field._links[places >> MASK_BITS, directions, : reals.shape[2], places & MASK] = reals


def _sites_of_slice(field: GaugeField, t: int) -> slice:
    size = field._geometry.volume // field.shape[3]
    return slice(t * size, (t + 1) * size)


def time_slice(field: GaugeField, t: int) -> Array:
    """The links of the slice t as [z, y, x, mu, N, N], the order of most gauge files."""
    links = links_at(field, _sites_of_slice(field, t))
    return links.reshape(*field.shape[2::-1], *links.shape[1:])


def set_time_slice(field: GaugeField, t: int, links: Array) -> None:
    set_links_at(field, _sites_of_slice(field, t), links)


def _set_diagonal(field: GaugeField, in_slices: Array, first_mu: int, scale: float) -> None:
    source = np.zeros((1, 4, matrix_reals(field.nc), 1))
    source[:, :, :: 2 * field.nc + 2] = scale  # the diagonal's real parts
    places = in_blocks(field._geometry, np.where(in_slices, 0, NOWHERE)[:, None, None, None])
    copy_sites(field._geometry, field._links, source, places, first_mu)


def set_time_links(field: GaugeField, t: int, scale: float) -> None:
    """Set the time links that leave the slice t to `scale` times the unit matrix."""
    _set_diagonal(field, np.arange(field.shape[3]) == t, 3, scale)


def cold_field(shape: Shape, nc: int, boundary: str = PERIODIC, device: str = CPU) -> GaugeField:
    field = blank_field(shape, nc, device=device)
    _set_diagonal(field, np.ones(shape[3], bool), 0, 1)
    return set_boundary(field, boundary)


def set_boundary(field: GaugeField, boundary: str) -> GaugeField:
    """Set the boundary in place, on a field whose links are all in SU(N).

    An open boundary zeroes the time links that leave the last slice.
    """
    field._boundary = one_of("boundary", boundary, BOUNDARIES)
    if boundary == OPEN:
        set_time_links(field, field.shape[3] - 1, 0)
    return field


def shown_boundary(field: GaugeField) -> str:
    """The boundary that the links imply: open if all time links of the last slice are zero."""
    return PERIODIC if time_slice(field, field.shape[3] - 1)[..., 3, :, :].any() else OPEN


def accept_links(field: GaugeField, boundary: str) -> GaugeField:
    """Check that links from outside are in SU(N) and fit `boundary`, and give the field that."""
    if shown_boundary(field) != boundary:
        raise InputError(
            "with open boundaries, the time links of the last slice must be zero"
            if boundary == OPEN
            else "the time links of the last slice are zero, as with open boundaries, and not in "
            f"{group_name(field.nc)}: from_numpy takes those with boundary='open', and load from "
            "openQCD's files"
        )
    if boundary == OPEN:
        set_time_links(field, field.shape[3] - 1, 1)
    require_in_group(field._geometry, field._links)
    return set_boundary(field, boundary)


@kernel
def _draw_haar(blocks: Array, links: Matrices, sites: Array, key: Key) -> None:
    for block in blocks:
        for mu in range(4):
            store(
                links, 4 * block + mu, haar_matrix(key, link_numbers(load_word(sites, block), mu))
            )


def hot_field(shape: Shape, nc: int, source: Source, boundary: str = PERIODIC) -> GaugeField:
    field = blank_field(shape, nc)
    geometry = field._geometry
    run_blocks(_draw_haar, geometry.all_blocks, field._links, geometry.sites, source.key(0))
    return set_boundary(field, boundary)
