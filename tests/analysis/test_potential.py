"""The scales from the static potential, on exact potentials and against the smearing itself."""

import math

import numpy as np
import pytest

import retherm as rt
from retherm.analysis import potential
from retherm.analysis.continuum import fit_line
from retherm.analysis.potential import LINE_WEIGHTS, Plateau, Setup, improved_distances


def test_unsmeared_distances_are_those_of_luescher_and_weisz():
    """From hep-lat/0207003."""
    expected = [2.277, 3.312, 4.359, 5.393, 6.414]
    assert improved_distances(7, 0, (0, 0, 0)) == pytest.approx(expected, abs=6e-4)


@pytest.mark.parametrize("c1", [0, -1 / 12, -0.331])
def test_long_distances_tend_to_the_continuums(c1):
    """There, r_I² = r (r - 1). The lattice adds a constant to that."""
    r = np.arange(3, 25)
    excess = improved_distances(24, c1) ** 2 - r * (r - 1)
    assert excess[-1] == pytest.approx(excess[-5], abs=0.15)
    assert abs(excess[-1]) < 3


def test_symanziks_action_needs_less_improvement():
    """Its propagator has no error of the order a², so r_I² tends to r (r - 1) faster."""
    wilson, symanzik = (improved_distances(10, c1, (0, 0, 0))[-1] for c1 in (0, -1 / 12))
    assert abs(symanzik - math.sqrt(90)) < abs(wilson - math.sqrt(90)) / 20


@pytest.mark.parametrize("waves", [(1, 0, 0), (1, 2, 0), (2, 1, 3)])
def test_the_smeared_propagator_has_what_hyp_does_to_a_weak_static_wave(waves):
    shape, size = (6, 8, 10, 2), 1e-5
    k = 2 * np.pi * np.array(waves) / shape[:3]
    phases = np.zeros((*shape, 4))
    phases[..., 3] = size * np.cos(np.tensordot(k, np.indices(shape)[:3], 1))
    links = np.exp(1j * phases[..., None, None] * np.array([1, -1, 0])) * np.eye(3)
    smeared = rt.smear(rt.GaugeField.from_numpy(links), "hyp", weight=LINE_WEIGHTS).to_numpy()
    expected = potential._line_factor(list(4 * np.sin(k / 2) ** 2), LINE_WEIGHTS)
    assert np.angle(smeared[0, 0, 0, 0, 3, 0, 0]) / size == pytest.approx(expected, abs=1e-8)


def string_loops(setup, sigma):
    """Those of one state, whose force is σ + π/(12 r²) at the improved distances."""
    distances = improved_distances(setup.longest_r)
    v = np.cumsum([0.1, 0.05, *(sigma + math.pi / (12 * distances**2))])
    return 0.8 * np.exp(-np.outer(v, np.arange(1, setup.longest_t + 1))), distances


@pytest.mark.parametrize("expected_r0", [3.4, 5.0, 8.2])
def test_a_string_gives_its_scales(expected_r0):
    setup, sigma = Setup(1.05 * expected_r0, (32,) * 4), (1.65 - math.pi / 12) / expected_r0**2
    loops, distances = string_loops(setup, sigma)
    v = potential.potential(loops, setup.plateau)
    assert potential.r0(v, distances) == pytest.approx(expected_r0, rel=1e-12)
    assert potential.root_tension(v, distances, setup) == pytest.approx(sigma**0.5, rel=1e-12)


def test_a_lost_signal_or_a_force_that_never_passes_gives_no_r0():
    setup = Setup(5.0, (32,) * 4)
    for sigma in 0.001, 1.0:
        loops, distances = string_loops(setup, sigma)
        assert math.isnan(potential.r0(potential.potential(loops, setup.plateau), distances))
    loops, distances = string_loops(setup, 0.055)
    loops[3] *= -1
    assert math.isnan(potential.r0(potential.potential(loops, Plateau(3, 4)), distances))


@pytest.mark.parametrize(
    ("r0", "lattice", "obstacle"),
    [
        (5.37, (16, 16, 16, 32), ""),
        (5.37, (12, 12, 12, 32), "the box is too small"),
        (5.37, (24, 24, 24, 8), "the box is too small"),
        (2.5, (16, 16, 16, 16), "the spacing is too coarse"),
    ],
)
def test_a_lattice_that_cannot_give_r0_says_why(r0, lattice, obstacle):
    assert Setup(r0, lattice).obstacle.partition(":")[0] == obstacle


def test_a_line_has_honest_errors_and_chi2():
    x, errors = np.array([0.36, 0.23, 0.16, 0.1]), np.array([0.01, 0.02, 0.02, 0.04])
    noise = np.random.default_rng(1).normal(size=(2000, 4))
    lines = [fit_line(x, 1 - 0.3 * x + errors * each, errors) for each in noise]
    for at in 0.0, 0.3:
        values, stated = np.transpose([line.at(at) for line in lines])
        pulls = (values - (1 - 0.3 * at)) / stated
        assert (pulls.mean(), pulls.std()) == pytest.approx((0, 1), abs=0.1)
    assert np.mean([line.chi2 for line in lines]) == pytest.approx(lines[0].dof, abs=0.2)
    assert math.isnan(fit_line(x[:2], x[:2], errors[:2]).chi2)
    assert math.isnan(fit_line(x[:1], x[:1], errors[:1]).value)
