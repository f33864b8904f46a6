"""Kernels that only compute, only read or only copy, to measure the machine's peak rates."""

from retherm.simd.arrays import Algebras, Array, Matrices
from retherm.simd.bridge import emitted
from retherm.simd.jit import kernel
from retherm.simd.matrices import Matrix
from retherm.simd.memory import load_algebra, load_matrix, store
from retherm.simd.vector import Real

_CHAINS = 12  # enough to fill two pipelines, and few enough for sixteen registers
FLOPS_PER_TURN_AND_LANE = 2 * _CHAINS


@emitted
def _multiply_add(m: Matrix) -> Matrix:
    vectors = m.vectors()
    chains = [Real(vector).fma(0.5, 0.5).value for vector in vectors[:_CHAINS]]
    spun: Matrix = Matrix.from_vectors(chains + vectors[_CHAINS:])
    return spun


@kernel
def spin(indices: Array, matrices: Matrices, turns: int) -> None:
    for index in indices:
        m = load_matrix(matrices, index)
        for _ in range(turns):
            m = _multiply_add(m)
        store(matrices, index, m)


@kernel
def move(blocks: Array, links: Matrices, copy: Array) -> None:
    for block in blocks:
        for index in range(4 * block, 4 * block + 4):
            store(copy, index, load_matrix(links, index))


@kernel
def stream(values: Algebras) -> None:
    total = load_algebra(values, 0)
    for index in range(len(values)):
        total += load_algebra(values, index)
    store(values, 0, total)
