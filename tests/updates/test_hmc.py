import math

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.action import Action
from retherm.base.integrators import INTEGRATORS, ORDERS
from retherm.simd.random import Source
from retherm.updates.molecular_dynamics import draw_momenta, kinetic_energy, run_trajectory
from retherm.updates.tuning import tune_steps

BETA = 5.8


def test_momenta_carry_four_units_for_each_link():
    field = rt.GaugeField.cold((12,) * 4)
    energy, links = kinetic_energy(field, draw_momenta(field, Source(1).key(1))), 4 * 12**4
    assert energy / links == pytest.approx(4, abs=12 / links**0.5)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_a_trajectory_is_reversible(field, integrator):
    moved, momenta = field.copy(), draw_momenta(field, Source(1).key(1))
    start = momenta.copy()
    run_trajectory(moved, momenta, Action(BETA), 7, integrator)
    assert abs(moved.to_numpy() - field.to_numpy()).mean() > 0.1
    momenta *= -1
    run_trajectory(moved, momenta, Action(BETA), 7, integrator)
    np.testing.assert_allclose(moved.to_numpy(), field.to_numpy(), rtol=0, atol=1e-12)
    np.testing.assert_allclose(-momenta, start, rtol=0, atol=1e-12)


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_the_error_falls_with_the_integrators_order(field, integrator):
    def end_point(steps):
        moved = field.copy()
        run_trajectory(
            moved, draw_momenta(field, Source(1).key(1)), Action(BETA), steps, integrator
        )
        return moved.to_numpy()

    coarse, middle, fine = map(end_point, (16, 32, 64))
    ratio = np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine)
    assert math.log2(ratio) == pytest.approx(ORDERS[integrator], abs=0.1)


def test_the_force_conserves_the_energy(field):
    history = rt.Chain(field, rt.HMC(BETA, 40, integrator="omf4"), seed=1).advance(2)
    assert abs(history.delta_h).max() < 1e-5


def test_the_time_unit_is_the_papers(field):
    """From rest, one leapfrog step moves U by exp(β F/12)."""
    moved, momenta = field.copy(), 0 * draw_momenta(field, Source(1).key(1))
    run_trajectory(moved, momenta, Action(BETA), 1, "leapfrog")
    links = field.to_numpy()
    np.testing.assert_allclose(
        moved.to_numpy(), plain.exp(BETA / 12 * plain.force(links)) @ links, atol=1e-13
    )


@pytest.mark.any_width  # test_chain.py shows that every width makes the same chain
def test_exp_minus_delta_h_averages_to_one_and_sets_the_acceptance(field):
    history = rt.Chain(field, rt.HMC(BETA, 13), seed=2).advance(2000)
    weight = np.exp(-history.delta_h)
    assert history.delta_h.mean() > 0.08  # or the test would prove little
    assert weight.mean() == pytest.approx(1, abs=0.08)
    assert history.accepted.mean() == pytest.approx(weight.clip(upper=1).mean(), abs=0.045)
    rejected = ~history.accepted[1:]
    assert (history.plaquette.diff()[1:][rejected] == 0).all()


def test_the_warm_up_skips_the_accept_step_across_calls():
    chain = rt.Chain(rt.GaugeField.cold((6,) * 4), rt.HMC(6.0, 3, warmup=3), seed=3)
    first, second = chain.advance(2), chain.advance(3)
    assert [*first.accepted, *second.accepted] == [True, True, True, False, False]


@pytest.mark.parametrize(("integrator", "acceptance"), [("leapfrog", 0.7), ("omf2", 0.9)])
def test_tuned_steps_give_the_acceptance(field, integrator, acceptance):
    steps = tune_steps(
        rt.GaugeField.cold(field.shape), Action(BETA), integrator, acceptance, Source(4)
    )
    history = rt.Chain(field, rt.HMC(BETA, steps, integrator=integrator), seed=5).advance(500)
    # The rate of rejection is tuned to about 15% of itself, and steps come in whole numbers.
    assert 0.4 < (1 - np.exp(-history.delta_h).clip(upper=1).mean()) / (1 - acceptance) < 1.9


def test_tuning_does_not_extrapolate_to_a_step_that_is_never_accepted(field):
    steps = tune_steps(rt.GaugeField.cold(field.shape), Action(BETA), "omf4", 0.7, Source(6))
    history = rt.Chain(field, rt.HMC(BETA, steps, integrator="omf4"), seed=7).advance(100)
    assert steps <= 3
    assert history.accepted.mean() > 0.45
