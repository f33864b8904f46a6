"""P(Q), the sectors that streams get from it, and the errors and slabs that go with them."""

import numpy as np
import pytest
from scipy import stats

from retherm.analysis.published import fine_t0, integer_q_squared, nominal_t0
from retherm.analysis.resampling import stratified_jackknife
from retherm.analysis.sectors import (
    allowed_miss,
    drawn_miss,
    drawn_sector,
    mean_allowed_miss,
    probabilities,
)
from retherm.analysis.slabs import slab_numbers, slab_variance

pytestmark = pytest.mark.any_width


def drawn(q2, seed, streams):
    return np.array([drawn_sector(q2, seed, stream) for stream in range(streams)])


@pytest.mark.parametrize("q2", [1.0, 1.98, 60, 1e5])
def test_the_distribution_has_the_published_cumulants(q2):
    weights = probabilities(q2)
    squares = np.arange(len(weights), dtype=float) ** 2
    assert weights @ squares == pytest.approx(q2, rel=1e-9)
    b2 = -(weights @ squares**2 - 3 * q2**2) / (12 * q2)
    assert b2 == pytest.approx(-0.0216, abs=0.0015)  # arXiv:1512.01544


def test_a_tiny_box_has_single_instantons():
    assert probabilities(1e-6)[:2] == pytest.approx([1 - 1e-6, 1e-6], rel=1e-4)


def test_each_stream_has_the_right_distribution_over_the_seeds():
    sectors, weights = np.array([drawn(2.0, seed, 7) for seed in range(250)]), probabilities(2.0)
    for column in sectors.T:
        counts = np.bincount(np.minimum(abs(column), 3))
        assert stats.chisquare(counts, 250 * np.r_[weights[:3], weights[3:].sum()]).pvalue > 1e-5
        assert abs(column.mean()) < 5 * np.sqrt(2 / 250)


@pytest.mark.parametrize("q2", [2.0, 60.0])
def test_32_streams_have_the_variance_far_better_than_a_free_draw(q2):
    misses = [(drawn(q2, seed, 32) ** 2).mean() / q2 - 1 for seed in range(30)]
    assert np.median(np.abs(misses)) < 0.02  # a free draw has 0.17


def test_the_sectors_of_a_seed_never_change():
    assert drawn(1.98, 1, 12).tolist() == [1, -1, 2, 1, -1, -2, 0, 2, 0, 3, 0, 0]
    assert (drawn(1.98, 1, 2048)[1024:] ** 2).mean() == pytest.approx(1.98, rel=0.02)


@pytest.mark.parametrize("q2", [2, 33, 34, 60, 500])
def test_bins_are_as_wide_as_two_percent_allow(q2):
    added = [np.mean(np.arange(-h, h + 1) ** 2) for h in (allowed_miss(q2), allowed_miss(q2) + 1)]
    assert added[0] <= 0.02 * q2 < added[1]


def test_the_integer_charge_has_the_published_continuum_limit():
    continuum = integer_q_squared(1e4, (1000,) * 4) * 1e4**2 / 1000**4
    assert continuum == pytest.approx(6.67e-4, rel=1e-3)


def test_t0_at_fine_spacings():
    assert [fine_t0(beta) for beta in (6.5619, 7.1146)] == pytest.approx([16.52, 67.94])
    assert fine_t0(6.42) == pytest.approx(nominal_t0(6.42), rel=0.004)
    assert fine_t0(7.2) is None


def test_errors_leave_out_what_the_sectors_explain():
    random, pulls = np.random.default_rng(1), []
    for seed in range(60):
        sectors = drawn(2.0, seed, 32)
        design, values = np.c_[sectors, sectors**2 - 2.0], sectors**2 + random.normal(size=32)
        found = stratified_jackknife(float, values, design)
        mean, error = found.value, found.error
        assert 0.3 < error * np.sqrt(32) < 2  # the scatter of the values is 3
        pulls.append((mean - 2) / error)
    assert 0.6 < np.std(pulls) < 1.5


def test_sectors_that_are_out_of_balance_keep_their_error():
    sectors = np.array([0, 1, -1, 3, 0])
    found = stratified_jackknife(float, sectors**2.0, np.c_[sectors, sectors**2 - 2.0])
    assert (found.value, found.error) == pytest.approx((2.2, 0.2))


def test_slabs_of_independent_slices_give_chi_at_any_total_charge():
    random = np.random.default_rng(2)
    slices = random.normal(size=(3000, 24)) * np.sqrt(5 / 24) + random.normal(size=(3000, 1))
    found = [slab_numbers([np.ones(8)] * 3 + [each]) for each in slices]
    assert np.mean([row["slab_variance"] for row in found]) == pytest.approx(5 / 4, rel=0.08)
    assert np.mean([row["slab_q2"] for row in found]) == pytest.approx(5, rel=0.16)


def test_the_slabs_of_one_instanton():
    one = np.eye(8)[2]
    assert slab_variance(one, 2) == pytest.approx(1 / 4 * 3 / 4)
    expected = {"slab_variance": 1 / 4, "slab_q2": 1, "wave_re": 0, "wave_im": -1}
    assert slab_numbers([one] * 4) == pytest.approx(expected)


@pytest.mark.parametrize(("q2", "memory"), [(2, 0.01), (11, 0.4), (11, 0.1), (55, 0.3), (400, 1)])
def test_the_streams_misses_leave_under_two_percent_at_the_first_field(q2, memory):
    mean = mean_allowed_miss(q2, memory)
    misses = np.array([drawn_miss(mean, 1, stream) for stream in range(4000)])
    assert misses.mean() == pytest.approx(mean, abs=0.04)
    assert allowed_miss(q2) <= misses.min() <= misses.max() <= np.sqrt(q2) / 3
    assert memory * np.mean(misses * (misses + 1) / 3) / q2 < 0.0212
