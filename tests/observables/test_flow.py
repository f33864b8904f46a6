import math

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.observables.flow_integrator import AdaptiveFlow, exponents

CHARGES = ("q_clover", "q_3loop", "q_5li")


def observables(links):
    field = rt.GaugeField.from_numpy(links)
    flowed = rt.flow(field, [0, 0.3], charges=CHARGES)
    return [rt.plaquette(field), rt.wilson_loop(field, 2, 3), *flowed.to_numpy().ravel()]


def test_gauge_invariance(field):
    links = field.to_numpy()
    np.testing.assert_allclose(
        observables(plain.gauge_transformed(links, 1)), observables(links), atol=1e-11
    )


def test_translation_invariance(field):
    links = field.to_numpy()
    moved = np.roll(links, (1, 2, 1, 5), axis=(0, 1, 2, 3))
    np.testing.assert_allclose(observables(moved), observables(links), atol=1e-11)


def test_a_step_and_the_clovers_follow_their_formulas():
    field = rt.GaugeField.hot((4, 6, 4, 4), seed=1)
    links = plain.flow_step(field.to_numpy(), 0.1)[0]
    q = {s: plain.energy_and_charge(links, *s)[1] for s in [(1, 1), (2, 2), (1, 2), (1, 3), (3, 3)]}
    expected = {
        "t": 0.1,
        "plaquette": np.mean([plain.loop(links, *plane) for plane in plain.PLANES]),
        "energy": plain.energy_and_charge(links)[0],
        "q_clover": q[1, 1],
        "q_3loop": 3 / 2 * q[1, 1] - 3 / 5 * q[2, 2] + q[3, 3] / 10,
        "q_5li": np.dot([65 / 36, -11 / 45, -32 / 45, 1 / 10, 1 / 20], [*q.values()]),
    }
    assert dict(rt.flow(field, [0.1], 0.1, CHARGES).iloc[0]) == pytest.approx(expected, abs=1e-13)


def test_slices_follow_the_formulas_and_add_up_to_the_whole(field):
    slices = rt.flow_slices(field, [0, 0.1], 0.1)
    assert slices.columns.tolist() == ["t", "slice", "energy", "q_clover"]
    assert slices.slice.tolist() == [*range(8)] * 2
    links = plain.flow_step(field.to_numpy(), 0.1)[0]
    expected = np.transpose(plain.energy_and_charge(links, axes=(0, 1, 2)))
    np.testing.assert_allclose(slices[["energy", "q_clover"]][8:], expected, atol=1e-13)

    keys = {"charges": CHARGES, "precision": "single", "tolerance": 1e-3}
    sums = rt.flow_slices(field, [0.3], **keys).sum()
    whole = rt.flow(field, [0.3], **keys).iloc[0]
    assert [sums.energy / 8, *sums[[*CHARGES]]] == pytest.approx([*whole[["energy", *CHARGES]]])
    with pytest.raises(rt.InputError, match="must ascend"):
        rt.flow_slices(field, [1, 0])


def test_constant_flux_has_the_exact_charges_and_does_not_flow():
    table = rt.flow(rt.GaugeField.from_numpy(plain.constant_flux(8)), [0, 1], charges=CHARGES)
    np.testing.assert_allclose(
        table[list(CHARGES)], [[1.9935827, 2.0038838, 2.0020395]] * 2, rtol=0, atol=6e-8
    )
    np.testing.assert_allclose(table.energy, 4 * math.sin(2 * math.pi / 64) ** 2, rtol=1e-12)


def test_the_integrator_is_of_third_order(field):
    coarse, middle, fine = (
        rt.flow(field, [0.4], step, ()).plaquette[0] for step in (0.02, 0.01, 0.005)
    )
    assert math.log2((coarse - middle) / (middle - fine)) == pytest.approx(3, abs=0.2)


def test_a_step_is_rejected_by_its_distance_and_then_undone(field):
    third, second = plain.flow_step(field.to_numpy(), 0.1)
    distance = np.linalg.norm(third - second, axis=(-1, -2)).max() / 9
    for tolerance, expected in (1.0001 * distance, third), (0.9999 * distance, field.to_numpy()):
        flowed = field.copy()
        flow = AdaptiveFlow(flowed, tolerance)
        assert flow.try_step(0.1, exponents(flowed)) == (tolerance > distance)
        np.testing.assert_allclose(flowed.to_numpy(), expected, rtol=0, atol=1e-14)
        assert flow._step == pytest.approx(0.095, rel=1e-3)


@pytest.mark.parametrize(("tolerance", "accuracy"), [(1e-2, 3e-3), (1e-4, 5e-5), (1e-7, 2e-7)])
def test_adaptive_steps_land_on_the_fixed_step_result(field, tolerance, accuracy):
    times = [0.013, 0.5, 0.5, 1.7]
    table = rt.flow(field, times, charges=(), tolerance=tolerance)
    assert list(table.t) == times
    np.testing.assert_allclose(table.energy, rt.flow(field, times, 0.002, ()).energy, rtol=accuracy)


def test_single_precision_agrees_with_double(field):
    single, double = (rt.flow(field, [0, 2], 0.05, precision=p) for p in ("single", "double"))
    np.testing.assert_allclose(single, double, rtol=0, atol=5e-6)
    assert not single.equals(double)


def test_the_callers_field_is_untouched_and_a_cold_one_stays_cold(field):
    before = field.to_numpy()
    assert list(rt.flow(field, [0.1])) == ["t", "plaquette", "energy", "q_clover", "q_3loop"]
    np.testing.assert_array_equal(field.to_numpy(), before)
    assert list(rt.flow(rt.GaugeField.cold((2,) * 4), [5]).iloc[0]) == [5, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"times": [1, 0.5]}, "must ascend"),
        ({"times": [-1]}, "must not be negative"),
        ({"times": [math.inf]}, "finite"),
        ({"times": []}, "at least one"),
        ({"times": 1}, "a list"),
        ({"times": [1], "step": 0.2}, "unstable"),
        ({"times": [1], "step": 0}, "above zero"),
        ({"times": [1], "charges": ["q"]}, "q_clover, q_3loop, q_5li"),
        ({"times": [1], "precision": "single", "tolerance": 1e-9}, "at least 1e-06"),
    ],
)
def test_bad_arguments_are_refused(field, arguments, cause):
    with pytest.raises(rt.InputError, match=cause):
        rt.flow(field, **arguments)
