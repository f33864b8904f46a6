"""Times the kernels. That compiles them too, so the jobs that follow find a warm cache."""

import dataclasses
import functools
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from retherm.analysis.group_guesses import coupling_ratio
from retherm.base.action import Action
from retherm.base.devices import CPU, GPU
from retherm.base.groups import USUAL_NC
from retherm.base.shapes import checked_shape
from retherm.formats.files import load
from retherm.lattice.field import GaugeField, cold_field
from retherm.lattice.integrator import algebra_field
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import on_device, single_precision
from retherm.observables.flow_integrator import exponents, take_measured_step, take_step
from retherm.planning.costs import LARGEST_PROBE
from retherm.planning.recipe import Recipe
from retherm.planning.speeds import Speeds, write_speeds
from retherm.simd.arrays import wait_for
from retherm.simd.gpu.driver import open_card
from retherm.simd.random import Source
from retherm.simd.threads import use_threads
from retherm.streams.fields import snapshot
from retherm.streams.observables import FLOWED, IN_SECTOR, UNFLOWED, observables_of
from retherm.streams.stream import Stream, Sweeps
from retherm.transfer.prolongation import prolong
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve
from retherm.updates.sweeps import heat_bath_sweep, overrelaxation_sweep

_PROBE_STEPS = 8
_USUAL_BETA = 6.0
_LARGEST_GPU_PROBE = 32  # a smaller lattice does not fill a card
_ROUNDS, _LEAST_SECONDS = 5, 0.02


def _seconds(work: Callable[[], object], device: str) -> float:
    """The seconds for one call: thread time on a CPU, to ignore other load, else wall time."""
    clock = time.thread_time if device == CPU else time.perf_counter
    began, calls = clock(), 0
    while not calls or clock() - began < _LEAST_SECONDS:
        work()
        wait_for(device)
        calls += 1
    return (clock() - began) / calls


def _typical_seconds(work: Mapping[str, Callable[[], object]], device: str) -> dict[str, float]:
    """The median seconds for one call of each kernel.

    The kernels take turns, so that a burst of other load spoils at most one timing of each.
    """
    for each in work.values():
        each()
    wait_for(device)
    rounds = [{name: _seconds(each, device) for name, each in work.items()} for _ in range(_ROUNDS)]
    return {name: statistics.median(each[name] for each in rounds) for name in work}


def _update_timers(
    stream: Stream, beta: float, field: GaugeField
) -> dict[str, Callable[[], object]]:
    """The kernels of one stream's update, by their names in `Speeds`."""
    how, action = stream.algorithm, Action(beta / (1 - 4 * stream.c1), stream.c1)
    if not isinstance(how, Sweeps):
        hmc = HMC(action.beta, _PROBE_STEPS, c1=action.c1)
        name = "rectangle_force" if action.c1 else "force"
        return {name: lambda: evolve(field, hmc, Source(0), 0, 1)}
    swept = single_precision(field) if stream.is_single else field
    if action.c1:
        return {"rectangles": lambda: heat_bath_sweep(swept, action, Source(0).key(5))}
    return {
        "heatbath": lambda: heat_bath_sweep(swept, action, Source(0).key(4), how.trials),
        "overrelax": lambda: overrelaxation_sweep(swept, action),
        "plaquette": lambda: plaquette(swept),
    }


def measure_speeds(streams: Sequence[Stream], device: str = CPU) -> Speeds:
    """Time the update kernels of each stream, and all other kernels as the first uses them."""
    use_threads(1)
    stream = streams[0]
    # The probe uses Wilson's action. A β with rectangles does not suit it, and β may be unknown.
    usual = _USUAL_BETA * coupling_ratio(stream.nc)
    beta = usual if stream.c1 else stream.beta or usual
    largest = LARGEST_PROBE if device == CPU else _LARGEST_GPU_PROBE
    largest -= 4 if stream.nc > USUAL_NC else 0  # larger matrices cost more time and cache
    least = 4 if device == CPU else 8  # the halved lattice must be large enough to sweep too
    halved = checked_shape([max(least, min(n, largest)) // 4 * 2 for n in stream.lattice])
    # From a hot start, a large group would take long to reach the phase of the streams.
    start = GaugeField.hot(halved, 0) if stream.nc == USUAL_NC else cold_field(halved, stream.nc)
    coarse = on_device(start, device)
    evolve(coarse, HeatBath(beta, 1), Source(0), 0, 10)
    field = prolong(coarse)
    evolve(field, HeatBath(beta), Source(0), 0, 3)
    how = dataclasses.replace(stream.measurement, lattice=field.shape, boundary=field.boundary)
    convert = single_precision if how.flow.precision == "single" else GaugeField.copy
    flowed = convert(field)
    unflowed = single_precision(field) if stream.is_single and not stream.keeps_history else field
    flow_step: Callable[[], object]
    if how.flow.integrator == "stabilized":
        flow_step = functools.partial(take_step, flowed, algebra_field(flowed), 0.1)
    else:
        flow_step = functools.partial(take_measured_step, flowed, exponents(flowed), 0.1)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "probe.h5")
        work: dict[str, Callable[[], object]] = {
            "prolong": lambda: prolong(coarse, stream.prolongation or "converged"),
            "flow_step": flow_step,
        }
        if device == CPU:
            work["save"] = lambda: snapshot(stream, 0).write(field, path, {})
            work["load"] = lambda: convert(load(path))
        for other in reversed(streams):
            work |= _update_timers(other, beta, field)
        observables = observables_of(how, UNFLOWED, FLOWED, IN_SECTOR)
        for each in observables:
            measured = unflowed if each.stage == UNFLOWED else flowed
            work[each.name] = functools.partial(each.function, measured, how)
        seconds = _typical_seconds(work, device)
    ns = {name: 1e9 * value / (4 * math.prod(field.shape)) for name, value in seconds.items()}
    for name in {"force", "rectangle_force"} & ns.keys():
        # Momenta, energies and the copy cost about as much as two forces, and the last kick is one.
        ns[name] /= _PROBE_STEPS + 3
    measured_ns = {each.name: ns.pop(each.name) for each in observables}
    return Speeds(observables=measured_ns, gpu=None, card=None, **ns)


def with_card_speeds(speeds: Speeds, streams: Sequence[Stream]) -> Speeds:
    """Add the speeds of this process's GPU, if any of the streams runs on one."""
    if not (on_card := [stream for stream in streams if stream.device == GPU]):
        return speeds
    card = open_card()
    timed = measure_speeds(on_card, GPU)
    return dataclasses.replace(speeds, gpu=timed, card=(card.name, card.memory))


def calibrate(recipe: Recipe) -> None:
    """The job that times this machine."""
    streams = recipe.timed_streams()
    write_speeds(recipe.files.speeds, with_card_speeds(measure_speeds(streams), streams))
