import numpy as np

from retherm.simd import elementary
from retherm.simd.arrays import lane_zeros
from retherm.simd.jit import kernel
from retherm.simd.memory import load_real, store


@kernel
def _evaluate(x, results):
    for k in range(len(x)):
        cos, sin = elementary.cos_sin(load_real(x, k))
        store(results, 4 * k, elementary.log(load_real(x, k)))
        store(results, 4 * k + 1, elementary.exp(-load_real(x, k)))
        store(results, 4 * k + 2, cos)
        store(results, 4 * k + 3, sin)


def evaluate(draw, dtype=np.float64):
    x, results = lane_zeros((2000,), dtype), lane_zeros((2000, 4), dtype)
    x[...] = draw(np.random.default_rng(1), x.shape)
    _evaluate(x, results)
    return x.astype(float), *results.swapaxes(0, 1)


def test_log_is_accurate_over_the_whole_range():
    x, log, *_ = evaluate(lambda random, shape: np.exp(random.normal(size=shape) ** 3))
    np.testing.assert_allclose(log, np.log(x), rtol=1e-15)


def test_exp_is_accurate_and_never_wraps_round():
    x, _, exp, *_ = evaluate(lambda random, shape: 10 ** random.uniform(-10, 5, shape))
    np.testing.assert_allclose(exp, np.exp(-x), rtol=1e-15, atol=1e-300)


def test_cos_and_sin_are_accurate():
    x, *_, cos, sin = evaluate(lambda random, shape: random.random(shape))
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * x), rtol=0, atol=2e-15)


def test_all_are_accurate_in_single_precision():
    x, log, exp, *_ = evaluate(lambda random, shape: 10 ** random.uniform(-10, 5, shape), "f4")
    np.testing.assert_allclose(log, np.log(x), rtol=4e-7)
    np.testing.assert_allclose(exp, np.exp(-x), rtol=4e-7, atol=1e-34)
    x, *_, cos, sin = evaluate(lambda random, shape: random.random(shape), "f4")
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * x), rtol=0, atol=4e-7)
