"""The Wilson loops of two static quarks: r links along a spatial axis, and t links in time."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from retherm.base.devices import CPU
from retherm.base.errors import whole_number
from retherm.lattice.field import GaugeField, checked_field, site_zeros
from retherm.lattice.geometry import MASK_BITS, Geometry, hop
from retherm.lattice.links import link, link_in_place
from retherm.lattice.precision import on_device
from retherm.lattice.proof import prove
from retherm.lattice.straight_lines import Steps, straight_lines
from retherm.simd.arrays import Array, Matrices, checked_device, on_host
from retherm.simd.group import complete
from retherm.simd.jit import kernel
from retherm.simd.matrices import dag, real_product_trace
from retherm.simd.memory import load_real, store
from retherm.simd.sums import column_sums
from retherm.simd.threads import run_blocks

if TYPE_CHECKING:
    import pandas as pd


@kernel
def _trace_ladders(
    blocks: Array, rungs: Steps, links: Matrices, hops: Array, traces: Array
) -> None:
    """Trace the r x t loops for all t: carry a spatial line through time, and close it at each."""
    (lines, far_ends), longest = rungs, traces.shape[1]
    for block in blocks:
        for axis in range(3):
            left = block << MASK_BITS
            right, path = hop(far_ends, left, axis), link(lines, left, axis)
            for index in range(longest * block, longest * (block + 1)):
                back, on = link_in_place(links, left, 3), link_in_place(links, right, 3, False)
                path = complete(dag(back) @ path @ on)
                left, right = hop(hops, left, 3), hop(hops, right, 3)
                trace = real_product_trace(path, dag(link_in_place(lines, left, axis)))
                store(traces, index, load_real(traces, index) + trace if axis else trace)


@functools.lru_cache(maxsize=4)
def _through_time(geometry: Geometry) -> Array:
    """The blocks in an order that reuses the cache: each row along x at all times in turn."""
    x, y, z, t = geometry.origins.T
    return np.lexsort((x, t, y, z))


def _means(geometry: Geometry, traces: Array, middles: slice | None) -> Array:
    if middles is None:
        return np.asarray(column_sums(traces) / geometry.volume)
    values, means = on_host(traces), []
    for t in range(1, 1 + traces.shape[1]):
        middle = geometry.slices + t // 2
        means.append(values[:, t - 1][(middles.start <= middle) & (middle < middles.stop)].mean())
    return np.array(means, float)


def static_loops(field: GaugeField, r: int, t: int, middles: slice | None = None) -> Array:
    """The mean Re tr/N of the loops up to r x t, indexed [r - 1, t - 1].

    With `middles`, only the loops count whose middle lies in those time slices.
    """
    prove(field, "the static loops", lambda small: static_loops(small, 2, 3))
    geometry, traces, rows = field._geometry, site_zeros(field, t), []
    for rungs in straight_lines(field, r):
        lattice = rungs, field._links, geometry.hops
        run_blocks(_trace_ladders, _through_time(geometry), *lattice, traces)
        rows.append(_means(geometry, traces, middles) / (3 * field.nc))
    return np.array(rows)


def wilson_loops(field: GaugeField, r: int, t: int, *, device: str = CPU) -> pd.DataFrame:
    """Measure the Wilson loops with one side along a spatial axis and the other in time.

    For the static potential, smear the field first with `smear(..., spatial=True)`.

    Parameters
    ----------
    field : GaugeField
        The field to measure.
    r : int
        The longest side in space, which is at most the longest spatial extent.
    t : int
        The longest side in time, which is at most the extent in time.
    device : {"cpu", "gpu"}, default "cpu"
        Where the work is done. "gpu" is the first visible card.

    Returns
    -------
    pandas.DataFrame
        A row for each pair of sides from 1 on, with the columns `r`, `t` and `value`. That is
        Re tr/N, averaged over sites and the three planes that contain time. A loop that an open
        boundary cuts counts as zero.
    """
    import pandas as pd

    *space, time = checked_field(field).shape
    r, t = whole_number("r", r, 1, max(space)), whole_number("t", t, 1, time)
    values = static_loops(on_device(field, checked_device(device)), r, t)
    sides = 1 + np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"r": sides[0], "t": sides[1], "value": values.ravel()})
