"""The Polyakov loop, which winds once round the lattice in time."""

import numpy as np

from retherm.base.boundaries import OPEN
from retherm.base.errors import InputError
from retherm.lattice.field import GaugeField, checked_field
from retherm.lattice.geometry import MASK_BITS, hop
from retherm.lattice.links import link
from retherm.lattice.proof import prove
from retherm.simd.arrays import Array, Matrices, lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.matrices import trace
from retherm.simd.memory import store
from retherm.simd.sums import column_sums
from retherm.simd.threads import run_blocks


@kernel
def _trace_lines(blocks: Array, links: Matrices, hops: Array, length: int, traces: Array) -> None:
    for block in blocks:
        site = block << MASK_BITS
        product = link(links, site, 3)
        for _ in range(1, length):
            site = hop(hops, site, 3)
            product = product @ link(links, site, 3)
        store(traces, block, trace(product))


def polyakov_loop(field: GaugeField) -> complex:
    """Measure the Polyakov loop, the order parameter of deconfinement.

    Parameters
    ----------
    field : GaugeField
        The field to measure, which must be periodic in time.

    Returns
    -------
    complex
        tr/N of the product of the time links at one point of space, averaged over space.
    """
    geometry = checked_field(field)._geometry
    if field.boundary == OPEN:
        raise InputError("a field with open boundaries has no Polyakov loop: it cannot wind")
    prove(field, "the Polyakov loop", polyakov_loop)
    # These are the blocks 0, 1, ..., so their numbers index `traces`. A lane that starts half way
    # round the lattice has the same trace, as the trace is cyclic.
    blocks = np.flatnonzero(geometry.origins[:, 3] == 0)
    traces = lane_zeros((len(blocks), 2), field._links.dtype, field._device)
    run_blocks(_trace_lines, blocks, field._links, geometry.hops, field.shape[3], traces)
    return complex(*column_sums(traces)) / (field.nc * len(blocks) * geometry.lanes)
