import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import retherm as rt
from retherm.lattice.schedule import Schedule
from retherm.simd.target import LANES

ALGORITHMS = [rt.HeatBath(5.9, overrelax=2), rt.HMC(5.9, steps=4, warmup=2)]
ALGORITHMS += [rt.HeatBath(5.9, overrelax=2, precision="single")]
BY_LINES = rt.HeatBath(2.5, overrelax=1, c1=-0.331, precision="single")


def run(algorithm, calls, shape=(6, 6, 8, 14)):
    chain = rt.Chain(rt.GaugeField.hot(shape, seed=1), algorithm, seed=2)
    history = pd.concat([chain.advance(updates) for updates in calls], ignore_index=True)
    return chain.field.to_numpy().tobytes(), history.to_dict("list")


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, BY_LINES], ids=repr)
def test_a_chain_is_bit_identical_on_any_threads_and_in_any_calls(algorithm, threads, monkeypatch):
    monkeypatch.setattr("retherm.simd.threads._LEAST_BLOCKS_PER_THREAD", 8)
    threads(1)
    expected = run(algorithm, [4])
    for count, calls in (2, [1, 3]), (3, [2, 0, 2]), (7, [1] * 4):
        threads(count)
        assert run(algorithm, calls) == expected


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=repr)
@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (6, 6, 6, 6), (4, 8, 4, 12)])
def test_the_wavefront_equals_plain_passes(algorithm, shape, monkeypatch):
    def pass_by_pass(schedule, kernel, *arguments):
        jobs = np.concatenate([part for parts in schedule.phases for part in parts])
        kernel(jobs[np.argsort(jobs & 7, kind="stable")], *arguments)

    expected = run(algorithm, [2], shape)
    monkeypatch.setattr(Schedule, "run", pass_by_pass)
    assert run(algorithm, [2], shape) == expected


@pytest.mark.any_width
@pytest.mark.long
def test_other_lane_widths_draw_the_same_numbers(tmp_path):
    program = f"""
import retherm as rt
field = rt.GaugeField.hot((4, 6, 6, 4), seed=1)
for algorithm in rt.HeatBath(5.9, 1), rt.HeatBath(2.4, 1, c1=-0.331), rt.HMC(5.9, 12):
    chain = rt.Chain(field, algorithm, seed=2)
    chain.advance(2)
    field = chain.field
rt.save(field, {str(tmp_path / "field.h5")!r})
"""
    fields = []
    for lanes in LANES, *{2, 4, 8} - {LANES}:
        environment = os.environ | {"RETHERM_LANES": str(lanes)}
        subprocess.run([sys.executable, "-c", program], env=environment, check=True)
        fields.append(rt.load(tmp_path / "field.h5").to_numpy())
    np.testing.assert_allclose(fields[1:], [fields[0]] * 2, rtol=0, atol=1e-11)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=repr)
def test_fields_that_the_caller_holds_never_change(field, algorithm):
    before = field.to_numpy()
    chain = rt.Chain(field, algorithm, seed=1)
    chain.advance(1)
    held, held_links = chain.field, chain.field.to_numpy()
    chain.advance(1)
    np.testing.assert_array_equal(field.to_numpy(), before)
    np.testing.assert_array_equal(held.to_numpy(), held_links)
    assert rt.plaquette(chain.field) != rt.plaquette(held)


def test_two_chains_from_one_field_do_not_share_it():
    field = rt.GaugeField.cold((4,) * 4)
    first, second = (rt.Chain(field, rt.HeatBath(6), seed=1) for _ in range(2))
    del field
    assert first.advance(2).equals(second.advance(2))


def test_the_history_has_a_row_for_each_update(field):
    chain = rt.Chain(field, rt.HMC(5.8, 10), seed=1)
    assert list(chain.advance(0)) == ["update", "plaquette", "delta_h", "accepted"]
    chain.advance(2)
    history = chain.advance(3)
    assert list(history["update"]) == [3, 4, 5]
    assert history.plaquette.iloc[-1] == rt.plaquette(chain.field)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda _: rt.HeatBath(-1), "beta must not be negative"),
        (lambda _: rt.HeatBath(float("nan")), "beta must be a finite number"),
        (lambda _: rt.HeatBath(6, overrelax=1.5), "overrelax must be a whole number"),
        (lambda _: rt.HeatBath(6, trials=0), "trials must be at least 1"),
        (lambda _: rt.HMC(6, steps=0), "steps must be at least 1"),
        (lambda _: rt.HMC(6, 5, integrator="euler"), "integrator must be one of"),
        (lambda field: rt.Chain(field, "hmc", 1), "algorithm must be"),
        (lambda field: rt.Chain(field, rt.HeatBath(6), -1), "seed must be at least 0"),
        (lambda field: rt.Chain(field, rt.HeatBath(6), 1).advance(-1), "updates must be"),
    ],
)
def test_bad_arguments_are_refused(field, attempt, cause):
    with pytest.raises(rt.InputError, match=cause):
        attempt(field)
