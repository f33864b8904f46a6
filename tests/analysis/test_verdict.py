"""The verdict's checks, on made-up streams whose faults are known."""

import numpy as np
import pandas as pd
import pytest

from retherm.analysis import charge_checks
from retherm.analysis.bias_bound import correlation_times, left_per_drift
from retherm.analysis.checks import CONSISTENT, FAIL, PASS, UNKNOWN, Check, is_stuck, overall
from retherm.analysis.drift_checks import Drifts
from retherm.analysis.published import expected_q_squared
from retherm.analysis.resampling import Estimate
from retherm.analysis.sectors import drawn_sector
from retherm.streams.checks import worth_continuing
from retherm.streams.verdict import Verdict, describe, manifest_columns

pytestmark = pytest.mark.any_width
END = 64
UPDATES = np.array([20, 24, 28, 32, 40, 48, 56, 64])


def walks(random, streams, length, tau):
    """Stationary AR(1) series of unit variance, as [stream, update]."""
    decay, steps = np.exp(-1 / tau), random.normal(size=(streams, length))
    for k in range(1, length):
        steps[:, k] = decay * steps[:, k - 1] + np.sqrt(1 - decay**2) * steps[:, k]
    return steps


def made_up(seed, streams=32, modes=((2, 1, -2),), tau_q=2, asymmetry=0):
    """Each mode has a time, a share of the variance, and an offset in standard deviations."""
    random = np.random.default_rng(seed)

    def noise(time):
        return walks(random, streams, END + 1, time)[:, UPDATES].ravel()

    rows = pd.MultiIndex.from_product([range(streams), UPDATES], names=["stream", "update"])
    rows = rows.to_frame(index=False)
    slow = sum(np.sqrt(w) * noise(tau) + a * np.exp(-rows["update"] / tau) for tau, w, a in modes)
    return rows.assign(
        t2e_1=1 + 0.02 * slow,
        q=2 * noise(tau_q),
        displaced_0=0.2 + 1e-3 * noise(1) + asymmetry,
        displaced_4=0.2 + 1e-3 * noise(1),
    )


def bounds(rows, delivered=(END,)):
    return Drifts(rows, END, delivered).observable_checks(["t2e_1"], "t2e_1")


def share(result, trials, **keys):
    return np.mean([overall(bounds(made_up(seed, **keys))) == result for seed in range(trials)])


@pytest.mark.parametrize("streams", [4, 32])
def test_the_bounds_on_a_correlation_time_have_their_confidence(streams):
    random = np.random.default_rng(1)
    samples = (walks(random, streams, END + 1, 10)[:, UPDATES] for _ in range(600))
    low, likely, high = np.transpose([correlation_times(UPDATES, each) for each in samples])
    assert 0.01 < np.mean(high < 10) < 0.11
    assert 0.01 < np.mean(low > 10) < 0.11
    assert np.median(likely) == pytest.approx(10, rel=0.2)


def test_one_mode_is_extrapolated_exactly():
    early, late, delivered = UPDATES[:4], UPDATES[4:], np.array([70, 90])
    first, second, left = (np.exp(-each / 25).mean() for each in (early, late, delivered))
    assert (first - second) * left_per_drift(25, early, late, delivered) == pytest.approx(left)


@pytest.mark.parametrize("streams", [4, 8, 32, 128])
@pytest.mark.parametrize("tail", [(20, 0.15), (30, 0.3), (100, 0.6)])
def test_a_tail_that_leaves_a_bias_just_above_the_error_rarely_passes(streams, tail):
    offset = 1.05 * np.exp(END / tail[0]) / np.sqrt(streams)
    assert share(PASS, 60, streams=streams, modes=[(6, 1 - tail[1], -1), (*tail, -offset)]) < 0.15


@pytest.mark.parametrize("streams", [16, 128])
def test_streams_that_have_long_settled_pass(streams):
    assert share(PASS, 60, streams=streams) > 0.75


def test_short_runs_in_equilibrium_are_unknown_and_hardly_ever_fail():
    assert share(UNKNOWN, 200, streams=8, modes=[(40, 1, 0)]) > 0.92


def test_a_relaxing_mean_fails_and_its_bound_holds():
    energy, _ = bounds(made_up(1, streams=400, modes=[(20, 1, 10)]))
    decay = 0.2 * np.exp(-UPDATES / 20)
    expected = (decay[4:].mean() - decay[:4].mean()) / (1 + decay[4:].mean())
    assert energy.result == FAIL
    assert energy.value == pytest.approx(expected, abs=5 * energy.error)
    assert energy.limit == pytest.approx(0.02 / np.sqrt(400), rel=0.15)
    assert energy.bound > decay[-1]
    assert energy.needed == pytest.approx(14 * 20, rel=0.3)


def test_a_mean_that_decays_more_slowly_than_the_fluctuations_fails():
    energy, _ = bounds(made_up(1, modes=[(1, 1, 0), (30, 0, -20)]))
    assert energy.result == FAIL
    assert energy.bound > 0.02 * 20 * np.exp(-END / 30)


def test_more_fields_from_a_stream_lower_the_error_that_the_bias_must_beat():
    one, four = (bounds(made_up(2), range(END, END + 50 * n, 50))[0] for n in (1, 4))
    assert four.limit == pytest.approx(one.limit / 2, rel=1e-3)


def test_a_frozen_mode_has_no_bound_unless_it_follows_the_charge():
    rows = made_up(3, streams=400, tau_q=1e9)
    tied, loose = (bounds(rows.assign(t2e_1=rows.t2e_1 + 0.005 * rows.q**k)) for k in (2, 1))
    assert tied[0].bound / tied[0].limit == pytest.approx(
        (plain := bounds(rows)[0]).bound / plain.limit
    )
    assert (loose[0].result, loose[0].bound, loose[1].result) == (UNKNOWN, np.inf, UNKNOWN)


def test_inherited_charges_pass_only_if_they_move():
    def result(seed, tau, frozen=False):
        return Drifts(made_up(seed, tau_q=tau), END, [END]).charge_check(frozen, "t2e_1").result

    assert sum(result(seed, 3) == PASS for seed in range(20)) >= 15
    assert PASS not in [result(seed, 200) for seed in range(20)] + [result(0, 3, frozen=True)]


def test_displaced_loops_that_differ_fail_without_any_drift():
    assert Drifts(made_up(2, asymmetry=2e-3), END, [END]).displaced_check().result == FAIL


def test_frozen_slow_and_mobile_charges():
    for tau, result in (1e5, "frozen"), (64, "slow"), (1, "mobile"):
        check = charge_checks.topology_check(made_up(4, streams=400, tau_q=tau), END)
        assert check.result == result
        assert check.value == pytest.approx(np.exp(-32 / tau), abs=1e-3 + 5 * check.error)
    noise = made_up(4).assign(q=lambda rows: 1e-3 * rows.q)
    assert charge_checks.topology_check(noise, END).result == "frozen"


def test_one_field_that_repeats_an_early_charge_by_chance_does_not_make_q_slow():
    charges = np.random.default_rng(1).normal(size=(9, 8))
    charges[-1] = charges[0]
    updates = [END // 2, *range(END, END + 8)]
    rows = pd.DataFrame(charges, pd.Index(updates, name="update")).rename_axis(columns="stream")
    check = charge_checks.topology_check(rows.stack().reset_index(name="q"), END)
    assert not is_stuck(check)
    assert check.value == pytest.approx(1 / 8, abs=5 / 8)


def test_a_frozen_stream_is_one_sample_of_the_charge():
    rows = made_up(5, streams=400, tau_q=1e12)
    once, often = (charge_checks.bias_check(r, 2.0) for r in (rows[rows["update"] == END], rows))
    assert often.error == pytest.approx(once.error, rel=1e-4)
    assert often.value == pytest.approx(4 / 2 - 1, abs=5 * once.error)
    assert often.result == FAIL
    assert charge_checks.bias_check(rows.assign(q=0.0), 2.0).result == FAIL


def test_a_true_susceptibility_rarely_fails_and_never_passes():
    checks = (charge_checks.bias_check(made_up(seed, 5, tau_q=1e9), 4.0) for seed in range(300))
    results = [check.result for check in checks]
    assert results.count(FAIL) <= 7
    assert set(results) <= {FAIL, CONSISTENT}


@pytest.mark.parametrize(("streams", "fields"), [(6, 1), (16, 1), (8, 3)])
def test_a_chi_that_is_low_by_chance_does_not_look_significant(streams, fields):
    random, rows = np.random.default_rng(8), pd.DataFrame({"stream": [*range(streams)] * fields})
    draws = (rows.assign(q=2 * random.normal(size=len(rows))) for _ in range(400))
    checks = [charge_checks.bias_check(each, 4.0) for each in draws]
    assert np.mean([check.value < -2 * check.error for check in checks]) < 0.09
    true_error = np.sqrt(2 / len(rows))
    assert np.median([check.error for check in checks]) == pytest.approx(true_error, rel=0.2)


def test_assigned_charges_may_move_but_not_melt_away():
    sectors = np.array([drawn_sector(2.0, 1, stream) for stream in range(64)])

    def result(charges):
        rows = pd.DataFrame({"stream": range(64), "sector": sectors, "charge": charges})
        squares = Estimate((rows.charge**2).mean(), 0)
        checks = (
            charge_checks.input_check(rows, 2.0, squares),
            charge_checks.kept_sectors_check(rows),
        )
        return [check.result for check in checks]

    assert result(sectors) == [CONSISTENT, PASS]
    assert result(sectors[::-1]) == [CONSISTENT, FAIL]
    assert result(np.sign(sectors)) == [FAIL, FAIL]


def test_slabs_show_a_wrong_chi_and_a_wave_that_stays():
    random = np.random.default_rng(6)
    rows = pd.DataFrame({"stream": range(400), "slab_q2": 6 * random.exponential(size=400)})
    results = [charge_checks.slab_check(rows, expected).result for expected in (6, 3, None)]
    assert results == [CONSISTENT, FAIL, UNKNOWN]
    without_large_values = pd.DataFrame({"stream": range(4), "slab_q2": [2.9, 3, 3, 3.1]})
    low = charge_checks.slab_check(without_large_values, 6)
    assert low.result == CONSISTENT
    assert low.error > -low.value

    waves = made_up(7, streams=400).assign(update=lambda r: r["update"] - 20)
    for name in "wave_re", "wave_im":
        waves[name] = walks(random, 400, END + 1, 60)[:, UPDATES].ravel()
    check = charge_checks.wave_check(waves, 28)
    assert check.value == pytest.approx(np.exp(-28 / 60), abs=5 * check.error)


@pytest.mark.parametrize(("tau", "result"), [(1, PASS), (20, FAIL), (1e9, FAIL)])
def test_parents_are_judged_at_their_separation(tau, result):
    check = charge_checks.independence_check(walks(np.random.default_rng(6), 40, 29, tau), lag=4)
    assert check.result == result
    assert check.value == pytest.approx(np.exp(-4 / tau), abs=0.2)


def test_what_cannot_be_judged_says_so():
    for rows in made_up(7, streams=3), made_up(7).query("update > 32"), made_up(7).assign(t2e_1=1):
        assert overall(bounds(rows)) == UNKNOWN
    assert overall([Check("drift", "displaced", CONSISTENT), Check("chi", "q2", PASS)]) == UNKNOWN
    assert charge_checks.bias_check(made_up(7), None).result == UNKNOWN
    assert charge_checks.independence_check([np.array([1, 1, 0, 1, 0, 1])], 1).result == UNKNOWN
    assert charge_checks.independence_check([np.ones(1)] * 5, 1).result == PASS  # a chain for each


def test_a_run_goes_on_only_for_what_more_updates_can_mend():
    settled, biased = Check("drift", "e", PASS), Check("chi", "q2", FAIL)
    for check in biased, Check("drift", "q2"):
        assert worth_continuing([settled, check, Check("topology", "q", "slow", 0.5, 0.2)])
        assert not worth_continuing([settled, check, Check("topology", "q", "slow", 0.7, 0.1)])
        assert not worth_continuing([settled, check, Check("topology", "q", "frozen")])
    assert worth_continuing([settled, Check("drift", "loop"), Check("topology", "q", "frozen")])
    assert overall([settled, biased]) == FAIL


def test_the_words_give_the_bound_and_what_would_settle_it():
    def verdict(*checks):
        others = Check("topology", "q", "frozen", 1, 0), Check("independence", "q", PASS, 0, 0)
        return Verdict(END, [*checks, *others])

    settled = Check("drift", "t2e_1", PASS, 0.01, 0.01, limit=0.02, bound=0.0123)
    assert describe(verdict(settled)).startswith(
        "Verdict after 64 updates: pass. The bias left in t²E(t0) is under 1.2% with 95% "
        "confidence, and its statistical error is 2%.\n\n"
    )
    short = describe(
        verdict(settled._replace(result=UNKNOWN, bound=np.inf, needed=236.2, reason="it drifts"))
    )
    assert (
        "UNKNOWN. The bias left in t²E(t0) has no bound, as it drifts.\n"
        "Raise ensemble.rethermalize to 237" in short
    )
    assert "pass" not in short

    inherited = verdict(settled, Check("drift", "q2", UNKNOWN, 0, 0.1, 0.25, np.inf, 999))
    assert "assign topology.sectors" in describe(inherited)
    assert "Rethermalize" not in describe(inherited)
    columns = manifest_columns(inherited)
    assert [columns[k] for k in ("verdict", "settled", "t2e_precision")] == [
        UNKNOWN,
        PASS,
        "0.0123",
    ]


# Cè et al., arXiv:1506.06052.
@pytest.mark.parametrize(
    ("t0", "extent", "published"),
    [(2.7984, 12, 1.617), (2.78867, 16, 5.167), (3.796, 14, 1.699), (6.2191, 18, 1.741)],
)
def test_the_expected_charge_is_the_published_one(t0, extent, published):
    assert expected_q_squared(t0, (extent,) * 4) == pytest.approx(published, rel=0.02)
    assert expected_q_squared(t0, (8, extent, extent, extent)) is None
