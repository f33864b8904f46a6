"""Times the kernels. That compiles them too, so the jobs that follow find a warm cache."""

import functools
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from retherm.base.action import Action
from retherm.engine.costs import LARGEST_PROBE
from retherm.engine.evolution import snapshot_writer
from retherm.engine.measurement import measure_flowed, measure_loops
from retherm.engine.run import REFERENCE, Run
from retherm.engine.speeds import Speeds
from retherm.formats.files import load
from retherm.lattice.field import GaugeField
from retherm.lattice.plaquette import plaquette
from retherm.lattice.precision import single_precision
from retherm.observables.flow_integrator import AdaptiveFlow, FixedStepFlow
from retherm.simd.random import Source
from retherm.simd.threads import use_threads
from retherm.transfer.prolongation import prolong
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve
from retherm.updates.sweeps import heat_bath_sweep, overrelaxation_sweep

_PROBE_STEPS = 8
_USUAL_BETA = 6.0
_ROUNDS, _LEAST_SECONDS = 5, 0.02


def _core_seconds(work: Callable[[], object]) -> float:
    began, calls = time.thread_time(), 0
    while not calls or time.thread_time() - began < _LEAST_SECONDS:
        work()
        calls += 1
    return (time.thread_time() - began) / calls


def _typical_seconds(work: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """The kernels take turns, so that a burst of other load spoils one timing of each at most."""
    for each in work.values():
        each()
    rounds = [{name: _core_seconds(each) for name, each in work.items()} for _ in range(_ROUNDS)]
    return {name: statistics.median(each[name] for each in rounds) for name in work}


def measure_speeds(run: Run, c1: float, hmc: bool) -> Speeds:
    """Those of the run, and of the sweeps with this c1 that make its parents."""
    use_threads(1)
    config, loops = run.config, run.loops()
    # The coupling of an action with rectangles says nothing of Wilson's, and may not be known yet.
    action = Action(_USUAL_BETA) if run.has_rectangles(REFERENCE) else run.action
    coarse = GaugeField.hot(
        [max(4, min(n, LARGEST_PROBE)) // 4 * 2 for n in config.lattice], seed=0
    )
    evolve(coarse, HeatBath(action.beta, 1), Source(0), 0, 10)
    field = prolong(coarse)
    evolve(field, HeatBath(action.beta), Source(0), 0, 3)
    convert = single_precision if config.measure.precision == "single" else GaugeField.copy
    flowed = convert(field)
    flow_step: Callable[[], object]
    if config.measure.integrator == "stabilized":
        flow_step = functools.partial(FixedStepFlow(flowed, 0.1).advance, 0.1)
    else:
        flow_step = functools.partial(AdaptiveFlow(flowed, math.inf).try_step, 0.1)
    trials = config.heatbath.trials
    swept = single_precision(field) if config.heatbath.precision == "single" else field

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "probe.h5")
        work: dict[str, Callable[[], object]] = {
            "heatbath": lambda: heat_bath_sweep(swept, action, Source(0).key(4), trials),
            "overrelax": lambda: overrelaxation_sweep(swept, action),
            "plaquette": lambda: plaquette(swept),
            "prolong": lambda: prolong(coarse, config.prolongation),
            "save": lambda: snapshot_writer(config)(field, path, {}),
            "load": lambda: convert(load(path)),
            "loops": lambda: measure_loops(field if run.keeps_history else swept, loops),
            "flow_step": flow_step,
            "flowed": lambda: measure_flowed(config, flowed),
        }
        if c1:
            work["rectangles"] = lambda: heat_bath_sweep(
                swept, Action(action.beta / (1 - 4 * c1), c1), Source(0).key(5)
            )
        if hmc:
            work["force"] = lambda: evolve(field, HMC(action.beta, _PROBE_STEPS), Source(0), 0, 1)
        seconds = _typical_seconds(work)
    if hmc:
        # Momenta, energies and the copy cost about as much as two forces, and the last kick is one.
        seconds["force"] /= _PROBE_STEPS + 3
    links = 4 * math.prod(field.shape)
    return Speeds(**{name: 1e9 * value / links for name, value in seconds.items()})
