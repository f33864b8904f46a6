import numpy as np
import plain
import pytest
from scipy.linalg import expm

from retherm.simd.algebra import algebra_part
from retherm.simd.arrays import Matrices, lane_zeros, lanes_for
from retherm.simd.exponential import exponential
from retherm.simd.jit import kernel
from retherm.simd.memory import load_matrix, store
from retherm.simd.square_root import square_root


@kernel
def _exponentiate(matrices: Matrices):
    for k in range(len(matrices)):
        store(matrices, k, exponential(algebra_part(load_matrix(matrices, k))))


@kernel
def _take_roots(matrices: Matrices):
    for k in range(len(matrices)):
        store(matrices, k, square_root(load_matrix(matrices, k)))


def apply(function, matrices, dtype=np.float64):
    reals = np.ascontiguousarray(matrices, complex).view(float).reshape(-1, lanes_for(dtype), 18)
    packed = lane_zeros((len(reals), 18), dtype)
    packed[...] = reals.swapaxes(1, 2)
    function(packed)
    return np.ascontiguousarray(packed.swapaxes(1, 2), float).view(complex).reshape(-1, 3, 3)


@pytest.mark.parametrize("norm", [0, 1e-9, 0.1, 0.999, 1.001, 7, 200])
@pytest.mark.parametrize(("dtype", "rounding"), [(np.float64, 2e-15), (np.float32, 1e-6)])
def test_exponential_of_any_size(norm, dtype, rounding):
    x = plain.algebra_part(plain.random_unitary((64,), seed=1))
    x[0] = np.diag([1j, 1j, -2j])  # the largest eigenvalue for its norm
    x *= norm / np.linalg.norm(x, axis=(1, 2), keepdims=True)
    found = apply(_exponentiate, x, dtype)
    np.testing.assert_allclose(found, expm(x), rtol=0, atol=rounding * (1 + norm) ** 2)


def test_square_root_takes_the_shortest_branch():
    u = plain.random_unitary((4000,), seed=2)
    root = apply(_take_roots, u)
    np.testing.assert_allclose(root @ root, u, atol=1e-8)
    expected = np.exp(0.5j * plain.shortest_phases(u)).sum(-1)
    np.testing.assert_allclose(plain.trace(root), expected, atol=1e-8)


def test_square_root_stays_in_su3_where_it_is_ambiguous():
    u = np.array([np.exp(2j * np.pi / 3) * np.eye(3), np.diag([-1, -1, 1])] * 4)
    root = apply(_take_roots, u)
    np.testing.assert_allclose(root @ plain.dag(root), [np.eye(3)] * 8, atol=1e-12)
