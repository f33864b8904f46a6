import numpy as np
import plain
import pytest

import retherm as rt
from retherm.observables.loops import smoothness, space_time_loop


@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 2), (3, 2), (5, 1)])
def test_wilson_loops(field, m, n):
    links = field.to_numpy()
    planes = {p: plain.loop(links, *p, m, n) + plain.loop(links, *p, n, m) for p in plain.PLANES}
    assert rt.wilson_loop(field, m, n) == pytest.approx(np.mean([*planes.values()]) / 2, abs=1e-14)
    with_time = [loops for plane, loops in planes.items() if 3 in plane]
    assert space_time_loop(field, m, n) == pytest.approx(np.mean(with_time) / 2, abs=1e-14)


def test_averages_over_the_classes_of_the_cell(field):
    links, odd = field.to_numpy(), np.indices(field.shape) % 2
    plaquettes = np.array([plain.loop(links, *plane) for plane in plain.PLANES])
    outside = np.array([odd.sum(0) - odd[mu] - odd[nu] for mu, nu in plain.PLANES])
    squares = np.array([plain.loop(links, *plane, 2, 2) for plane in plain.PLANES])

    expected = [plaquettes[outside == d].mean() for d in range(3)]
    np.testing.assert_allclose(rt.partial_plaquettes(field), expected, atol=1e-14)
    expected = [squares[:, odd.sum(0) == d].mean() for d in range(5)]
    np.testing.assert_allclose(rt.displaced_loops(field), expected, atol=1e-14)
    assert smoothness(field) == pytest.approx(3 * (1 - plaquettes.min()), abs=1e-14)


def test_a_loop_needs_sides(field):
    with pytest.raises(rt.InputError, match="n must be at least 1"):
        rt.wilson_loop(field, 1, 0)
