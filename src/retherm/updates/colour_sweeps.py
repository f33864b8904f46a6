"""Sweeps in few, large steps, for a GPU: all links of one direction and colour are updated at once.

Links of one colour share no loop of the action. Colours repeat after half of each extent, as the
lanes of a block are that far apart. For the Wilson action they are the checkerboard, with a third
colour if a half extent is odd. With rectangles, the links U_μ of a colour are never neighbours
along μ, nor within two steps along a single other axis.
"""

import functools

import numpy as np

from retherm.base.action import Action
from retherm.base.devices import LEAST_GPU_EXTENT
from retherm.base.errors import InputError
from retherm.base.shapes import Shape, shape_name
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.lattice.ring_colours import one_apart, site_colours, summed_colours, two_apart
from retherm.lattice.schedule import PASS_BITS
from retherm.simd.arrays import Array
from retherm.simd.random import Key
from retherm.updates.link_jobs import link_update


def require_room_for_colours(shape: Shape, action: Action) -> None:
    least, loops = (LEAST_GPU_EXTENT, "rectangles") if action.has_rectangles else (4, "plaquettes")
    if min(shape) < least:
        raise InputError(
            f"on the GPU, sweeps with {loops} need extents of at least {least}, and the lattice is "
            f"{shape_name(shape)}: use the device cpu"
        )


def _colours(geometry: Geometry, mu: int, has_rectangles: bool) -> Array:
    if not has_rectangles:
        return site_colours(geometry)
    periods = {axis: extent // 2 for axis, extent in enumerate(geometry.shape)}
    along = summed_colours(geometry, {mu: one_apart(periods.pop(mu))})
    across = summed_colours(geometry, {axis: two_apart(period) for axis, period in periods.items()})
    return np.asarray(along + (1 + along.max()) * across)


@functools.lru_cache(maxsize=4)
def _steps(geometry: Geometry, has_rectangles: bool) -> list[Array]:
    """The jobs of each colour and direction in turn."""
    colours = [_colours(geometry, mu, has_rectangles) for mu in range(4)]
    steps = (
        np.flatnonzero(colours[mu] == colour) << PASS_BITS | mu
        for colour in range(1 + np.max(colours))
        for mu in range(4)
    )
    return [jobs for jobs in steps if len(jobs)]


def sweep_by_colours(field: GaugeField, action: Action, key: Key, cap: int) -> None:
    """Sweep colour by colour, in place. The CPU uses this order only to check a card."""
    require_room_for_colours(field.shape, action)
    kernel, arguments = link_update(field, action, key, cap)
    for jobs in _steps(field._geometry, action.has_rectangles):
        kernel(jobs, *arguments)
