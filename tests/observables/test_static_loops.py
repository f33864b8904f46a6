"""The loops of static quarks, and the flowed field, against plain statements."""

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.lattice.field import set_boundary
from retherm.observables.static_loops import static_loops


def site_loops(field, r, t):
    return np.mean([plain.loop(field.to_numpy(), axis, 3, r, t) for axis in range(3)], axis=0)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_the_table_has_every_loop_up_to_the_sides(field, boundary):
    field = set_boundary(field.copy(), boundary)
    table = rt.wilson_loops(field, 5, 3)
    assert list(table) == ["r", "t", "value"]
    assert list(zip(table.r, table.t, strict=True)) == [
        (r, t) for r in range(1, 6) for t in range(1, 4)
    ]
    expected = [site_loops(field, row.r, row.t).mean() for row in table.itertuples()]
    np.testing.assert_allclose(table.value, expected, atol=1e-14)


def test_loops_between_open_ends_are_chosen_by_their_middles(field):
    field = set_boundary(field.copy(), "open")
    found = static_loops(field, 2, 4, slice(3, 5))
    for t in range(1, 5):
        expected = site_loops(field, 2, t)[..., 3 - t // 2 : 5 - t // 2].mean()
        assert found[1, t - 1] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(("r", "t"), [(0, 1), (7, 1), (1, 9), (1.5, 1), (10**6, 10**6)])
def test_sides_that_do_not_fit_are_refused(field, r, t):
    with pytest.raises(rt.InputError, match=r"[rt] must be"):
        rt.wilson_loops(field, r, t)


def test_the_flowed_field_is_that_of_the_flow(field):
    links = field.to_numpy()
    expected = plain.flow_step(plain.flow_step(links, 0.1)[0], 0.1)[0]
    np.testing.assert_allclose(rt.flowed(field, 0.2, step=0.1).to_numpy(), expected, atol=1e-13)
    assert rt.plaquette(rt.flowed(field, 0.7)) == pytest.approx(
        rt.flow(field, [0.7]).plaquette[0], abs=1e-14
    )
    np.testing.assert_array_equal(rt.flowed(field, 0).to_numpy(), links)
    np.testing.assert_array_equal(field.to_numpy(), links)
    with pytest.raises(rt.InputError, match="must not be negative"):
        rt.flowed(field, -1)
