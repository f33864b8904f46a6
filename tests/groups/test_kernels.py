"""The kernels of other groups than SU(3), against plain NumPy and against exact results."""

import functools

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.action import Action
from retherm.lattice.action_value import action_value
from retherm.lattice.field import set_boundary
from retherm.simd.random import Source
from retherm.updates.molecular_dynamics import draw_momenta, kinetic_energy
from retherm.updates.sweeps import overrelaxation_sweep

COUPLINGS = {2: 2.5, 4: 11.2, 5: 17.8}
IWASAKI = -0.331


def groups(*ncs):
    """One process compiles each group. SU(2) is held in registers, and the others in memory."""
    marks = {nc: [pytest.mark.xdist_group(f"su{nc}")] for nc in ncs}
    marks.get(5, []).append(pytest.mark.long)
    return pytest.mark.parametrize("nc", [pytest.param(nc, marks=marks[nc]) for nc in ncs])


@functools.cache
def thermalized(nc, shape=(4, 6, 4, 4)):
    update = rt.HeatBath(COUPLINGS[nc], 1, precision="single")
    chain = rt.Chain(rt.GaugeField.cold(shape, nc=nc), update, seed=nc)
    chain.advance(20)
    return chain.field


def mean_and_error(values, blocks=20):
    means = np.reshape(values, (blocks, -1)).mean(axis=1)
    return means.mean(), means.std(ddof=1) / np.sqrt(blocks)


@groups(2, 4)
def test_a_hot_start_has_the_moments_of_the_haar_measure(nc):
    field = rt.GaugeField.hot((8,) * 4, 1, nc=nc)
    links = field.to_numpy()
    assert (field.nc, repr(field)) == (nc, f"<GaugeField 8x8x8x8, SU({nc})>")
    assert abs(links @ plain.dag(links) - np.eye(nc)).max() < 1e-12
    assert abs(plain.det(links) - 1).max() < 1e-12
    traces = plain.trace(links).ravel()
    for found, exact in (traces, 0), (abs(traces) ** 2, 1), (traces**nc, 1):
        assert found.mean() == pytest.approx(exact, abs=5 * found.std() / np.sqrt(found.size))


@groups(2, 4, 5)
def test_loops(nc):
    field = thermalized(nc)
    links = field.to_numpy()
    for m, n in (1, 1), (2, 3):
        loops = [plain.loop(links, *p, *s) for p in plain.PLANES for s in ((m, n), (n, m))]
        assert rt.wilson_loop(field, m, n) == pytest.approx(np.mean(loops), abs=1e-13)
    assert rt.plaquette(field) == pytest.approx(rt.wilson_loop(field, 1, 1), abs=1e-13)
    line = plain.trace(plain.path(links, [(3, 1)] * field.shape[3])).mean() / nc
    assert rt.polyakov_loop(field) == pytest.approx(line, abs=1e-13)


@groups(2, 4, 5)
def test_the_flow_and_its_charges(nc):
    links = thermalized(nc).to_numpy()
    for _ in range(2):
        links, _ = plain.flow_step(links, 0.1)
    [found] = rt.flow(thermalized(nc), [0.2], step=0.1).to_dict("records")
    energy, clover = plain.energy_and_charge(links)
    others = [plain.energy_and_charge(links, m, m)[1] for m in (2, 3)]
    assert found["energy"] == pytest.approx(energy, abs=1e-12)
    assert found["q_clover"] == pytest.approx(clover, abs=1e-12)
    improved = np.dot([3 / 2, -3 / 5, 1 / 10], [clover, *others])
    assert found["q_3loop"] == pytest.approx(improved, abs=1e-12)


@groups(2, 4, 5)
def test_prolongation(nc):
    coarse = rt.GaugeField.from_numpy(plain.flow_step(thermalized(nc, (2,) * 4).to_numpy(), 0.1)[0])
    ours, descended = rt.prolong(coarse), plain.prolongated(coarse.to_numpy())
    expected = [plain.loop(descended, *plane).mean() for plane in plain.PLANES]
    found = [plain.loop(ours.to_numpy(), *plane).mean() for plane in plain.PLANES]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
    np.testing.assert_allclose(rt.restrict(ours).to_numpy(), coarse.to_numpy(), atol=1e-14)


@groups(2, 4, 5)
def test_hmc_and_the_heat_bath_have_the_same_plaquette(nc):
    """The coupling is weak, so that the Polyakov loops of so small a box stay in one phase."""
    beta, start = 2 * COUPLINGS[nc], rt.GaugeField.cold((4,) * 4, nc=nc)
    heat_bath = rt.Chain(start, rt.HeatBath(beta, 1, precision="single"), 1)
    swept = heat_bath.advance(1100).plaquette[100:]
    moved = rt.Chain(heat_bath.field, rt.HMC(beta, 4 * nc, integrator="omf2"), 2).advance(400)
    (first, first_error), (second, second_error) = map(mean_and_error, (swept, moved.plaquette))
    print(f"SU({nc}): {first:.5f} ± {first_error:.5f} and {second:.5f} ± {second_error:.5f}")
    assert second_error < 2e-3
    assert first == pytest.approx(second, abs=5 * np.hypot(first_error, second_error))
    weight, error = mean_and_error(np.exp(-moved.delta_h))
    assert weight == pytest.approx(1, abs=5 * error)


@groups(2, 4)
def test_the_momenta_have_half_a_unit_of_energy_for_each_generator(nc):
    field = rt.GaugeField.cold((8,) * 4, nc=nc)
    count = 4 * 8**4 * (nc**2 - 1)
    energy = kinetic_energy(field, draw_momenta(field, Source(1).key(1)))
    assert energy == pytest.approx(count / 2, abs=5 * np.sqrt(count / 2))


@pytest.mark.parametrize(("nc", "beta", "published"), [(2, 2.6, 0.6700089), (4, 10.85, 0.5664268)])
def test_the_published_plaquette(nc, beta, published):
    """From arXiv:2106.00364. A box of 8⁴ shifts it by up to 2e-4."""
    update = rt.HeatBath(beta, 1, precision="single")
    history = rt.Chain(rt.GaugeField.cold((8,) * 4, nc=nc), update, 1).advance(700)
    mean, error = mean_and_error(history.plaquette[100:])
    assert error < 3e-4
    assert mean == pytest.approx(published, abs=2e-4 + 5 * error)


@groups(4)
@pytest.mark.long
def test_rectangles_with_open_boundaries(nc):
    field, action = set_boundary(thermalized(nc).copy(), "open"), Action(5.0, IWASAKI)
    before, links = action_value(field, action), field.to_numpy()
    overrelaxation_sweep(field, action)
    assert action_value(field, action) == pytest.approx(before, rel=1e-13)
    assert abs(field.to_numpy() - links)[..., :3, :, :].max(axis=(-1, -2)).min() > 1e-3
    assert not field.to_numpy()[:, :, :, -1, 3].any()

    def error(steps):
        return rt.Chain(field, rt.HMC(5.0, steps, c1=IWASAKI), 1).advance(1).delta_h[0]

    assert error(100) / error(200) == pytest.approx(4, rel=0.05)


@groups(2, 4)
@pytest.mark.long
@pytest.mark.parametrize(("method", "weight"), [("ape", 0.5), ("hyp", (0.5, 0.4, 0.3))])
def test_smearing(nc, method, weight):
    field = thermalized(nc)
    expected = plain.smeared(field.to_numpy(), method, weight, spatial=False)
    found = rt.smear(field, method, weight=weight).to_numpy()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@groups(4)
@pytest.mark.long
def test_landau_gauge(nc):
    field = thermalized(nc)
    fixed = rt.fix_gauge(field, "landau")
    assert plain.gauge_violations(fixed.to_numpy(), 4).mean() < 1e-12
    assert rt.wilson_loop(fixed, 1, 2) == pytest.approx(rt.wilson_loop(field, 1, 2), abs=1e-12)


@pytest.mark.parametrize("nc", [1, 9, 2.5, "3", True])
def test_an_unknown_group_is_refused(nc):
    with pytest.raises(rt.InputError, match="nc"):
        rt.GaugeField.cold((2,) * 4, nc=nc)


def test_links_outside_their_group_are_refused():
    links = np.broadcast_to(1j * np.eye(2), (2, 2, 2, 2, 4, 2, 2))
    with pytest.raises(rt.InputError, match=r"not in SU\(2\)"):
        rt.GaugeField.from_numpy(links)
