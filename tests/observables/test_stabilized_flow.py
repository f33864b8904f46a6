"""The flow's schemes with many stages, against exact properties and against Lüscher's."""

import math

import numpy as np
import pytest

import retherm as rt
from retherm.base.flow_schemes import SCHEMES, stabilized_steps
from retherm.lattice.integrator import algebra_field, integrate
from retherm.observables.flow import flowed_fields
from retherm.observables.flow_integrator import _stages
from retherm.observables.topology import clover_observables

each_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: len(scheme.keeps))


@each_scheme
def test_a_scheme_damps_every_free_mode_with_a_margin(scheme):
    rates = -16 * 1.04 * scheme.longest_step * np.linspace(1e-3, 1, 2000)
    mode, z = 1, 0
    for keep, drift in zip(scheme.keeps, scheme.drifts, strict=True):
        z = keep * z + rates * mode
        mode = mode + drift * z
    assert abs(mode).max() < 1
    assert mode[0] == pytest.approx(math.exp(rates[0]), abs=rates[0] ** 4 / 20)


@each_scheme
def test_a_scheme_is_of_third_order_on_the_group(field, scheme):
    def links_after(steps):
        flowed = field.copy()
        integrate(flowed, algebra_field(flowed), _stages(0.2 / steps, scheme) * steps)
        return flowed.to_numpy()

    coarse, middle, fine = map(links_after, (10, 20, 40))
    order = math.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert order == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("span", [(0, 1e-3), (0, 0.3), (1.22, 2.44), (11, 60)])
def test_the_steps_land_exactly_and_are_stable(span):
    steps = list(stabilized_steps(*span))
    assert sum(step for step, _ in steps) == pytest.approx(span[1] - span[0], abs=1e-11)
    assert all(step <= scheme.longest_step + 1e-6 for step, scheme in steps)


def test_it_follows_the_adaptive_flow_of_a_smooth_field():
    chain = rt.Chain(rt.GaugeField.cold((8,) * 4), rt.HeatBath(6.4, 2), seed=1)
    chain.advance(10)
    times = [1.5, 3, 6, 12]
    along = flowed_fields(chain.field, times, None, 0.01, "single", "stabilized")
    energies = [clover_observables(flowed, [])["energy"] for _, flowed in along]
    np.testing.assert_allclose(energies, rt.flow(chain.field, times, charges=()).energy, rtol=2e-3)
