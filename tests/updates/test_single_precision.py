"""Updates in single precision, against those in double and against exact properties."""

import numpy as np
import plain
import pytest

import retherm as rt
from retherm.base.action import Action
from retherm.lattice.geometry import geometry_of
from retherm.lattice.precision import double_precision, single_precision
from retherm.lattice.schedule import PASS_BITS
from retherm.simd.arrays import lanes_for
from retherm.simd.random import Source
from retherm.updates.plane_sweeps import _schedule, sweep_by_planes
from retherm.updates.su2_sampler import UNCAPPED
from retherm.updates.sweeps import overrelaxation_sweep

# Even and odd rings of planes, and an axis that is too short for planes.
SHAPES = [(4, 8, 4, 4), (6, 6, 6, 6), (4, 6, 10, 14), (4, 6, 2, 8)]


def single(beta, overrelax=0, **keys):
    return rt.HeatBath(beta, overrelax, precision="single", **keys)


def advanced(field, algorithm, updates):
    chain = rt.Chain(field, algorithm, seed=2)
    chain.advance(updates)
    return chain.field


@pytest.mark.parametrize(("beta", "cap"), [(6.0, UNCAPPED), (1.0, UNCAPPED), (6.0, 3)])
def test_a_sweep_follows_the_same_one_in_double_precision(beta, cap):
    """The lanes differ too, so this also shows that the order does not depend on them."""
    field = advanced(rt.GaugeField.hot((4, 6, 6, 8), 1), rt.HeatBath(6), 5)
    copies = single_precision(field), field.copy()
    for each in copies:
        sweep_by_planes(each, beta, Source(3).key(1), cap)
    one, other = (double_precision(each).to_numpy() for each in copies)
    # Rounding can turn a trial's outcome, and then moves a few links.
    assert np.quantile(abs(one - other).max(axis=(-1, -2)), 0.9) < 1e-4
    assert abs(one - field.to_numpy()).mean() > 0.1


@pytest.mark.parametrize("shape", SHAPES)
def test_overrelaxation_keeps_the_action(shape):
    field = advanced(rt.GaugeField.hot(shape, 1), rt.HeatBath(6), 5)
    moved = single_precision(field)
    for _ in range(20):
        overrelaxation_sweep(moved, Action(6))
    after = double_precision(moved)
    assert rt.plaquette(after) == pytest.approx(rt.plaquette(field), abs=1e-6)
    assert abs(after.to_numpy() - field.to_numpy()).max(axis=(-1, -2)).min() > 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_the_way_there_and_back_only_rounds(shape):
    field = rt.GaugeField.hot(shape, seed=1)
    back = double_precision(single_precision(field)).to_numpy()
    np.testing.assert_allclose(back, field.to_numpy(), rtol=0, atol=2e-7)


@pytest.mark.parametrize("algorithm", [single(6, 3), single(0), single(1e4, 1)], ids=repr)
def test_the_chains_field_is_unitary_to_double_precision(field, algorithm):
    chain = rt.Chain(field, algorithm, seed=1)
    last = chain.advance(200).plaquette.iloc[-1]
    links = chain.field.to_numpy()
    assert abs(links @ plain.dag(links) - np.eye(3)).max() < 2e-15
    assert abs(plain.det(links) - 1).max() < 2e-15
    assert last == pytest.approx(rt.plaquette(chain.field), abs=3e-7)


def test_looking_at_the_field_does_not_change_the_chain(field):
    chain = rt.Chain(field, single(5.8, 1), seed=2)
    chain.advance(0)
    assert chain.field is field
    for _ in range(3):
        chain.advance(1)
        looked = chain.field
    assert (looked.to_numpy() == advanced(field, single(5.8, 1), 3).to_numpy()).all()


def test_the_precision_is_checked_and_shown():
    shown = "HeatBath(beta=6, overrelax=1, trials=None, c1=0.0, precision='double')"
    assert repr(rt.HeatBath(6, 1)) == shown
    assert repr(single(6)).endswith("c1=0.0, precision='single')")
    with pytest.raises(rt.InputError, match="precision must be one of"):
        rt.HeatBath(6, precision="half")


@pytest.mark.parametrize("threads", [2, 5, 8, 16])
def test_threads_share_a_sweep_evenly_however_thin_their_slabs(threads):
    geometry = geometry_of((4, 4, 32, 32), lanes_for(np.float32), "cpu")
    phases = _schedule(geometry, threads).phases
    assert sorted(job >> PASS_BITS for parts in phases for part in parts for job in part) == [
        *range(256)
    ]
    assert sum(max(map(len, parts)) for parts in phases) <= 1.15 * 256 / threads
