"""The benchmark on a card. `make test-gpu` shows its table for 32⁴."""

import pytest
from gpu.cards import IS_REAL

from retherm.benchmark.kernels import MAIN_KERNELS, benchmark


@pytest.mark.usefixtures("card", "threads")
def test_the_benchmark_times_every_kernel_on_the_card():
    shape, repeats = ((32,) * 4, 10) if IS_REAL else ((6,) * 4, 1)
    result = benchmark(shape, "gpu", 1, repeats, lambda share, text: None)
    print(f"\n{result['card']}: {result['bandwidth_gb_per_s']:.0f} GB/s")
    for name, row in result["kernels"].items():
        print(f"{name:20} {row['ns_per_link']:8.3f} ns a link")
    assert (result["device"], result["lanes"]) == ("gpu", 16)
    assert result["ns_per_link"].keys() == MAIN_KERNELS.keys()
    assert all(row["ns_per_link"] > 0 for row in result["kernels"].values())
