"""The reflection x → -x, which keeps the action and turns Q into -Q."""

import numpy as np

from retherm.base.devices import CPU
from retherm.lattice.field import GaugeField, blank_field, set_time_slice, time_slice
from retherm.lattice.precision import on_device


def reflect(field: GaugeField) -> GaugeField:
    """A copy reflected by R: x → -x. U_x(n) → U_x(Rn - x)†, and the other U_μ(n) → U_μ(Rn)."""
    field = on_device(field, CPU)
    reflected = blank_field(field.shape, field.nc, boundary=field.boundary)
    x = np.arange(field.shape[0])
    for t in range(field.shape[3]):
        links = time_slice(field, t)
        mirrored = links[:, :, -x]
        mirrored[:, :, :, 0] = links[:, :, ::-1, 0].conj().swapaxes(-1, -2)
        set_time_slice(reflected, t, mirrored)
    return reflected
