"""The verdict's checks, on made-up streams whose faults are known."""

import numpy as np
import pandas as pd
import pytest

from retherm.analysis import verdict
from retherm.analysis.published import expected_q_squared
from retherm.analysis.verdict import FAIL, PASS, UNKNOWN, Check

pytestmark = pytest.mark.any_width


def walks(random, streams, length, tau):
    """Stationary AR(1) series of unit variance, as [stream, update]."""
    decay, steps = np.exp(-1 / tau), random.normal(size=(streams, length))
    for k in range(1, length):
        steps[:, k] = decay * steps[:, k - 1] + np.sqrt(1 - decay**2) * steps[:, k]
    return steps


def made_up(seed, streams=32, tau=8, tau_q=8, offset=0, asymmetry=0):
    random, updates = np.random.default_rng(seed), np.array([12, 16, 24, 32])

    def noise(time):
        return walks(random, streams, 33, time)[:, updates].ravel()

    rows = pd.MultiIndex.from_product([range(streams), updates], names=["stream", "update"])
    rows = rows.to_frame(index=False)
    return rows.assign(
        e=1 + 0.02 * noise(tau) + offset * np.exp(-rows["update"] / tau),
        q=2 * noise(tau_q),
        displaced_0=0.2 + 1e-3 * noise(1) + asymmetry,
        displaced_4=0.2 + 1e-3 * noise(1),
    )


def drifts(rows):
    return verdict.drift_checks(rows, ["e"], 32)


def test_drift_alarms_in_equilibrium_come_at_the_stated_rate():
    alarms = sum(verdict.overall(drifts(made_up(seed, streams=6))) == FAIL for seed in range(700))
    assert 1 <= alarms <= 32  # 14 are expected


def test_a_relaxing_mean_fails_with_its_size():
    energy, displaced = drifts(made_up(1, streams=400, offset=0.5))
    decay = np.exp(-np.array([12, 16, 24, 32]) / 8)
    expected = 0.5 * (decay[2:].mean() - decay[:2].mean()) / (1 + 0.5 * decay[2:].mean())
    assert energy.result == FAIL
    assert energy.value == pytest.approx(expected, abs=5 * energy.error)
    assert abs(displaced.value) < 5 * displaced.error


def test_displaced_loops_that_differ_fail_without_any_drift():
    assert drifts(made_up(2, asymmetry=2e-3))[1].result == FAIL


def test_a_run_too_short_to_drift_fails_by_its_memory():
    assert verdict.memory_check(made_up(3, tau=1000), "e", 32).result == FAIL
    assert verdict.memory_check(made_up(3, tau=2), "e", 32).result == PASS


def test_frozen_slow_and_mobile_charges():
    for tau, result in (1e5, "frozen"), (32, "slow"), (1, "mobile"):
        check = verdict.topology_check(made_up(4, streams=400, tau_q=tau), 32)
        assert check.result == result
        assert check.value == pytest.approx(np.exp(-16 / tau), abs=1e-3 + 5 * check.error)
    assert verdict.topology_check(made_up(4).assign(q=lambda r: 1e-3 * r.q), 32).result == "frozen"


def test_a_frozen_stream_is_one_sample_of_the_charge():
    rows = made_up(5, streams=400, tau_q=1e12)
    once, four_times = (verdict.bias_check(r, 2.0) for r in (rows[rows["update"] == 32], rows))
    assert four_times.error == pytest.approx(once.error, rel=1e-4)
    assert four_times.value == pytest.approx(4 / 2 - 1, abs=5 * once.error)
    assert four_times.result == FAIL
    assert verdict.bias_check(rows.assign(q=0.0), 2.0).result == FAIL


def test_a_true_susceptibility_rarely_fails_even_on_few_streams():
    checks = (verdict.bias_check(made_up(seed, 5, tau_q=1e9), 4.0) for seed in range(300))
    assert sum(check.result == FAIL for check in checks) <= 7


@pytest.mark.parametrize(("tau", "result"), [(1, PASS), (20, FAIL), (1e9, FAIL)])
def test_parents_are_judged_at_their_separation(tau, result):
    check = verdict.independence_check(walks(np.random.default_rng(6), 40, 29, tau), lag=4)
    assert check.result == result
    assert check.value == pytest.approx(np.exp(-4 / tau), abs=0.2)


def test_what_cannot_be_judged_says_so():
    assert verdict.overall(drifts(made_up(7, streams=3))) == UNKNOWN
    assert verdict.overall(drifts(made_up(7).query("update > 16"))) == UNKNOWN
    assert verdict.bias_check(made_up(7), None).result == UNKNOWN
    assert verdict.independence_check([np.ones(1)] * 5, lag=1).result == PASS  # a chain for each


def test_a_run_goes_on_only_for_what_more_updates_can_mend():
    settled, biased = Check("drift", "e", PASS), Check("chi", "q2", FAIL)
    assert verdict.worth_continuing([settled, biased, Check("topology", "q", "mobile")])
    assert not verdict.worth_continuing([settled, biased, Check("topology", "q", "frozen")])
    assert verdict.worth_continuing([settled, Check("memory", "e", FAIL)])
    assert verdict.overall([settled, biased]) == FAIL


# Cè et al., arXiv:1506.06052.
@pytest.mark.parametrize(
    ("t0", "extent", "published"),
    [(2.7984, 12, 1.617), (2.78867, 16, 5.167), (3.796, 14, 1.699), (6.2191, 18, 1.741)],
)
def test_the_expected_charge_is_the_published_one(t0, extent, published):
    assert expected_q_squared(t0, (extent,) * 4) == pytest.approx(published, rel=0.02)
    assert expected_q_squared(t0, (8, extent, extent, extent)) is None
