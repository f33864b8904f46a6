import math

import numpy as np
import pytest
from scipy.signal import lfilter

import retherm as rt
from retherm.analysis.autocorrelation import autocorrelation
from retherm.analysis.autocovariance import pair_sums

pytestmark = pytest.mark.any_width


def ar1(tau, length, seed=1):
    """Its τ_int is (1 + a)/(2 (1 - a))."""
    a = (2 * tau - 1) / (2 * tau + 1)
    return lfilter([1], [1, -a], np.random.default_rng(seed).normal(size=length + 1000))[1000:]


@pytest.mark.parametrize("tau", [0.5, 3, 20])
def test_both_estimators_on_ar1(tau):
    result = rt.tau_int(5 + ar1(tau, 200_000), block=500)
    spread = tau * math.sqrt(40 * tau / 200_000)  # Madras and Sokal, for a window of 10 τ
    assert result.status == "ok"
    assert result.value == pytest.approx(tau, abs=5 * spread)
    assert result.gamma_value == pytest.approx(tau, abs=5 * spread)
    assert 0.15 * spread < result.error < 2 * spread
    assert 0.15 * spread < result.gamma_error < 2 * spread


@pytest.mark.parametrize(("length", "block"), [(12, 4), (20, 4), (21, 3), (16, 8), (7, 1)])
def test_pair_counts_match_direct_counting_and_the_closed_form(length, block):
    for j in range(1, length // block + 1):
        present = np.ones(length)
        present[(j - 1) * block : j * block] = 0
        a, b = (j - 1) * block, length - j * block
        for lag, count in enumerate(pair_sums(present, present, length - 1)[2]):
            assert count == sum(present[k] * present[k + lag] for k in range(length - lag))
            across = max(min(lag - block, a, b, length - lag), 0)
            assert count == max(a - lag, 0) + max(b - lag, 0) + across


def test_the_estimator_is_the_papers_written_out():
    x, block = ar1(4, 300), 20

    def rho(kept):
        delta = np.where(kept, x - x[kept].mean(), 0)
        gamma = [
            delta[: 300 - k] @ delta[k:] / (kept[: 300 - k] & kept[k:]).sum() for k in range(99)
        ]
        return np.array(gamma) / gamma[0]

    whole = rho(np.ones(300, bool))
    parts = np.array([rho(np.arange(300) // block != j) for j in range(300 // block)])
    factor = (300 - block) / 300
    window = 1 + np.argmax((whole <= np.sqrt(factor * ((parts - whole) ** 2).sum(0)))[1:])
    tau, taus = 0.5 + whole[1 : window + 1].sum(), 0.5 + parts[:, 1 : window + 1].sum(1)

    result = rt.tau_int(x, block)
    assert (result.window, result.value) == (window, pytest.approx(tau, abs=1e-10))
    assert result.error == pytest.approx(math.sqrt(factor * ((taus - tau) ** 2).sum()), abs=1e-10)


@pytest.mark.parametrize("pattern", [[4], [2, 2, 6], [3, 7], [9, 10, 11, 10, 12, 8]])
def test_spaced_measurements_give_tau_in_updates(pattern):
    gaps = np.random.default_rng(2).choice(pattern, 60_000)
    updates = np.cumsum(gaps)
    result = autocorrelation([ar1(25, updates[-1] + 1)[updates]], [updates + 1000])
    assert (result.value, result.gamma_value) == pytest.approx((25, 25), rel=0.3)


def test_replicas_are_not_joined_end_to_end():
    replicas = [ar1(5, 400, seed) for seed in range(200)]
    result = autocorrelation(replicas)
    assert (result.value, result.gamma_value) == pytest.approx((5, 5), rel=0.25)
    assert autocorrelation(replicas[::-1]).value == pytest.approx(result.value, rel=0.03)


def test_scale_and_offset_do_not_matter():
    x = ar1(3, 2000)
    assert rt.tau_int(1e-30 * x).value == pytest.approx(rt.tau_int(1e6 + x).value, rel=1e-6)


@pytest.mark.parametrize(
    ("series", "status"),
    [
        (np.full(1000, 2.0), "frozen"),
        (np.zeros(1000), "frozen"),
        (ar1(300, 400), "too short"),
        (np.repeat([0.0, 1.0], 500), "too short"),
        (ar1(1, 120), "too short"),
        ([1.0, 2.0, 0.5], "too short"),
    ],
)
def test_what_cannot_be_trusted_says_so(series, status):
    assert rt.tau_int(series).status == status


def test_a_published_history(samples):
    result = rt.tau_int(np.loadtxt(samples / "latticeanalyser_topc_beta6_2_t10.dat"))
    assert (result.gamma_value, result.gamma_error, result.gamma_window) == pytest.approx(
        (26.3, 11.9, 60), abs=0.05
    )


@pytest.mark.parametrize("series", [[], [[1, 2], [3, 4]], [1, math.nan], ["a"], [1j, 2]])
def test_bad_series_are_refused(series):
    with pytest.raises(rt.InputError, match="series"):
        rt.tau_int(series)
