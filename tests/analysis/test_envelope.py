"""The known relaxation: its formulas, and its checks on made-up streams."""

import numpy as np
import pandas as pd
import pytest

from retherm.analysis.checks import BY_ENVELOPE, BY_OWN_DATA, PASS, UNKNOWN, VETO, overall
from retherm.analysis.drift_checks import Drifts
from retherm.analysis.envelope import (
    TAIL_WEIGHT,
    Envelope,
    Envelopes,
    charge_envelope,
    charge_time,
    energy_envelope,
    offset_to_plan_for,
)
from retherm.analysis.envelope_checks import Relaxation, with_envelope
from retherm.config.sections import FlowSection
from retherm.streams.checks import settling_checks
from retherm.streams.measurement import Measurement

pytestmark = pytest.mark.any_width
SPACING, START, SEPARATION = 0.075, 6, 32
ENVELOPE = energy_envelope(SPACING, START)
AS_MEASURED = [(1.1 / SPACING, 1)]
AS_ALLOWED = [(ENVELOPE.fast_time, 1 - TAIL_WEIGHT), (ENVELOPE.tail_time, TAIL_WEIGHT)]


def left(modes, updates):
    return sum(weight * np.exp((START - np.asarray(updates)) / tau) for tau, weight in modes)


def covariance(updates):
    return np.exp(-abs(np.subtract.outer(updates, updates)) * SPACING / 1.1)


def made_up(seed, streams, fields, offset, modes, low=ENVELOPE.usual_offset):
    """The start is `offset` standard deviations away, which is the share `low` of the mean."""
    updates = np.unique([START, *(fields[0] * np.array([3, 4, 6]) // 8), *fields])
    random = np.random.default_rng(seed)
    slow = random.multivariate_normal(-offset * left(modes, updates), covariance(updates), streams)
    rows = pd.MultiIndex.from_product([range(streams), updates], names=["stream", "update"])
    return rows.to_frame(index=False).assign(t2e_1=1 + low / offset * slow.ravel(), q=0.0)


def judged(rows, fields):
    *own, memory = Drifts(rows, fields[0], fields).observable_checks(["t2e_1"], "t2e_1")
    bounds, tests = with_envelope(
        Relaxation(rows, "t2e_1", fields[0], fields, ENVELOPE), own, memory
    )
    return [*bounds, *tests]


def planned_fields(streams, size, offset):
    volume = (0.14 * offset / ENVELOPE.usual_offset) ** 2
    distances, planned = (
        SEPARATION * np.arange(size),
        offset_to_plan_for(ENVELOPE, volume, streams, size),
    )
    return ENVELOPE.first_field(planned, streams, distances, 54) + distances


def test_one_mode_gives_its_logarithm():
    envelope = Envelope(start=0, fast_time=20)
    assert envelope.first_field(5, 100, np.array([0]), 2) == np.ceil(20 * np.log(5 * 10))
    assert envelope.first_field(0.01, 100, np.array([0]), 7) == 7


def test_the_charge_has_its_measured_times():
    assert [charge_time(a) for a in (0.075, 0.05, 0.04)] == pytest.approx([50, 400, 1200])
    assert 50 < charge_time(0.06) < 400
    assert charge_time(0.02) == pytest.approx(1200 * 32)


@pytest.mark.parametrize(("streams", "size", "offset"), [(8, 25, 2), (16, 4, 12), (200, 1, 6)])
def test_streams_that_relax_as_measured_pass_at_the_planned_field(streams, size, offset):
    fields = planned_fields(streams, size, offset)
    trials = [
        judged(made_up(seed, streams, fields, offset, AS_MEASURED), fields) for seed in range(60)
    ]
    assert np.mean([overall(checks) == PASS for checks in trials]) > 0.75
    assert {checks[0].basis for checks in trials if checks[0].result == PASS} >= {BY_ENVELOPE}


@pytest.mark.parametrize(("streams", "size", "offset"), [(8, 1, 12), (16, 4, 12), (200, 1, 2)])
def test_a_bias_just_above_the_error_rarely_passes(streams, size, offset):
    distances = SEPARATION * np.arange(size)
    error = np.sqrt(covariance(distances).mean() / streams)
    ends = (
        end
        for end in range(400, 20, -1)
        if offset * left(AS_ALLOWED, end + distances).mean() > error
    )
    fields = next(ends) + distances
    trials = [
        judged(made_up(seed, streams, fields, offset, AS_ALLOWED), fields) for seed in range(100)
    ]
    assert np.mean([overall(checks) == PASS for checks in trials]) < 0.15
    assert all(c[0].needed > fields[0] and c[0].reason for c in trials if c[0].result == UNKNOWN)


@pytest.mark.parametrize(
    ("modes", "low", "name"),
    [
        (AS_MEASURED, 0.8, "offset"),
        (AS_MEASURED, -0.2, "offset"),
        (AS_MEASURED, 0.01, "offset"),
        ([(3 / SPACING, 1)], ENVELOPE.usual_offset, "decay"),
    ],
)
def test_streams_of_another_kind_veto_it(modes, low, name):
    fields = planned_fields(32, 4, 12)
    bound, *tests = judged(made_up(1, 32, fields, 12, modes, low), fields)
    assert [check.name for check in tests if check.result == VETO and check.reason] == [name]
    assert bound.basis == BY_OWN_DATA


def test_streams_without_their_first_offset_rest_on_their_own_data():
    fields = planned_fields(32, 4, 6)
    rows = made_up(1, 32, fields, 6, AS_MEASURED)
    assert judged(rows[rows["update"] > START], fields)[0].basis == BY_OWN_DATA


@pytest.mark.parametrize(("slower", "least", "most"), [(1, 0.7, 1), (10, 0, 0.1), (1e9, 0, 0)])
def test_inherited_charges_pass_only_if_they_move_as_is_known(slower, least, most):
    fields, results = 80 + SEPARATION * np.arange(4), []
    how = Measurement(lattice=(16,) * 4, t0=4.9, flow=FlowSection(flow_times=[1]))
    known = Envelopes(ENVELOPE, charge_envelope(SPACING, START))
    for seed in range(40):
        rows = made_up(seed, 32, fields, 2, AS_MEASURED).assign(displaced_0=1.0, displaced_4=1.0)
        lags = abs(np.subtract.outer(*[np.unique(rows["update"])] * 2))
        correlation = np.exp(-lags / charge_time(SPACING) / slower)
        charges = np.random.default_rng(seed).multivariate_normal(0 * lags[0], correlation, 32)
        checks = settling_checks(how, rows.assign(q=2 * charges.ravel()), 80, fields, True, known)
        results += [check.result for check in checks if check[:2] == ("drift", "q2")]
    assert least <= results.count(PASS) / 40 <= most
