"""The devices that kernels run on, and which lattices a run gives to the GPU."""

import math

from retherm.base.errors import InputError
from retherm.base.shapes import Shape

CPU, GPU = DEVICES = ("cpu", "gpu")

LEAST_GPU_EXTENT = 6
"""On a shorter axis, two threads that update at once would share a rectangle."""
_LEAST_GPU_SITES = 8**4  # on fewer, a launch has no more threads than 1% of a card takes


class DeviceError(InputError):
    """The GPU cannot be used, or has failed. No file is at fault."""


def device_for(lattice: Shape, wanted: str) -> str:
    """The device on which a run treats a lattice. It depends on nothing that is timed."""
    is_large = math.prod(lattice) >= _LEAST_GPU_SITES and min(lattice) >= LEAST_GPU_EXTENT
    return wanted if is_large else CPU
