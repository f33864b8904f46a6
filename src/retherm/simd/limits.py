"""Two kernels that do nothing but arithmetic, and nothing but read."""

from retherm.simd.bridge import emitted
from retherm.simd.jit import kernel
from retherm.simd.memory import Array, load_algebra, load_matrix, store
from retherm.simd.su3 import Matrix
from retherm.simd.vector import Real

_CHAINS = 12  # enough to fill two pipelines, and few enough for sixteen registers
FLOPS_PER_TURN_AND_LANE = 2 * _CHAINS


@emitted
def _multiply_add(m: Matrix) -> Matrix:
    vectors = m.vectors()
    chains = [Real(vector).fma(0.5, 0.5).value for vector in vectors[:_CHAINS]]
    return Matrix.from_vectors(chains + vectors[_CHAINS:])


@kernel
def spin(matrix: Array, turns: int) -> None:
    m = load_matrix(matrix, 0)
    for _ in range(turns):
        m = _multiply_add(m)
    store(matrix, 0, m)


@kernel
def stream(values: Array) -> None:
    total = load_algebra(values, 0)
    for index in range(len(values)):
        total += load_algebra(values, index)
    store(values, 0, total)
