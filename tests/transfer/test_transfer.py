import numpy as np
import plain
import pytest

import retherm as rt
from retherm.lattice.precision import single_precision
from retherm.transfer.reflection import reflect

METHODS = ["converged", "ape"]


@pytest.fixture(scope="module")
def fine(field):
    return rt.prolong(field)


def invariants(field):
    flowed = rt.flow(field, [0], charges=["q_clover"]).iloc[0]
    return [*rt.partial_plaquettes(field), *rt.displaced_loops(field), *flowed]


def test_a_reflection_changes_only_the_sign_of_the_charge(field):
    before, after = (rt.flow(each, [0.2], 0.1).iloc[0] for each in (field, reflect(field)))
    np.testing.assert_allclose(after, before * [1, 1, 1, -1, -1], atol=1e-13)
    assert np.array_equal(reflect(reflect(field)).to_numpy(), field.to_numpy())


def test_restriction_multiplies_pairs_of_links():
    field = rt.GaugeField.hot((4, 12, 4, 8), seed=1)
    pairs = [plain.path(field.to_numpy(), [(mu, 1)] * 2)[::2, ::2, ::2, ::2] for mu in range(4)]
    np.testing.assert_allclose(rt.restrict(field).to_numpy(), np.stack(pairs, axis=4), atol=1e-15)


@pytest.mark.parametrize("method", METHODS)
def test_restriction_undoes_prolongation(field, method):
    fine = rt.prolong(field, method)
    assert fine.shape == (8, 12, 4, 16)
    np.testing.assert_array_equal(rt.restrict(fine).to_numpy(), field.to_numpy())
    assert abs(plain.det(fine.to_numpy()) - 1).max() < 1e-14


def test_stage_zero_is_exact_even_on_a_random_field():
    coarse = rt.GaugeField.hot((4, 2, 6, 4), seed=2)
    links, fine = coarse.to_numpy(), rt.prolong(coarse).to_numpy()
    for mu, nu in plain.PLANES:
        phases = plain.shortest_phases(plain.path(links, [(mu, 1), (nu, 1), (mu, -1), (nu, -1)]))
        plaquettes = plain.loop(fine, mu, nu)
        for corner in (0, 0), (0, 1), (1, 0), (1, 1):
            found = np.roll(plaquettes, np.negative(corner), (mu, nu))[::2, ::2, ::2, ::2]
            np.testing.assert_allclose(found, np.cos(phases / 4).mean(-1), rtol=0, atol=1e-10)


def test_every_stage_ends_at_a_stationary_point(fine):
    links, odd = fine.to_numpy(), np.indices(fine.shape) % 2
    for mu in range(4):
        staples = sum(
            odd[nu][..., None, None] * plain.path(links, [(nu, sign), (mu, 1), (nu, -sign)])
            for nu in set(range(4)) - {mu}
            for sign in (1, -1)
        )
        assert abs(plain.algebra_part(staples @ plain.dag(links[..., mu, :, :]))).max() < 1e-7


def test_the_result_does_not_depend_on_the_gauge(field, fine):
    other = rt.GaugeField.from_numpy(plain.gauge_transformed(field.to_numpy(), seed=3))
    np.testing.assert_allclose(invariants(rt.prolong(other)), invariants(fine), atol=1e-7)


def test_constant_flux_prolongates_to_constant_flux():
    fine = rt.prolong(rt.GaugeField.from_numpy(plain.constant_flux(4)))
    exact = rt.GaugeField.from_numpy(plain.constant_flux(8))
    np.testing.assert_allclose(invariants(fine), invariants(exact), rtol=0, atol=1e-7)


def test_ape_stops_just_short_of_the_minimum(field, fine):
    shortfall = rt.partial_plaquettes(fine) - rt.partial_plaquettes(rt.prolong(field, "ape"))
    assert shortfall[0] > 0
    assert abs(shortfall).max() < 2e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_pure_gauge_stays_one(method):
    cold = rt.GaugeField.cold((2, 2, 4, 2))
    assert rt.plaquette(rt.prolong(cold, method)) == 1
    rotated = rt.GaugeField.from_numpy(plain.gauge_transformed(cold.to_numpy(), seed=4))
    assert rt.plaquette(rt.prolong(rotated, method)) == pytest.approx(1, abs=1e-9)


def test_threads_change_nothing(threads):
    coarse, results = rt.GaugeField.hot((6, 6, 6, 8), seed=5), []
    for count in 1, 3:
        threads(count)
        results.append(rt.prolong(coarse).to_numpy())
    np.testing.assert_array_equal(*results)


def test_bad_requests_are_refused(field):
    with pytest.raises(rt.InputError, match="multiple of 4"):
        rt.restrict(field)
    with pytest.raises(rt.InputError, match="converged, ape"):
        rt.prolong(field, "linear")


def test_a_field_in_single_precision_restricts_like_its_original():
    field = rt.GaugeField.hot((4, 8, 4, 12), seed=1)
    blocked = rt.restrict(single_precision(field)).to_numpy()
    np.testing.assert_allclose(blocked, rt.restrict(field).to_numpy(), rtol=0, atol=1e-6)
