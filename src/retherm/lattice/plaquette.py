"""The plaquette W = Re tr/N, whose sum gives the Wilson action S = β Σ (1 - W)."""

from retherm.lattice.field import GaugeField, checked_field, site_zeros
from retherm.lattice.geometry import MASK_BITS, hop
from retherm.lattice.links import link
from retherm.lattice.proof import prove
from retherm.simd.arrays import Array, Matrices
from retherm.simd.jit import kernel
from retherm.simd.matrices import dag, real_product_trace
from retherm.simd.memory import load_matrix, load_real, store
from retherm.simd.sums import total
from retherm.simd.threads import run_blocks


@kernel
def _sum_plaquettes(blocks: Array, links: Matrices, hops: Array, traces: Array) -> None:
    """Add up each site's Re tr of its six plaquettes.

    No last row is derived: other codes check a file's plaquette from the links as they are stored,
    even if those are not quite unitary.
    """
    for block in blocks:
        site = block << MASK_BITS
        for mu in range(3):
            for nu in range(mu + 1, 4):
                one_way = load_matrix(links, 4 * block + mu) @ link(links, hop(hops, site, mu), nu)
                other = load_matrix(links, 4 * block + nu) @ link(links, hop(hops, site, nu), mu)
                trace = real_product_trace(one_way, dag(other))
                store(traces, block, load_real(traces, block) + trace)


def plaquette(field: GaugeField) -> float:
    """Measure the average plaquette, which is Eq. (18) of arXiv:1510.04675 with m = n = 1.

    Parameters
    ----------
    field : GaugeField
        The field to measure.

    Returns
    -------
    float
        Re tr/N of the plaquette, averaged over sites and the six planes. Those that an open
        boundary cuts count as zero, as in the header of openQCD's files.
    """
    geometry = checked_field(field)._geometry
    prove(field, "the plaquette", plaquette)
    traces = site_zeros(field, 1)
    run_blocks(_sum_plaquettes, geometry.all_blocks, field._links, geometry.hops, traces)
    return total(traces) / geometry.volume / (6 * field.nc)
