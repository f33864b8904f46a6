"""The rule that prepares the streams: it times the kernels, and fixes the HMC steps.

Timing them compiles them too, so the jobs that follow find a warm cache.
"""

import dataclasses
import json
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from retherm.base.action import Action
from retherm.base.atomic import write_text
from retherm.campaign.campaign import Campaign
from retherm.campaign.config import RunConfig
from retherm.campaign.cost import Speeds
from retherm.campaign.evolution import snapshot_writer
from retherm.campaign.layout import Stream
from retherm.campaign.measurement import measure_flowed, measure_loops
from retherm.campaign.run import Loops, Run
from retherm.formats.files import load
from retherm.lattice.field import GaugeField, single_precision
from retherm.lattice.plaquette import plaquette
from retherm.observables.flow_integrator import AdaptiveFlow
from retherm.simd.random import Source
from retherm.simd.threads import use_threads
from retherm.transfer.prolongation import prolong
from retherm.updates.algorithms import HMC, HeatBath
from retherm.updates.chain import evolve
from retherm.updates.sweeps import heat_bath_sweep, overrelaxation_sweep
from retherm.updates.tuning import tune_steps

_LARGEST_PROBE = 16  # larger lattices are hardly slower for each link
_PROBE_STEPS = 8


def _seconds(work: Callable[[], object]) -> float:
    """A mean, not the best: it is to predict a long run on this machine as it is."""
    work()
    began, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - began < 0.15:
        work()
        calls += 1
    return (time.perf_counter() - began) / calls


def measure_speeds(config: RunConfig, loops: Loops, c1: float = 0.0) -> Speeds:
    use_threads(1)
    coarse = GaugeField.hot(
        [max(4, min(n, _LARGEST_PROBE)) // 4 * 2 for n in config.lattice], seed=0
    )
    evolve(coarse, HeatBath(config.beta, 1), Source(0), 0, 10)
    field = prolong(coarse)
    evolve(field, HeatBath(config.beta), Source(0), 0, 3)
    convert = single_precision if config.measure.precision == "single" else GaugeField.copy
    flowed = convert(field)
    flow = AdaptiveFlow(flowed, math.inf)
    trials = config.heatbath.trials

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "probe.h5")
        work: dict[str, Callable[[], object]] = {
            "heatbath": lambda: heat_bath_sweep(
                field, Action(config.beta), Source(0).key(4), trials
            ),
            "overrelax": lambda: overrelaxation_sweep(field, Action(config.beta)),
            "plaquette": lambda: plaquette(field),
            "prolong": lambda: prolong(coarse, config.prolongation),
            "save": lambda: snapshot_writer(config)(field, path, {}),
            "load": lambda: convert(load(path)),
            "loops": lambda: measure_loops(field, loops),
            "flow_step": lambda: flow.try_step(0.1),
            "flowed": lambda: measure_flowed(config, flowed),
        }
        if c1:
            work["rectangles"] = lambda: heat_bath_sweep(
                field, Action(config.beta / (1 - 4 * c1), c1), Source(0).key(5)
            )
        seconds = {name: _seconds(each) for name, each in work.items()}
    if config.algorithm == "hmc":
        short = HMC(config.beta, _PROBE_STEPS)
        # Momenta, energies and the copy cost about as much as two forces, and the last kick is one.
        seconds["force"] = _seconds(lambda: evolve(field, short, Source(0), 0, 1)) / (
            _PROBE_STEPS + 3
        )
    links = 4 * math.prod(field.shape)
    return Speeds(**{name: 1e9 * value / links for name, value in seconds.items()})


def write_speeds(run: Run, c1: float) -> None:
    speeds = dataclasses.asdict(measure_speeds(run.config, run.loops(), c1))
    write_text(run.files.speeds, json.dumps({"format_version": 1, "ns_per_link": speeds}, indent=2))


def calibrate(campaign: Campaign) -> None:
    config = campaign.config
    steps = config.hmc.steps if config.algorithm == "hmc" else None
    if steps == "auto":
        source = Source(config.seed, campaign.random_stream(Stream("tuning", 0)))
        steps = tune_steps(
            config.lattice, config.beta, config.hmc.integrator, config.hmc.acceptance, source
        )
    write_speeds(campaign, config.coarse.action)
    chosen = {"format_version": 1, "algorithm": config.algorithm, "steps": steps}
    write_text(campaign.files.algorithm, json.dumps(chosen, indent=2))
