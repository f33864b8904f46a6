"""The weights that open boundaries give to staples, as in openQCD with c_G = 1.

The time links that leave the last slice are zero, and so is every path through them. In the action,
loops within the first or the last slice have the weight 1/2. The flow doubles the force on those
slices' spatial links. A periodic field has None for weights, and kernels that know nothing of them.
"""

import functools
from typing import Any

import numpy as np

from retherm.base.boundaries import PERIODIC
from retherm.lattice.field import GaugeField
from retherm.lattice.geometry import Geometry
from retherm.simd.arrays import Array, lane_copy
from retherm.simd.bridge import emitted
from retherm.simd.jit import inline
from retherm.simd.memory import AnyLanes, load_real

Weights = Array | None
"""The weights of staples as [block, kind, lane], or None on a periodic lattice.

The kinds are a spatial link in a spatial plane, a spatial link in a temporal one, and a time link.
"""


@functools.lru_cache(maxsize=4)
def _table(geometry: Geometry, dtype: np.dtype[Any], at_ends: tuple[float, float]) -> Array:
    return lane_copy(np.where(geometry.at_ends[:, None], np.c_[[*at_ends, 1]], 1).astype(dtype))


def _weights(field: GaugeField, at_ends: tuple[float, float]) -> Weights:
    if field.boundary == PERIODIC:
        return None
    return _table(field._geometry, field._links.dtype, at_ends)


def action_weights(field: GaugeField) -> Weights:
    return _weights(field, (0.5, 1))


def flow_weights(field: GaugeField) -> Weights:
    return _weights(field, (1, 2))


@emitted
def _times_entry(value: Any, table: Weights, index: int) -> Any:
    return value if table is None else load_real(table, index) * value


@inline
def weighted(paths: AnyLanes, weights: Weights, block: int, mu: int, nu: int) -> AnyLanes:
    """Multiply paths of the block's U_μ in the plane μν by their weight at an open boundary."""
    product: AnyLanes = _times_entry(paths, weights, 3 * block + 2 * (mu == 3) + (nu == 3))
    return product
