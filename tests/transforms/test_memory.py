"""No smearing, gauge fixing or loop takes more memory than the flow."""

import tracemalloc

import pytest

import retherm as rt

SHAPE = 8, 8, 8, 32


def peak_bytes(work):
    field = rt.GaugeField.cold(SHAPE)
    work(field)  # which compiles, and makes the geometry's tables
    tracemalloc.start()
    try:
        work(field)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "work",
    [
        lambda field: rt.smear(field, "hyp", 2),
        lambda field: rt.smear(field, "stout", 2),
        lambda field: rt.fix_gauge(field, "coulomb"),
        lambda field: rt.wilson_loops(field, 4, 16),
        lambda field: rt.flowed(field, 0.05),
    ],
)
def test_the_peak_is_within_the_flows(work):
    assert peak_bytes(work) <= peak_bytes(lambda field: rt.flow(field, [0.05]))
