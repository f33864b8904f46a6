"""The devices that kernels run on, and which lattices a run gives to the GPU."""

import math

from retherm.base.errors import InputError
from retherm.base.shapes import Shape

CPU, GPU = DEVICES = ("cpu", "gpu")

LEAST_GPU_EXTENT = 6
"""The shortest extent of a lattice that a run gives to the GPU.

On a shorter axis, two threads that update at once would share a rectangle.
"""
_LEAST_GPU_SITES = 8**4  # with fewer, a launch would fill under 1% of a card's threads


class DeviceError(InputError):
    """The GPU cannot be used, or has failed. No file is at fault."""


def device_for(lattice: Shape, wanted: str) -> str:
    """The device that a run uses for a lattice: `wanted`, or the CPU if the lattice is small.

    The device decides the order of a sweep and so the fields. The choice therefore rests on no
    timing.
    """
    is_large = math.prod(lattice) >= _LEAST_GPU_SITES and min(lattice) >= LEAST_GPU_EXTENT
    return wanted if is_large else CPU
