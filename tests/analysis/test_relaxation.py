import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import retherm as rt
from retherm.analysis.settling import settling_time

pytestmark = pytest.mark.any_width
TAU = np.array([80.0, 20.0])
AMPLITUDES = {"hot": (0.5, 1.0), "cold": (-0.4, 0.2), "r-I": (0.1, -0.3), "r-II": (0.0, 0.05)}


def table(noise, streams=24, updates=range(10, 400, 10), amplitudes=AMPLITUDES, seed=1):
    """Curves about 0.3, whose noise is correlated along each stream."""
    random, updates, rows = np.random.default_rng(seed), np.array(updates), []

    def scatter(length):
        return noise * lfilter([0.6], [1, -0.8], random.normal(size=length + 30))[30:]

    for start, z in amplitudes.items():
        for stream in range(streams):
            values = 0.3 + np.exp(-updates[:, None] / TAU) @ z + scatter(len(updates))
            rows.append(
                pd.DataFrame({"start": start, "stream": stream, "update": updates, "value": values})
            )
    rows.append(
        pd.DataFrame(
            {"start": "therm", "stream": 0, "update": range(2000), "value": 0.3 + scatter(2000)}
        )
    )
    return pd.concat(rows)


def test_exact_curves_give_exact_parameters():
    fit = rt.fit_relaxation(table(0, streams=3))
    assert fit.status == "ok"
    np.testing.assert_allclose([*fit.tau, fit.asymptote], [*TAU, 0.3], rtol=1e-5)
    for start, z in AMPLITUDES.items():
        np.testing.assert_allclose(fit.amplitudes[start], z, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "correlated"),
    [({}, False), ({"streams": 100, "updates": range(10, 300, 30)}, True)],
)
def test_known_exponents_are_recovered_within_their_errors(options, correlated):
    fit = rt.fit_relaxation(table(0.02, **options).sample(frac=1, random_state=1))
    assert (fit.status, fit.correlated) == ("ok", correlated)
    assert (abs(fit.tau - TAU) < 5 * fit.tau_error).all()
    assert (fit.tau_error < 0.1 * TAU).all()
    assert abs(fit.asymptote - 0.3) < 5 * fit.asymptote_error


@pytest.mark.long
def test_errors_match_the_scatter_of_repeated_experiments():
    single = {"hot": (1.0, 0.0), "cold": (-0.5, 0.0)}
    fits = [
        rt.fit_relaxation(table(0.05, 12, amplitudes=single, seed=seed), 1) for seed in range(16)
    ]
    pulls = [(fit.tau[0] - TAU[0]) / fit.tau_error[0] for fit in fits]
    assert 0.35 < np.sqrt(np.mean(np.square(pulls))) < 2.2


def test_equilibrium_anchors_curves_that_end_early_and_may_be_absent():
    short = table(0.03, updates=range(2, 40, 4), amplitudes={"hot": (1.0, 0.0)})
    anchored, free = (rt.fit_relaxation(each, 1) for each in (short, short[short.start != "therm"]))
    assert anchored.asymptote_error < free.asymptote_error / 5


def test_streams_may_differ_in_length():
    full = table(0.02)
    fit = rt.fit_relaxation(full[(full["update"] < 200) | (full.stream < 12)])
    assert (abs(fit.tau - TAU) < 5 * fit.tau_error).all()


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (lambda: table(0.02, amplitudes={"hot": (0, 0), "cold": (0, 0)}), "unresolved"),
        (lambda: table(0.02, amplitudes={"hot": (1, 0), "cold": (-1, 0)}), "unresolved"),
        (lambda: table(0, 3, amplitudes={"hot": (1, 0), "cold": (-1, 0)}), "unresolved"),
        (lambda: table(0.02, updates=[10, 20]), "too short"),
        (lambda: table(0.02, streams=1), "too short"),
        (lambda: table(0.02).assign(value=lambda rows: rows.stream % 3), "frozen"),
    ],
    ids=["no signal", "one exponential", "one, exactly", "two points", "one stream", "constant"],
)
def test_fits_that_the_data_cannot_support_are_flagged(data, status):
    assert rt.fit_relaxation(data()).status == status


def test_a_time_at_the_edge_of_the_search_has_no_error():
    drifting = table(0.001, amplitudes={"hot": (0, 0)})
    drifting["value"] += (
        1 - 1e-5 * drifting["update"] * (drifting.start == "hot") - (drifting.start == "therm")
    )
    fit = rt.fit_relaxation(drifting, exponentials=1)
    assert fit.status == "unresolved"
    assert np.isnan(fit.tau_error[0])


def test_a_model_that_misses_the_data_is_flagged():
    assert rt.fit_relaxation(table(0.005), exponentials=1).status == "unresolved"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.drop(columns="stream"), "lacks the column stream"),
        (lambda rows: rows.assign(value=np.nan), "no finite"),
        (lambda rows: pd.concat([rows, rows]), "repeats"),
        (lambda rows: rows[rows.start == "therm"], "no start other than"),
        (lambda rows: rows.to_numpy(), "must be a DataFrame"),
    ],
)
def test_bad_tables_are_refused(spoil, cause):
    with pytest.raises(rt.InputError, match=cause):
        rt.fit_relaxation(spoil(table(0.1, streams=2)))


@pytest.mark.parametrize(
    ("pulls", "expected"),
    [([9, 4, 1, 0, 2.5, 0], 20), ([9, 0, -9, -4, -1, 0], 40), ([9, 8, 7, 6, 5, 1], np.nan)],
    ids=["a chance outlier", "an overshoot", "never"],
)
def test_settling_time(pulls, expected):
    np.testing.assert_equal(settling_time(10 * np.arange(6), np.array(pulls)), expected)
