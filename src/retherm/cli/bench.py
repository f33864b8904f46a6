"""`retherm bench`: the kernels' speed on this machine."""

from typing import Annotated

import typer

from retherm.analysis.quoting import aligned
from retherm.base.devices import CPU
from retherm.base.errors import whole_number
from retherm.base.groups import USUAL_NC, checked_nc, group_name
from retherm.base.progress import progress
from retherm.base.shapes import parse_shape, shape_name
from retherm.cli.common import AsJson, print_json


def bench(
    lattice: Annotated[str, typer.Option(help="The lattice, as in 16^3x32.")] = "16x16x16x32",
    threads: Annotated[int, typer.Option(help="Threads that share each kernel.")] = 1,
    repeats: Annotated[int, typer.Option(help="The best of so many timings counts.")] = 5,
    device: Annotated[str, typer.Option(help="cpu, or gpu for the first visible card.")] = CPU,
    nc: Annotated[int, typer.Option(help="The N of SU(N), from 2 to 8.")] = USUAL_NC,
    as_json: AsJson = False,
) -> None:
    """Time each kernel, and compare it with this machine's limit."""
    shape, repeats = parse_shape(lattice), whole_number("--repeats", repeats, 1)
    nc = checked_nc(nc, "--nc")

    from retherm.benchmark.kernels import benchmark

    with progress() as report:
        result = benchmark(shape, device, threads, repeats, report, nc)
    if as_json:
        print_json(result)
        return
    cpu = f"{result['cpu']}: {result['lanes']} lanes, threads: {threads}"
    print(f"{shape_name(shape)} in {group_name(nc)} on {result.get('card', cpu)}")
    digits = 0 if device == CPU else 2
    peak, bandwidth = result["peak_gflops"], result["bandwidth_gb_per_s"]
    print(f"Measured limits: {peak:.0f} GFlop/s, {bandwidth:.0f} GB/s\n")
    rows = [
        [
            name,
            f"{row['ns_per_link']:.{digits}f}",
            f"{row['gflops']:.1f}",
            f"{row['share_of_limit']:.0%}",
        ]
        for name, row in result["kernels"].items()
    ]
    print(aligned([["kernel", "ns per link", "GFlop/s", "share of limit"], *rows]))
