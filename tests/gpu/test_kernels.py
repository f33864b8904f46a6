"""The card's kernels against the CPU's, against themselves, and against a published value."""

import numpy as np
import pytest
from gpu.cards import CASES, IWASAKI, WILSON, numbers_from, thermalized

import retherm as rt
from retherm.lattice.action_value import action_value
from retherm.lattice.precision import on_device
from retherm.simd.arrays import copy_to_card
from retherm.simd.sums import column_sums, largest, smallest
from retherm.updates.sweeps import overrelaxation_sweep

pytestmark = pytest.mark.usefixtures("card")
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))


@every_case
def test_a_card_gives_what_the_cpu_gives(case):
    tolerance = 1e-12 if case[1] == "double" else 5e-6
    expected, found = numbers_from(*case, "cpu"), numbers_from(*case, "gpu")
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@every_case
def test_the_order_of_the_threads_changes_no_bit(case, card, monkeypatch):
    """A real card takes an order of its own each time."""
    first = numbers_from(*case, "gpu")
    if card:
        monkeypatch.setattr(card.settings, "reverse", True)
    np.testing.assert_array_equal(numbers_from(*case, "gpu"), first)


@pytest.mark.parametrize(
    ("shape", "action"),
    [((4, 6, 4, 10), WILSON), ((6, 8, 10, 14), IWASAKI), ((16, 6, 12, 6), IWASAKI)],
)
def test_overrelaxation_keeps_the_action_and_moves_every_link(shape, action):
    before = thermalized(shape, "periodic")
    field = on_device(before, "gpu")
    overrelaxation_sweep(field, action)
    after = on_device(field, "cpu")
    assert action_value(after, action) == pytest.approx(action_value(before, action), rel=1e-13)
    assert abs(after.to_numpy() - before.to_numpy()).max(axis=(-1, -2)).min() > 1e-3


def test_sums_and_extremes_see_every_value():
    values = np.random.default_rng(1).normal(size=(150, 3, 16)).astype(np.float32)
    on_card = copy_to_card(values)
    assert column_sums(on_card) == pytest.approx(values.sum(axis=(0, 2), dtype=float), abs=1e-11)
    assert (smallest(on_card), largest(on_card)) == (values.min(), values.max())
    values[70, 1, 5] = np.nan
    assert np.isnan(largest(copy_to_card(values)))


def test_a_chain_gives_the_published_plaquette():
    """0.549195(25) at β = 5.7. On 8⁴ the box shifts it by less than this chain's error."""
    chain = rt.Chain(
        rt.GaugeField.hot((8,) * 4, 1), rt.HeatBath(5.7, 2, precision="single"), 1, "gpu"
    )
    chain.advance(100)
    means = chain.advance(600).plaquette.to_numpy().reshape(20, -1).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(len(means))
    print(f"plaquette {means.mean():.5f} ± {error:.5f}")
    assert error < 6e-4
    assert means.mean() == pytest.approx(0.549195, abs=4 * error)


@pytest.mark.parametrize(
    "algorithm", [rt.HeatBath(5.9, 1), rt.HeatBath(5.9, 1, precision="single"), rt.HMC(5.9, 12, 1)]
)
def test_a_chain_does_not_depend_on_its_calls(algorithm):
    start = thermalized((4, 8, 4, 12), "periodic")
    links = start.to_numpy()
    whole, split = (rt.Chain(start, algorithm, seed=5, device="gpu") for _ in range(2))
    whole.advance(3)
    split.advance(1)
    held, held_links = split.field, split.field.to_numpy()
    last = split.advance(2).plaquette.iloc[-1]
    np.testing.assert_array_equal(split.field.to_numpy(), whole.field.to_numpy())
    np.testing.assert_array_equal(held.to_numpy(), held_links)
    np.testing.assert_array_equal(start.to_numpy(), links)
    assert rt.plaquette(split.field) == pytest.approx(last, abs=1e-7)


@pytest.mark.parametrize("flow", [rt.flow, rt.flow_slices])
def test_the_flow_gives_the_cpus_table(flow):
    field = thermalized((4, 8, 4, 12), "periodic")
    expected, found = (flow(field, [0, 0.2], device=device) for device in ("cpu", "gpu"))
    assert list(found) == list(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


def test_a_lattice_that_is_too_thin_for_the_sweeps_is_refused():
    with pytest.raises(rt.InputError, match=r"rectangles need extents of at least 6.*4x8x8x8"):
        rt.Chain(rt.GaugeField.cold((4, 8, 8, 8)), rt.HeatBath(2.5, c1=-0.331), 1, "gpu")
