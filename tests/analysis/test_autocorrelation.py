import math

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import retherm as rt
from retherm.analysis import autocovariance
from retherm.analysis.autocorrelation import autocorrelation, named_autocorrelations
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


@pytest.mark.parametrize("length", [64, 65, 70, 300])
def test_pairs_summed_in_pieces_are_counted_once(monkeypatch, length):
    monkeypatch.setattr(autocovariance, "_BATCH", 64)
    present = (np.arange(length) % 7 != 3).astype(float)
    values = present * ar1(3, length)
    found = autocovariance.pair_sums_in_pieces(values, present, 10)
    np.testing.assert_allclose(found, pair_sums(values, present, 10), rtol=0, atol=1e-10)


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


@pytest.mark.parametrize("series", [[], [[1, 2], [3, 4]], [1, math.nan], ["a"], [1j, 2]])
def test_bad_series_are_refused(series):
    with pytest.raises(rt.InputError, match="series"):
        rt.tau_int(series)


def jittering_charge(excursions):
    charge = 0.02 * ar1(0.5, 2000)
    for start in np.linspace(100, 1900, excursions, dtype=int):
        charge[start : start + 3] += 1
    return charge


@pytest.mark.parametrize(
    ("series", "status"),
    [
        (1 + jittering_charge(0), "frozen"),
        (jittering_charge(3), "too short"),
        (jittering_charge(3).round(), "too short"),
        (ar1(0.06, 1000), "unresolved"),
        (ar1(0.25, 20_000), "unresolved"),
        (np.cos(np.arange(4000)) + 0.3 * ar1(0.5, 4000), "unresolved"),
        (np.append(1000, ar1(5, 2000)), "unresolved"),
        (np.append(np.zeros(3000), ar1(1, 1000)), "unresolved"),
    ],
    ids=["sector", "3 jumps", "3 exact jumps", "a=-0.8", "a=-1/3", "period", "outlier", "stuck"],
)
def test_a_short_tau_is_not_always_ok(series, status):
    assert rt.tau_int(series).status == status


def test_the_caller_says_what_is_a_charge():
    jitter = jittering_charge(0)
    assert rt.tau_int(jitter, charge=True).status == "frozen"
    assert rt.tau_int(1 + jitter, charge=False).status == "ok"
    assert rt.tau_int(1 + jitter).value == rt.tau_int(1 + jitter, charge=False).value


@pytest.mark.parametrize(
    ("charge", "status"),
    [(2.5 + jittering_charge(0), "frozen"), (jittering_charge(3), "too short")],
    ids=["between two integers", "3 jumps"],
)
def test_a_streams_charge_that_hardly_moves(charge, status):
    history = pd.DataFrame({"update": range(2000), "q": charge, "q2": charge**2, "e": ar1(1, 2000)})
    taus = named_autocorrelations(history, ["e", "q", "q2"])
    assert [tau.status for tau in taus.values()] == ["ok", status, status]


def test_the_tail_of_a_squared_charge_is_no_outlier():
    charge = np.append(ar1(0.5, 199).round(), 5)
    history = pd.DataFrame({"update": range(200), "q": charge, "q2": charge**2})
    assert named_autocorrelations(history, ["q2"])["q2"].status == "ok"


def test_a_hole_does_not_lengthen_a_history():
    updates = np.append(np.arange(30), 3000 + np.arange(30))
    x = np.tile(np.cos(np.arange(30) / 3), 2)
    assert autocorrelation([x], [updates]).status == "too short"


def test_replicas_too_short_for_one_estimator_are_not_ok():
    assert autocorrelation(np.split(ar1(0.5, 400), 400)).status == "too short"
    assert autocorrelation(np.split(ar1(0.5, 400), 100)).status == "too short"
    assert autocorrelation([ar1(5, 40, seed) for seed in range(500)]).status != "ok"


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_squares_neither_overflow_nor_vanish(scale):
    x = ar1(3, 2000)
    assert rt.tau_int(scale * x) == rt.tau_int(x)


def test_a_masked_value_is_missing():
    x, kept = ar1(3, 2000), np.arange(2000) % 100 != 7
    masked = np.ma.masked_array(np.where(kept, x, 99), ~kept)
    assert rt.tau_int(masked) == autocorrelation([x[kept]], [np.flatnonzero(kept)], 50)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyerrors imports scipy.odr
@pytest.mark.parametrize(
    "settings",
    [
        {"tau_exp_global": 40.0},
        {"S_global": 0.0},
        {"tau_exp_global": 5.0, "N_sigma_global": 3.0},
        {"S_dict": {"history": 6.0}},
        {"tau_exp_dict": {"history": 40.0}, "N_sigma_dict": {"history": 3.0}},
    ],
    ids=lambda settings: " ".join(settings),
)
def test_pyerrors_global_settings_change_nothing(monkeypatch, settings):
    import pyerrors

    expected = rt.tau_int(ar1(4, 2000))
    for name, value in settings.items():
        monkeypatch.setattr(pyerrors.Obs, name, value)
    assert rt.tau_int(ar1(4, 2000)) == expected


@pytest.mark.parametrize(
    ("offset", "least"),
    [
        (60 * np.exp(-np.arange(5000) / 10), 40),
        (-4 * np.exp(-np.arange(5000) / 100), 140),
        (np.where(np.arange(5000) < 500, 1.0, 0), 500),
    ],
    ids=["steep", "slow", "step"],
)
def test_a_warm_up_is_unresolved_and_skip_removes_it(offset, least):
    series = ar1(1, 5000) + offset
    result = rt.tau_int(series)
    assert (result.status, result.skip >= least) == ("unresolved", True)
    assert f"first {result.skip} measurements" in result.reason
    cut = rt.tau_int(series[result.skip :])
    assert (cut.status, cut.skip, cut.gamma_value) == ("ok", 0, pytest.approx(1, rel=0.5))


@pytest.mark.parametrize("power", [1, 2])
def test_stationary_series_rarely_show_a_warm_up(power):
    results = [rt.tau_int(ar1(4, 400, seed) ** power) for seed in range(100)]
    # At a rate of 1%, more than 7 of 100 has a chance of 1e-5.
    assert sum(result.skip > 0 for result in results) <= 7


def test_a_warm_up_is_found_in_a_very_long_series():
    series = ar1(1, 600_000) + 5 * np.exp(-np.arange(600_000) / 2000)
    assert 2000 * math.log(5) < rt.tau_int(series, block=50_000).skip < 100_000
