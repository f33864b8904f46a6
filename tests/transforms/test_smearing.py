"""Smearing against the plain statements of its definitions."""

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.transforms import checked_weights
from retherm.lattice.field import set_boundary
from retherm.lattice.precision import double_precision, single_precision
from retherm.transforms.smearing import smear_in_place

USUAL = {"ape": 0.5, "stout": 0.1, "hyp": (0.75, 0.6, 0.3)}
every_kind = pytest.mark.parametrize(
    ("method", "spatial"), [(method, spatial) for method in USUAL for spatial in (False, True)]
)


def assert_same(field, links, tolerance=1e-10):
    np.testing.assert_allclose(field.to_numpy(), links, rtol=0, atol=tolerance)


@every_kind
@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_a_step_is_its_definition(field, method, spatial, boundary):
    field = set_boundary(field.copy(), boundary)
    links, found = field.to_numpy(), rt.smear(field, method, spatial=spatial)
    assert_same(found, plain.smeared(links, method, USUAL[method], spatial))
    assert found.boundary == boundary
    np.testing.assert_array_equal(field.to_numpy(), links)


@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (2, 2, 2, 4), (2, 2, 14, 2), (10, 2, 2, 6)])
@pytest.mark.parametrize(("method", "weight"), [("ape", 1), ("stout", 0.9), ("hyp", (1, 1, 0.5))])
def test_two_heavy_steps_on_a_random_field_of_any_shape(shape, method, weight):
    """The sums are then far from SU(3), and their determinants have any phase."""
    field = rt.GaugeField.hot(shape, seed=3)
    once = rt.smear(field, method, weight=weight)
    assert_same(once, plain.smeared(field.to_numpy(), method, weight, False))
    twice = rt.smear(field, method, 2, weight=weight)
    assert_same(twice, rt.smear(once, method, weight=weight).to_numpy(), 0)


@every_kind
def test_it_is_gauge_covariant(field, method, spatial):
    rotated = rt.GaugeField.from_numpy(plain.gauge_transformed(field.to_numpy(), 5))
    expected = plain.gauge_transformed(rt.smear(field, method, 2, spatial=spatial).to_numpy(), 5)
    assert_same(rt.smear(rotated, method, 2, spatial=spatial), expected)


@every_kind
def test_single_precision_is_close(field, method, spatial):
    single = single_precision(field)
    smear_in_place(single, method, 2, checked_weights(method, None, spatial), spatial)
    expected = rt.smear(field, method, 2, spatial=spatial).to_numpy()
    assert_same(double_precision(single), expected, 2e-5)


@pytest.mark.parametrize("method", USUAL)
def test_threads_change_no_bit(method, threads):
    field = rt.GaugeField.hot((12, 12, 8, 12), seed=1)
    expected = rt.smear(field, method).to_numpy()
    threads(3)
    np.testing.assert_array_equal(rt.smear(field, method).to_numpy(), expected)


def test_a_sum_with_two_nearest_matrices_or_none_stays_in_the_group():
    """Real diagonal links make sums with a negative determinant, and singular ones."""
    signs = np.random.default_rng(1).choice([-1, 1], (4, 4, 4, 4, 4, 2))
    links = np.concatenate([signs, signs.prod(-1, keepdims=True)], -1)[..., None] * np.eye(3) + 0j
    found = rt.smear(rt.GaugeField.from_numpy(links), "ape", weight=1).to_numpy()
    np.testing.assert_allclose(plain.det(found), 1, atol=1e-12)
    u = np.moveaxis(links, 4, 0)
    sums = sum(plain.staple_pair(u[nu], u[0], 0, nu) for nu in (1, 2, 3))
    is_regular = abs(plain.det(sums)) > 0
    ours = plain.trace(plain.dag(found[..., 0, :, :]) @ sums).real[is_regular]
    angles = np.random.default_rng(2).uniform(0, 2 * np.pi, (2, 4000))
    phases = np.cos([*angles, angles.sum(0)])
    assert (ours >= (np.einsum("...ii->...i", sums.real)[is_regular] @ phases).max(-1) - 1e-9).all()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["APE"], {}, "method must be one of ape, stout, hyp"),
        (["ape", -1], {}, "steps must be at least 0"),
        (["ape", 1.5], {}, "steps must be a whole number"),
        (["ape"], {"weight": 2.5}, "at most 1"),
        (["ape"], {"weight": "0.5"}, "finite number"),
        (["stout"], {"weight": (0.1, 0.1)}, "is one number"),
        (["stout"], {"weight": float("nan")}, "finite number"),
        (["hyp"], {"weight": 0.5}, "is three numbers"),
        (["hyp"], {"weight": (0.5, 0.5)}, "is three numbers"),
        (["hyp"], {"spatial": "no"}, "True or False"),
    ],
)
def test_bad_arguments_are_refused(field, arguments, options, message):
    with pytest.raises(rt.InputError, match=message):
        rt.smear(field, *arguments, **options)
