import math

import numpy as np
import pytest
from scipy.special import erfc

from retherm.analysis import paper
from retherm.analysis.published import R0_FM, published_t0, spacing_fm
from retherm.analysis.resampling import Estimate
from retherm.analysis.scaling import (
    acceptance_probabilities,
    fit_acceptance,
    fit_power_law,
    steps_for,
)

pytestmark = pytest.mark.any_width
R0_OVER_A = [R0_FM / spacing_fm(beta) for beta in paper.LATTICES]
STEPS = np.array([24, 30, 37, 48])


@pytest.mark.parametrize(
    ("algorithm", "exponents"), [("heatbath", (2.22, 4.59, 4.57)), ("hmc", (2.00, 4.53, 3.92))]
)
def test_the_papers_times_give_the_exponents_of_an_independent_fit(algorithm, exponents):
    for name, expected in zip(paper.SLOW, exponents, strict=True):
        times = np.transpose([paper.TAU_INT[algorithm, beta][name] for beta in paper.LATTICES])
        found = fit_power_law(R0_OVER_A, *times).exponent
        assert found.value == pytest.approx(expected, abs=0.01)
        assert 0.1 < found.error < 0.3


def test_the_papers_steps_give_its_exponent():
    steps = np.transpose([tuned["steps"] for tuned in paper.TUNING.values()])
    found = fit_power_law(R0_OVER_A, *steps).exponent
    assert found.value == pytest.approx(paper.STEPS_EXPONENT.value, abs=paper.STEPS_EXPONENT.error)
    assert found.error == pytest.approx(paper.STEPS_EXPONENT.error, rel=0.1)


@pytest.mark.parametrize("beta", paper.LATTICES)
def test_the_papers_omega_gives_its_steps(beta):
    t0, tuned = published_t0(beta, paper.LATTICES[beta]).value, paper.TUNING[beta]
    steps = steps_for(0.7, Estimate(*(t0 * x for x in tuned["omega"])), 2)
    assert steps.value == pytest.approx(tuned["steps"].value, abs=2 * tuned["steps"].error)
    assert steps.error == pytest.approx(tuned["steps"].error, abs=0.2)


def test_a_power_law_skips_unknown_points_and_needs_two():
    law = fit_power_law([1, 2, math.nan, 4], [3, 12, 5, math.nan], [0.1] * 4)
    assert (law.exponent.value, law.amplitude, law.points) == pytest.approx((2, 3, 2))
    assert math.isnan(fit_power_law([1, 2], [3, 12], [0.1, math.nan]).exponent.value)


def gaussian_delta_h(random, omega_root, order, count):
    """<ΔH> = σ²/2, and the acceptance is erfc(σ/√8)."""
    sigmas = math.sqrt(2) * omega_root / STEPS**order
    return [random.normal(sigma**2 / 2, sigma, count) for sigma in sigmas]


def test_the_mean_probability_is_the_acceptance():
    delta_h = np.random.default_rng(1).normal(0.5, 1, 10**5)
    assert acceptance_probabilities(delta_h).mean() == pytest.approx(erfc(8**-0.5), abs=0.007)
    assert acceptance_probabilities(np.array([-1e9, math.nan, 1e9])).tolist() == [1, 0, 0]


@pytest.mark.parametrize(("order", "omega_root"), [(2, 760), (4, 760 * 32**2)])
def test_the_acceptance_fit_is_unbiased_with_honest_errors(order, omega_root):
    random = np.random.default_rng(2)
    samples = (gaussian_delta_h(random, omega_root, order, 30) for _ in range(100))
    values, errors = np.transpose([fit_acceptance(1 / STEPS, each, order) for each in samples])
    assert values.mean() == pytest.approx(omega_root, abs=0.55 * errors.mean())
    assert values.std() == pytest.approx(errors.mean(), rel=0.35)


@pytest.mark.parametrize("delta_h", [-0.1, 500.0])
def test_all_or_no_acceptance_fixes_no_omega(delta_h):
    assert math.isnan(fit_acceptance(1 / STEPS, [np.full(10, delta_h)] * 4, 2).value)
