import pickle

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.lattice.precision import single_precision

SHAPES = [(2, 2, 2, 2), (6, 6, 6, 6), (6, 6, 6, 12), (2, 10, 4, 6), (8, 4, 4, 2), (4, 4, 6, 4)]


@pytest.mark.parametrize("shape", SHAPES)
def test_any_even_shape_keeps_its_links_and_neighbours(shape):
    links = plain.random_unitary((*shape, 4), seed=sum(shape))
    field = rt.GaugeField.from_numpy(links)
    assert field.shape == shape
    np.testing.assert_array_equal(field.to_numpy(), links)
    np.testing.assert_array_equal(single_precision(field).to_numpy(), links.astype(np.complex64))
    expected = np.mean([plain.loop(links, *plane) for plane in plain.PLANES])
    assert rt.plaquette(field) == pytest.approx(expected, abs=1e-14)


def test_a_cold_field_is_the_identity():
    assert (rt.GaugeField.cold((2, 4, 2, 6)).to_numpy() == np.eye(3)).all()


def test_copies_and_pickles_are_equal_and_separate(field):
    for other in field.copy(), pickle.loads(pickle.dumps(field)):
        np.testing.assert_array_equal(other.to_numpy(), field.to_numpy())
        assert not np.shares_memory(other._links, field._links)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((4, 4, 5, 4), "z is 5: use 4 or 6"),
        ((4, 4, 4), "four extents"),
        ((4, 4, 4, 0), "at least 2"),
        ((4, 4, 4, 4.5), "whole number"),
        ("4x4x4x4", "four extents"),
        ((1000,) * 4, "over the limit"),
    ],
)
def test_bad_shapes_are_refused(shape, cause):
    with pytest.raises(rt.InputError, match=cause):
        rt.GaugeField.cold(shape)


def test_a_lattice_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("retherm.base.machine.free_memory", lambda: 10**9)
    with pytest.raises(rt.InputError, match=r"64x64x64x64 lattice needs 10\.6\d GB of memory"):
        rt.GaugeField.cold((64,) * 4)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(np.nan, "not finite"), (np.inf, "not finite"), (-1, "not in SU"), (1.001, "not in SU")],
)
def test_a_bad_link_is_located(field, factor, cause):
    links = field.to_numpy()
    with np.errstate(invalid="ignore"):
        links[3, 2, 1, 5, 1] *= factor
    with pytest.raises(rt.InputError, match=rf"\(3, 2, 1, 5\) is {cause}"):
        rt.GaugeField.from_numpy(links)


def test_other_objects_are_refused(field):
    with pytest.raises(rt.InputError, match="must have shape"):
        rt.GaugeField.from_numpy(np.zeros((4, 4, 4, 4, 4, 2, 3)))
    with pytest.raises(rt.InputError, match="expected a GaugeField, not ndarray"):
        rt.plaquette(field.to_numpy())
