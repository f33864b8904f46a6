"""Each kernel's time for a link, and its share of the machine's limit.

The limit is the roofline: the longer of the kernel's arithmetic at the measured peak rate, and of
moving its fields through memory once at the measured bandwidth.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from retherm.analysis.group_guesses import coupling_ratio
from retherm.base.action import C1_BY_NAME, Action
from retherm.base.devices import CPU, GPU
from retherm.base.groups import USUAL_NC
from retherm.base.machine import cpu_name, require_fields
from retherm.base.shapes import Shape, checked_shape
from retherm.lattice.field import GaugeField, cold_field
from retherm.lattice.integrator import Stage, algebra_field, integrate
from retherm.lattice.precision import single_precision
from retherm.observables.flow_integrator import exponents, take_measured_step, take_step
from retherm.observables.topology import clover_observables
from retherm.simd import limits
from retherm.simd.arrays import checked_device, lane_zeros, lanes_for, wait_for
from retherm.simd.gpu.driver import open_card
from retherm.simd.random import Source
from retherm.simd.target import LANES
from retherm.simd.threads import run_parts, use_threads
from retherm.transfer.prolongation import prolong
from retherm.updates.algorithms import HeatBath
from retherm.updates.chain import evolve
from retherm.updates.molecular_dynamics import draw_momenta
from retherm.updates.sweeps import heat_bath_sweep, overrelaxation_sweep

_BETA, _COARSE_BETA = 6.0, 5.65
_IWASAKI = Action(2.6, C1_BY_NAME["iwasaki"])  # at about the same spacing


class Work(NamedTuple):
    """A kernel's flops and bytes moved for one SU(3) link. The flops are counted to about 5%."""

    flops: int
    bytes: int
    single: bool = False

    def for_group(self, nc: int) -> "Work":
        """Estimate the work for SU(nc). Up to N = 3, a kernel spares each product's last row."""
        rows = nc - 1 if nc <= USUAL_NC else nc
        flops = self.flops * rows * nc**2 // 18
        return self._replace(flops=flops, bytes=self.bytes * nc**2 // 9)


# For SU(3), six staples take 1944 flops, the force from them 205, and exp(X) U 450.
_STAGE = Work(2600, 2 * (144 + 64))
_CLOVER = Work(1700, 144)
_RECTANGLES = 6800 - 1944  # the extra flops of staples with rectangles, made line by line
MAIN_KERNELS = {
    "heatbath": Work(3250, 2 * 144),
    "overrelax": Work(2700, 2 * 144),
    "leapfrog": _STAGE,
    "flow": Work(3 * _STAGE.flops, 3 * _STAGE.bytes),
    "clover": _CLOVER,
    "q_3loop": Work(3 * _CLOVER.flops + 2 * 180, 8 * 144),  # with the lines of two and three links
    "prolong": Work(17_000, 4 * 144),  # stages 1 and 2 take about 20 sweeps each at this coupling
    "heatbath_single": Work(3100, 144, single=True),
    "overrelax_single": Work(2700, 144, single=True),
    "heatbath_rectangle": Work(3100 + _RECTANGLES, 144, single=True),
    "overrelax_rectangle": Work(2700 + _RECTANGLES, 144, single=True),
}
OTHER_KERNELS = {
    "flow_single": Work(3 * _STAGE.flops - 120, 3 * _STAGE.bytes // 2, single=True),
    "leapfrog_rectangle": Work(5300, 3 * (144 + 2 * 64) + 2 * 144 + 64),
    "flow_adaptive": Work(3 * _STAGE.flops + 1550, 3 * _STAGE.bytes + 5 * 64),
}
_KERNELS = MAIN_KERNELS | OTHER_KERNELS


def _seconds(work: Callable[[], object], device: str) -> float:
    wait_for(device)
    began = time.perf_counter()
    work()
    wait_for(device)
    return time.perf_counter() - began


def _best_seconds(work: Callable[[], object], repeats: int, device: str = CPU) -> float:
    work()
    return min(_seconds(work, device) for _ in range(repeats))


def machine_limits(threads: int) -> tuple[float, float]:
    """Measure the CPU's peak GFlop/s in double precision, and its GB/s from memory."""
    turns, matrices = 2 * 10**6, lane_zeros((threads, 18))
    parts = np.array_split(np.arange(threads), threads)
    arithmetic = _best_seconds(lambda: run_parts(limits.spin, parts, matrices, turns), 5)
    values = lane_zeros((2**29 // (64 * LANES), 8))
    values[...] = 1
    reading = _best_seconds(lambda: run_parts(limits.stream, np.array_split(values, threads)), 3)
    flops = threads * turns * LANES * limits.FLOPS_PER_TURN_AND_LANE
    return flops / arithmetic / 1e9, values.nbytes / reading / 1e9


def card_limits(shape: Shape) -> tuple[float, float]:
    """Measure the card's peak GFlop/s and GB/s, on as many threads as the lattice has sites."""
    turns, blocks = 2000, np.arange(math.prod(shape) // lanes_for(float, GPU))
    matrices = lane_zeros((len(blocks), 18), device=GPU)
    arithmetic = _best_seconds(lambda: limits.spin(blocks, matrices, turns), 3, GPU)
    links = lane_zeros((len(blocks), 4, 18), device=GPU)
    copy = lane_zeros(links.shape[:-1], device=GPU)
    moving = _best_seconds(lambda: limits.move(blocks, links, copy), 3, GPU)
    flops = math.prod(shape) * turns * limits.FLOPS_PER_TURN_AND_LANE
    return flops / arithmetic / 1e9, 2 * links.nbytes / moving / 1e9


def _thermalized(shape: list[int], beta: float, device: str, nc: int = USUAL_NC) -> GaugeField:
    """A field after a few updates, at SU(nc)'s counterpart of the SU(3) coupling `beta`.

    A card's field starts cold, so that the host need not hold it.
    """
    lattice = checked_shape(shape)
    if device == CPU and nc == USUAL_NC:
        field = GaugeField.hot(lattice, seed=0)
    else:
        field = cold_field(lattice, nc, device=device)
    evolve(field, HeatBath(beta * coupling_ratio(nc), overrelax=1), Source(0), 0, 8)
    return field


def time_kernel(name: str, field: GaugeField, repeats: int) -> float:
    """A kernel's best time in ns per link. Work arrays are made beforehand, as in a long run."""
    field = single_precision(field) if _KERNELS[name].single else field.copy()
    links, work = 4 * math.prod(field.shape), _operation(name, field)
    if name == "prolong":
        links = 64 * math.prod(_coarse_shape(field.shape))
    return 1e9 * _best_seconds(work, repeats, field._device) / links


def _coarse_shape(shape: Shape) -> list[int]:
    return [2 * math.ceil(extent / 4) for extent in shape]


def _operation(name: str, field: GaugeField) -> Callable[[], object]:
    action = _IWASAKI if name.endswith("rectangle") else Action(_BETA)
    action = Action(action.beta * coupling_ratio(field.nc), action.c1)
    if name.startswith("heatbath"):
        keys = map(Source(1).key, range(1, 2**31))
        return lambda: heat_bath_sweep(field, action, next(keys))
    if name.startswith("overrelax"):
        return lambda: overrelaxation_sweep(field, action)
    if name.startswith("leapfrog"):
        momenta = draw_momenta(field, Source(1).key(1))
        return lambda: integrate(
            field, momenta, [Stage(1.0, 0.02 * action.beta / (2 * field.nc), 0.02)], action
        )
    if name in ("flow", "flow_single"):
        z = algebra_field(field)
        return lambda: take_step(field, z, 0.02)
    if name == "flow_adaptive":
        kept = exponents(field)
        return lambda: take_measured_step(field, kept, 0.02)
    if name == "prolong":
        coarse = _thermalized(_coarse_shape(field.shape), _COARSE_BETA, field._device, field.nc)
        return lambda: prolong(coarse)
    return lambda: clover_observables(field, ["q_clover" if name == "clover" else name])


def benchmark(
    shape: Shape,
    device: str,
    threads: int,
    repeats: int,
    report: Callable[[float, str], None],
    nc: int = USUAL_NC,
) -> dict[str, Any]:
    on_card = checked_device(device) == GPU
    if not on_card:
        require_fields(3.4, shape, nc, "timing")
    use_threads(threads)
    peak, bandwidth = card_limits(shape) if on_card else machine_limits(threads)
    field = _thermalized(list(shape), _BETA, device, nc)
    kernels: dict[str, dict[str, float]] = {}
    for name in _KERNELS:
        report(len(kernels) / len(_KERNELS), f"timing {name}")
        ns, work = time_kernel(name, field, repeats), _KERNELS[name].for_group(nc)
        least_ns = max(work.flops / (peak * (1 + work.single)), work.bytes / bandwidth)
        kernels[name] = {
            "ns_per_link": ns,
            "gflops": work.flops / ns,
            "share_of_limit": least_ns / ns,
        }
    return {
        "cpu": cpu_name(),
        "device": device,
        **({"card": open_card().name} if on_card else {}),
        "lanes": lanes_for(float, device),
        "threads": threads,
        "lattice": shape,
        "nc": nc,
        "peak_gflops": peak,
        "bandwidth_gb_per_s": bandwidth,
        "ns_per_link": {name: kernels[name]["ns_per_link"] for name in MAIN_KERNELS},
        "kernels": kernels,
    }
