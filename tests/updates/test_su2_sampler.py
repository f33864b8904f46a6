import numpy as np
import pytest
from scipy import integrate, special, stats

from retherm.simd.arrays import lane_zeros
from retherm.simd.elementary import where
from retherm.simd.jit import kernel
from retherm.simd.memory import load_real, load_word, store
from retherm.simd.random import Source
from retherm.updates.su2_sampler import UNCAPPED, sample_su2

SAMPLES = 200_000
UNLIKELY = 1e-6


@kernel
def _sample(numbers, alphas, key, cap, parts, failures):
    alpha = load_real(alphas, 0)
    for k in range(len(numbers)):
        x, failed = sample_su2(alpha, key, load_word(numbers, k), 0, cap)
        store(parts, k, x)
        store(failures, k, where(failed, 0.0 * alpha + 1.0, 0.0 * alpha))


def sample(alpha, cap, bits=64):
    """The four components of the samples that passed, and the share that did."""
    alphas = lane_zeros((), f"float{bits}") + alpha
    blocks = SAMPLES // alphas.size
    parts, failures = lane_zeros((blocks, 4), alphas.dtype), lane_zeros((blocks,), alphas.dtype)
    numbers = np.arange(SAMPLES, dtype=f"int{bits}").reshape(blocks, -1)
    _sample(numbers, alphas, Source(5).key(1), cap, parts, failures)
    return parts.swapaxes(0, 1)[:, failures == 0], 1 - failures.mean()


def exact_cdf(alpha):
    angle = np.linspace(np.pi, 0, 200_001)
    weight = np.sin(angle) ** 2 * np.exp(alpha * (np.cos(angle) - 1))
    cumulative = integrate.cumulative_trapezoid(weight, initial=0)
    return lambda x0: np.interp(x0, np.cos(angle), cumulative / cumulative[-1])


@pytest.mark.parametrize(("bits", "rounding"), [(64, 1e-14), (32, 1e-6)])
@pytest.mark.parametrize("cap", [UNCAPPED, 2])
@pytest.mark.parametrize("alpha", [0, 1e-5, 0.3, 1.69, 1.71, 6, 20, 1000])
def test_x0_has_the_exact_distribution(alpha, cap, bits, rounding):
    x, _ = sample(alpha, cap, bits)
    np.testing.assert_allclose((x**2).sum(axis=0), 1, atol=rounding)
    assert stats.kstest(x[0], exact_cdf(alpha)).pvalue > UNLIKELY


def test_the_direction_is_uniform():
    x, share = sample(5, UNCAPPED)
    assert share == 1
    for component in x[1:] / np.linalg.norm(x[1:], axis=0):
        assert stats.kstest(component, stats.uniform(-1, 2).cdf).pvalue > UNLIKELY


@pytest.mark.parametrize("cap", [1, 3])
def test_a_cap_counts_creutz_trials(cap):
    alpha = 12
    creutz = np.pi * special.iv(1, alpha) / (2 * np.sinh(alpha))
    assert sample(alpha, cap)[1] == pytest.approx(1 - (1 - creutz) ** cap, abs=3 / SAMPLES**0.5)
