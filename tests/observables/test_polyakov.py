import numpy as np
import plain
import pytest

import retherm as rt


@pytest.mark.parametrize("shape", [(4, 6, 2, 8), (6, 6, 6, 2), (2, 2, 2, 6), (4, 4, 4, 4)])
def test_it_is_the_mean_trace_round_time(shape):
    field = rt.GaugeField.hot(shape, seed=1)
    expected = plain.trace(plain.path(field.to_numpy(), [(3, 1)] * shape[3]))[..., 0].mean() / 3
    assert rt.polyakov_loop(field) == pytest.approx(expected, abs=1e-14)


def test_a_centre_transformation_turns_it():
    links = rt.GaugeField.cold((4, 4, 4, 6)).to_numpy()
    links[:, :, :, 2, 3] *= (turn := np.exp(2j * np.pi / 3))
    field = rt.GaugeField.from_numpy(plain.gauge_transformed(links, seed=1))
    assert rt.polyakov_loop(field) == pytest.approx(turn, abs=1e-13)
