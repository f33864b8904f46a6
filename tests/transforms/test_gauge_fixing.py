"""Landau and Coulomb gauge, against the plain statement of their condition."""

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.lattice.field import set_boundary

AXES = {"landau": 4, "coulomb": 3}
each_gauge = pytest.mark.parametrize("gauge", AXES)


def functional(links, axes):
    return plain.trace(links[..., :axes, :, :]).real.mean() / 3


def near_one(size, *shape):
    numbers = np.random.default_rng(1).normal(size=(*shape, 3, 6)).view(complex)
    return plain.exp(size * plain.algebra_part(numbers))


def transformed(links, g):
    return np.stack([g @ links[..., k, :, :] @ plain.dag(np.roll(g, -1, k)) for k in range(4)], 4)


@each_gauge
@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("tolerance", [1e-12, 1e-22])
def test_the_condition_holds_and_no_loop_changes(field, gauge, boundary, tolerance):
    field = set_boundary(field.copy(), boundary)
    before, fixed = field.to_numpy(), rt.fix_gauge(field, gauge, tolerance)
    after = fixed.to_numpy()
    left = plain.gauge_violations(after, AXES[gauge])
    assert (left.max() if gauge == "coulomb" else left.mean()) < tolerance
    nearby = transformed(after, near_one(1e-3, *field.shape))
    assert functional(after, AXES[gauge]) > functional(nearby, AXES[gauge])
    for plane in plain.PLANES:
        loops = (plain.loop(links, *plane, 1, 2) for links in (before, after))
        np.testing.assert_allclose(*loops, atol=1e-12)
    assert fixed.boundary == boundary
    np.testing.assert_array_equal(field.to_numpy(), before)


@each_gauge
@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (4, 6, 10, 4), (8, 4, 4, 4)])
def test_a_gauge_copy_of_a_weak_field_returns_to_it(gauge, shape):
    """Near the unit field there is one maximum, up to a rotation of the whole."""
    links = near_one(0.05, *shape, 4)
    copy = transformed(links, near_one(0.3, *shape))
    fixed = (rt.fix_gauge(rt.GaugeField.from_numpy(x), gauge, 1e-22) for x in (links, copy))
    traces = (plain.trace(each.to_numpy()[..., : AXES[gauge], :, :]) for each in fixed)
    np.testing.assert_allclose(*traces, atol=1e-9)


@each_gauge
def test_threads_change_no_bit(gauge, threads):
    field = rt.smear(rt.GaugeField.hot((8, 8, 8, 12), seed=1), "ape", 10)
    expected = rt.fix_gauge(field, gauge, 1e-3).to_numpy()
    threads(3)
    np.testing.assert_array_equal(rt.fix_gauge(field, gauge, 1e-3).to_numpy(), expected)


def test_a_fixing_that_does_not_converge_is_an_error(field, monkeypatch):
    monkeypatch.setattr("retherm.transforms.gauge_fixing._MOST_SWEEPS_PER_EXTENT", 2)
    with pytest.raises(rt.InputError, match=r"Landau gauge was not reached.*after 16 sweeps"):
        rt.fix_gauge(field, "landau")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lorenz"], "gauge must be one of landau, coulomb"),
        (["landau", 0], "above zero"),
        (["landau", 1e-40], "at least 1e-24"),
    ],
)
def test_bad_arguments_are_refused(field, arguments, message):
    with pytest.raises(rt.InputError, match=message):
        rt.fix_gauge(field, *arguments)


@each_gauge
def test_a_random_field_converges_too(gauge):
    fixed = rt.fix_gauge(rt.GaugeField.hot((6, 6, 6, 4), seed=1), gauge)
    assert plain.gauge_violations(fixed.to_numpy(), AXES[gauge]).mean() < 1e-12
