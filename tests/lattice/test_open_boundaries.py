"""Open boundaries in time, against openQCD's output and plain NumPy."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import plain
import pytest

import retherm as rt
from retherm.base.action import Action
from retherm.lattice.action_value import action_value
from retherm.lattice.precision import double_precision, single_precision
from retherm.observables.loops import smoothness
from retherm.updates.sweeps import overrelaxation_sweep

IWASAKI = -0.331


@pytest.fixture(scope="module")
def opened():
    chain = rt.Chain(rt.GaugeField.hot((4, 4, 6, 8), 1, boundary="open"), rt.HeatBath(5.9, 1), 2)
    chain.advance(15)
    return chain.field


@pytest.fixture
def openqcd(samples):
    return json.loads((samples / "openqcd_open_4x4x6x8.json").read_text())


def action(links, c1):
    """By openQCD's manual: loops within the first and the last slice count half."""
    weights = np.r_[0.5, np.ones(links.shape[3] - 2), 0.5]
    total = 0
    for mu, nu in itertools.permutations(range(4), 2):
        loops = (1 - 8 * c1) / 2 * plain.loop(links, mu, nu) + c1 * plain.loop(links, mu, nu, 1, 2)
        total += (loops * (1 if 3 in (mu, nu) else weights)).sum()
    return -total


def test_each_slice_of_the_flow_is_openqcds(samples, openqcd):
    field = rt.load(samples / "openqcd_open_4x4x6x8.cnfg")
    assert (field.boundary, field.shape) == ("open", tuple(openqcd["shape"]))
    assert 3 * rt.plaquette(field) == pytest.approx(openqcd["plaquette"], abs=1e-13)
    theirs = pd.DataFrame(openqcd["flow_step_0.01"])
    ours = rt.flow_slices(field, theirs.t.unique(), step=0.01)
    np.testing.assert_allclose(ours.energy, theirs.energy, rtol=0, atol=1e-12)
    np.testing.assert_allclose(ours.q_clover, -theirs.q_clover, rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ["openqcd_open.cnfg", "openqcd_open_4x4x6x8.cnfg"])
def test_openqcds_links_are_written_back_as_they_were(samples, tmp_path, name):
    rt.save(rt.load(samples / name), tmp_path / name, "openqcd")
    ours, theirs = (np.fromfile(folder / name, offset=24) for folder in (tmp_path, samples))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.any_width
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_chain_has_openqcds_plaquette_on_each_slice(opened, precision):
    """Its HMC gave these at β = 5.9, each within 0.0003, as means of mirrored slices."""
    chain, found = rt.Chain(opened, rt.HeatBath(5.9, 1, precision=precision), 3), []
    chain.advance(20)
    for _ in range(400):
        chain.advance(1)
        links = chain.field.to_numpy()
        found.append([plain.loop(links, *p).mean(axis=(0, 1, 2)) for p in ((0, 1), (1, 2), (0, 2))])
    slices = np.mean(found, axis=(0, 1))
    mirrored = (slices + slices[::-1])[:4] / 2
    np.testing.assert_allclose(mirrored, [0.2317, 0.5320, 0.5727, 0.5802], rtol=0, atol=0.0035)


def test_the_flow_doubles_the_force_at_the_ends(opened):
    def force(links):
        time_only = links.copy()
        staples = [
            sum(plain.path(links, [(3, s), (mu, 1), (3, -s)]) for s in (1, -1)) for mu in range(3)
        ]
        time_only[..., :3, :, :], time_only[..., 3, :, :] = np.stack(staples, axis=4), 0
        time_only[:, :, :, 1:-1] = 0
        return plain.force(links) + plain.algebra_part(time_only @ plain.dag(links))

    links = plain.flow_step(opened.to_numpy(), 0.05, force)[0]
    energy, charge = plain.energy_and_charge(links, axes=(0, 1, 2))
    energy[[0, -1]] = charge[[0, -1]] = 0
    for precision, tolerance in ("double", 1e-12), ("single", 1e-5):
        found = rt.flow_slices(opened, [0.05], step=0.05, precision=precision)
        np.testing.assert_allclose(found.energy, energy, rtol=0, atol=tolerance)
        np.testing.assert_allclose(found.q_clover, charge, rtol=0, atol=tolerance)
    whole = rt.flow(opened, [0.05], step=0.05).iloc[0]
    assert (whole.energy, whole.q_clover) == pytest.approx((energy.mean(), charge.sum()))


@pytest.mark.parametrize("c1", [0, IWASAKI])
@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-9), (True, 2e-3)])
def test_overrelaxation_keeps_the_action(c1, single, tolerance):
    field = rt.GaugeField.hot((6, 6, 6, 6), 1, boundary="open")
    before, moved = field.to_numpy(), single_precision(field) if single else field
    for _ in range(3):
        overrelaxation_sweep(moved, Action(1.0, c1))
    after = double_precision(moved).to_numpy()
    assert action(after, c1) == pytest.approx(action(before, c1), abs=tolerance)
    assert not after[:, :, :, -1, 3].any()
    assert abs(after - before)[:, :, :, :, :3].max(axis=(-1, -2)).min() > 0.01


@pytest.mark.parametrize(("beta", "c1"), [(5.9, 0), (2.4, IWASAKI)])
def test_hmc_conserves_the_energy_of_that_action(opened, beta, c1):
    expected = beta * action(opened.to_numpy(), c1)
    assert action_value(opened, Action(beta, c1)) == pytest.approx(expected, rel=1e-13)
    chain = rt.Chain(opened, rt.HMC(beta, 40, integrator="omf4", c1=c1), seed=1)
    assert abs(chain.advance(1).delta_h[0]) < 1e-4
    assert chain.field.boundary == "open"
    assert not chain.field.to_numpy()[:, :, :, -1, 3].any()


@pytest.mark.parametrize("method", ["converged", "ape"])
def test_prolongation_keeps_the_boundary_and_makes_smooth_ends(opened, method):
    coarse = rt.GaugeField.from_numpy(opened.to_numpy()[:2, :2, :2], "open")
    fine = rt.prolong(opened if method == "converged" else coarse, method)
    links, back = fine.to_numpy(), rt.restrict(fine)
    assert rt.GaugeField.from_numpy(links, "open").boundary == fine.boundary == back.boundary
    original = opened if method == "converged" else coarse
    np.testing.assert_allclose(back.to_numpy(), original.to_numpy(), rtol=0, atol=1e-14)
    np.testing.assert_allclose(plain.loop(links, 0, 3)[..., -2], 1, rtol=0, atol=1e-14)
    np.testing.assert_array_equal(links[:, :, :, -1, :3], links[:, :, :, -2, :3])


def test_cut_loops_count_as_zero_but_are_not_rough():
    cold = rt.GaugeField.cold((4, 4, 4, 8), boundary="open")
    assert rt.plaquette(cold) == pytest.approx(1 - 1 / 16)
    assert rt.wilson_loop(cold, 2, 2) == pytest.approx(1 - 2 / 16)
    assert smoothness(cold) == 0
    with pytest.raises(rt.InputError, match="open boundaries has no Polyakov loop"):
        rt.polyakov_loop(cold)


def test_it_is_kept_by_copies_and_by_the_formats_that_can_hold_it(opened, tmp_path):
    for format in "hdf5", "openqcd":
        rt.save(opened, tmp_path / format, format)
    copies = [rt.load(tmp_path / format) for format in ("hdf5", "openqcd")]
    for copy in *copies, opened.copy(), pickle.loads(pickle.dumps(opened)):
        assert copy.boundary == "open"
        np.testing.assert_array_equal(copy.to_numpy(), opened.to_numpy())
    for format in "nersc", "ildg", "scidac", "milc":
        with pytest.raises(rt.InputError, match=f"{format} cannot hold open boundaries"):
            rt.save(opened, tmp_path / format, format)
    assert len(list(tmp_path.iterdir())) == 2


def test_links_must_fit_the_boundary(opened, field):
    with pytest.raises(rt.InputError, match="boundary='open'"):
        rt.GaugeField.from_numpy(opened.to_numpy())
    with pytest.raises(rt.InputError, match="last slice must be zero"):
        rt.GaugeField.from_numpy(field.to_numpy(), boundary="open")
    with pytest.raises(rt.InputError, match="not in SU"):
        rt.GaugeField.from_numpy(2 * opened.to_numpy(), boundary="open")
    with pytest.raises(rt.InputError, match=r"boundary must be .*open"):
        rt.GaugeField.cold((4, 4, 4, 4), boundary="dirichlet")
