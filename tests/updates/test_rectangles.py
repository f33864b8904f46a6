"""The actions with rectangles, against plain NumPy and exact identities."""

import itertools

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.action import Action
from retherm.lattice.action_value import action_value
from retherm.lattice.integrator import algebra_field
from retherm.lattice.precision import double_precision, single_precision
from retherm.lattice.ring_colours import two_apart
from retherm.updates.molecular_dynamics import run_trajectory
from retherm.updates.sweeps import overrelaxation_sweep

IWASAKI, DBW2 = -0.331, -1.4067


def action_density(links, c1):
    planes = list(itertools.permutations(range(4), 2))
    plaquettes = sum(plain.loop(links, *plane).mean() for plane in planes) / 2
    return (1 - 8 * c1) * plaquettes + c1 * sum(plain.loop(links, *p, 1, 2).mean() for p in planes)


def staples(links, mu, c1):
    total, on, back = 0, (mu, 1), (mu, -1)
    for nu, sign in itertools.product(set(range(4)) - {mu}, (1, -1)):
        up, down = (nu, sign), (nu, -sign)
        total += (1 - 8 * c1) * plain.path(links, [up, on, down])
        for steps in [up, up, on, down, down], [up, on, on, down, back], [back, up, on, on, down]:
            total += c1 * plain.path(links, steps)
    return total


@pytest.mark.parametrize("shape", [(4, 4, 4, 4), (6, 4, 8, 4), (6, 6, 6, 10)])
def test_overrelaxation_keeps_the_action(shape):
    """It would not, if a staple were wrong or two lanes shared a rectangle."""
    field = rt.GaugeField.hot(shape, seed=1)
    before = field.to_numpy()
    for _ in range(3):
        overrelaxation_sweep(field, Action(1.0, DBW2))
    after = field.to_numpy()
    assert action_density(after, DBW2) == pytest.approx(action_density(before, DBW2), abs=1e-12)
    assert abs(after - before).max(axis=(-1, -2)).min() > 0.01


# Half of each extent is a ring to be coloured, and 4 is too short for lines.
@pytest.mark.parametrize("shape", [(6, 6, 6, 6), (8, 6, 10, 14), (12, 8, 8, 6), (6, 4, 8, 4)])
def test_overrelaxation_keeps_the_action_in_single_precision(shape):
    field = rt.GaugeField.hot(shape, seed=1)
    before, moved = field.to_numpy(), single_precision(field)
    for _ in range(3):
        overrelaxation_sweep(moved, Action(1.0, DBW2))
    after = double_precision(moved).to_numpy()
    assert action_density(after, DBW2) == pytest.approx(action_density(before, DBW2), abs=1e-6)
    assert abs(after - before).max(axis=(-1, -2)).min() > 0.01


@pytest.mark.parametrize("length", range(3, 20))
def test_equal_colours_are_three_steps_apart_on_a_ring(length):
    colours = two_apart(length)
    assert len(colours) == length
    assert all((colours != np.roll(colours, step)).all() for step in (1, 2))


@pytest.mark.parametrize(
    ("precision", "shape", "count"), [("double", (4, 4, 4, 6), 40), ("single", (6,) * 4, 12)]
)
@pytest.mark.parametrize(("beta", "c1"), [(5.8, 0), (4.2, -1 / 12), (2.4, IWASAKI), (0.9, DBW2)])
def test_the_heat_bath_obeys_the_schwinger_dyson_equation(beta, c1, precision, shape, count):
    """Integrating the force by parts gives β <|TA(Σ U†)|²> = 8 <Re tr Σ U†>, in any volume."""
    algorithm = rt.HeatBath(beta, c1=c1, precision=precision)
    chain = rt.Chain(rt.GaugeField.cold(shape), algorithm, seed=2)
    chain.advance(30)
    forces = traces = 0
    for k in range(count):
        chain.advance(1)
        links = chain.field.to_numpy()
        loops = staples(links, k % 4, c1) @ plain.dag(links[..., k % 4, :, :])
        forces += (abs(plain.algebra_part(loops)) ** 2).sum()
        traces += plain.trace(loops).real.sum()
    assert 8 * traces / forces == pytest.approx(beta, rel=0.015)  # five standard errors


@pytest.mark.parametrize("shape", [(4, 4, 4, 4), (6, 4, 8, 10)])
def test_hmc_has_the_force_and_the_value_of_the_action(shape, threads):
    """From rest, one leapfrog step moves U by exp(β F/12)."""
    field, action = rt.GaugeField.hot(shape, seed=1), Action(2.4, IWASAKI)
    links = field.to_numpy()
    value = -2.4 * np.prod(shape) * action_density(links, IWASAKI)
    assert action_value(field, action) == pytest.approx(value, abs=1e-9)
    threads(2)
    run_trajectory(field, algebra_field(field), action, 1, "leapfrog")
    sums = np.stack([staples(links, mu, IWASAKI) for mu in range(4)], axis=4)
    moved = plain.exp(2.4 / 12 * plain.algebra_part(sums @ plain.dag(links))) @ links
    np.testing.assert_allclose(field.to_numpy(), moved, rtol=0, atol=1e-12)


def test_bad_arguments_are_refused(field):
    with pytest.raises(rt.InputError, match="extents of at least 4, not 4x6x2x8"):
        rt.Chain(field, rt.HMC(2.4, 3, c1=IWASAKI), seed=1).advance(1)
    with pytest.raises(rt.InputError, match="extents of at least 4, not 4x6x2x8"):
        rt.Chain(field, rt.HeatBath(2.4, c1=IWASAKI), seed=1).advance(1)
    with pytest.raises(rt.InputError, match="c1 must be a finite number"):
        rt.HeatBath(2.4, c1="iwasaki")
