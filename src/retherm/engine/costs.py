"""What the jobs of a run take: core time, threads and memory.

The parts of a job are priced in nanoseconds for each link, and its memory in gauge fields.
"""

import functools
import itertools
import math
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

from retherm.base.flow_schemes import stabilized_steps
from retherm.base.integrators import INTEGRATORS, guess_steps
from retherm.base.shapes import Shape
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Run

LINK_BYTES = 144
HMC_FIELDS = 2 + 4 / 9  # the state, the proposal and the momenta
_FIXED_STEP_SHARE = 0.72  # of the cost of an adaptive step
_THREE_LOOP_FLOW_STEPS = 4
_START_SECONDS = 1.1  # of a job with a warm cache
_NUMBA_SECONDS = 0.6  # the part of that which a job without kernels saves
_PROCESS_BYTES, _ANALYSIS_BYTES = 2.0e8, 2.2e8
_LINKS_PER_THREAD = 2**20
_WIDE_JOBS = 8, 16, 32  # threads that fill a node without a remainder
_LINKS_PER_BORROWED_THREAD = 2**15  # with fewer, handing the work over eats up the gain
_TUNING_TRAJECTORIES = 64
_MOST_DOUBLINGS = 3
LARGEST_PROBE = 16  # the extent at which the kernels are timed
_UNCACHED_SITES, _UNCACHED_EXCESS = 32**3 * 72, 0.22  # docs/performance.md, "Large lattices"


def requested_minutes(seconds: float) -> int:
    """Twice the estimate, for a busy node, and time to compile."""
    return math.ceil(2 * seconds / 60 + 5)


class Cost(NamedTuple):
    seconds: float
    """Of core time."""
    memory: float = _ANALYSIS_BYTES
    threads: int = 1
    is_threaded: bool = False
    """Whether it runs faster on more threads."""
    useful_threads: int = 1
    """The most that it takes if cores are idle."""
    step: float = math.inf
    """The most core time between two points at which it can save and stop."""

    def memory_mb(self, attempt: int) -> int:
        return math.ceil((1.2 * self.memory / 1e6 + 300) * 1.5 ** (attempt - 1))

    def elapsed(self, threads: int) -> float:
        return self.seconds / math.pow(threads, 0.8) if self.is_threaded else self.seconds

    def step_seconds(self, threads: int) -> float:
        return self._replace(seconds=min(self.step, self.seconds)).elapsed(threads)

    def minutes(self, attempt: int, threads: int) -> int:
        """A retry continues from what was saved, so it needs more only if one step did not fit."""
        whole, step = map(requested_minutes, (self.elapsed(threads), self.step_seconds(threads)))
        return max(whole, step << min(attempt - 1, _MOST_DOUBLINGS))


IDLE = Cost(0.2, _PROCESS_BYTES)
"""Of a job that finds nothing to do, and so loads no kernel."""


def field_bytes(lattice: Shape) -> int:
    return 4 * math.prod(lattice) * LINK_BYTES


def _threads_for(links: int) -> int:
    wanted = max(1, links // _LINKS_PER_THREAD)
    return max((threads for threads in _WIDE_JOBS if threads <= wanted), default=wanted)


def slowdown(lattice: Shape) -> float:
    """The time for a link over the probe's. It grows as the field leaves the caches."""
    probe = LARGEST_PROBE**4
    way = math.log(math.prod(lattice) / probe, _UNCACHED_SITES / probe)
    return 1 + _UNCACHED_EXCESS * min(max(way, 0), 1)


def on_lattice(
    lattice: Shape,
    ns_per_link: float,
    fields: float,
    threaded: bool = True,
    step_ns: float = math.inf,
) -> Cost:
    links = 4 * math.prod(lattice)
    seconds_per_ns = 1e-9 * links * slowdown(lattice)
    return Cost(
        _START_SECONDS + seconds_per_ns * ns_per_link,
        _PROCESS_BYTES + (fields + 0.12) * field_bytes(lattice),  # with the geometry's tables
        _threads_for(links) if threaded else 1,
        threaded,
        max(1, links // _LINKS_PER_BORROWED_THREAD) if threaded else 1,
        _START_SECONDS + seconds_per_ns * step_ns,
    )


def trajectory_ns(run: Run, steps: int | None = None) -> float:
    integrator = run.config.hmc.integrator
    steps = steps or run.hmc_steps() or guess_steps(run.config.lattice, integrator)
    return (steps * len(INTEGRATORS[integrator].drifts) + 3) * run.speeds.force


def update_ns(run: Run, stream: Stream) -> float:
    sweeps, speeds = run.sweeps(stream), run.speeds
    if sweeps is None:
        return trajectory_ns(run)
    history = speeds.plaquette * run.keeps_history
    if run.has_rectangles(stream):
        return (1 + sweeps.overrelax) * speeds.rectangles + history
    return speeds.heatbath + sweeps.overrelax * speeds.overrelax + history


@functools.lru_cache(maxsize=16)
def _stabilized_stages(times: tuple[float, ...]) -> int:
    spans = itertools.pairwise((0, *times))
    return sum(len(scheme.keeps) for span in spans for _, scheme in stabilized_steps(*span))


def _flow_steps(run: Run, times: Sequence[float], step: float | None) -> float:
    """In units of `Speeds.flow_step`: three stages, with the error estimate if there is one."""
    measure, landings = run.config.measure, len(times) / 2
    if step:
        return times[-1] / step * _FIXED_STEP_SHARE + landings
    if measure.integrator == "stabilized":
        return _stabilized_stages(tuple(times)) / 3
    # Adaptive steps start small, grow to 0.15, and are shortened to land on each time.
    return times[-1] / 0.15 + 2.5 * math.pow(0.01 / measure.tolerance, 0.4) + landings


def flow_ns(run: Run, times: Sequence[float], step: float | None = None) -> float:
    return _flow_steps(run, times, step) * run.speeds.flow_step + len(times) * run.speeds.flowed


def _three_loop_ns(run: Run) -> float:
    return _THREE_LOOP_FLOW_STEPS * run.speeds.flow_step


def charge_ns(run: Run) -> float:
    return _flow_steps(run, run.times_to_sector(), None) * run.speeds.flow_step + _three_loop_ns(
        run
    )


def measurement_ns(run: Run, blocked: bool = False, for_scales: bool = False) -> float:
    config, loops = run.config, run.speeds.loops * bool(run.loops())
    if not blocked:
        times = config.scale_times if for_scales else config.flow_times
        return loops + flow_ns(run, times) + run.measures_slabs * _three_loop_ns(run)
    early = config.unblocked_times
    coarse = flow_ns(run, [(t - early[-1]) / 4 for t in config.flow_times[len(early) - 1 :]])
    return loops + flow_ns(run, early) + (coarse + run.speeds.load) / 16  # it is reordered, too


def _evolving_fields(run: Run) -> float:
    if run.config.algorithm == "hmc":
        return HMC_FIELDS
    return 1.5 if run.config.heatbath.precision == "single" else 1  # files pass through double


def flow_fields(run: Run) -> float:
    """The flow's own copy, and its exponents."""
    measure = run.config.measure
    exponents = 1 if measure.integrator == "stabilized" else 3
    return (1 + exponents * 4 / 9) / (2 if measure.precision == "single" else 1)


def flowing_fields(run: Run) -> float:
    """Of a job that loads each field, and lets go of it once the flow has its copy."""
    return max(1.5, flow_fields(run))


def walking_fields(run: Run) -> float:
    """A stream's own field stays while a copy flows, or passes through double precision."""
    single = run.config.heatbath.precision == "single"
    return 0.5 + max(1, flow_fields(run)) if single else 1 + flow_fields(run)


def evolution(
    run: Run, stream: Stream, updates: int, other_ns: float, fields: float, measures: bool = False
) -> Cost:
    """`measures` is whether it flows fields on its way."""
    update, speeds = update_ns(run, stream), run.speeds
    # The first step is the longest, as it also makes the starting field and handles that.
    each_field = 2 * speeds.save + measures * measurement_ns(run)
    step = speeds.load + speeds.prolong + update + 2 * each_field
    ns = updates * update + other_ns
    threaded = run.is_single(stream) or not run.has_rectangles(stream)
    return on_lattice(run.lattice(stream), ns, fields, threaded, step)


def calibration(run: Run) -> Cost:
    config = run.config
    probe_bytes = min(map(field_bytes, (config.lattice, (LARGEST_PROBE,) * 4)))
    probe = Cost(5, _PROCESS_BYTES + 5 * probe_bytes)
    if config.algorithm != "hmc" or config.hmc.steps != "auto":
        return probe
    tuning = on_lattice(config.lattice, _TUNING_TRAJECTORIES * trajectory_ns(run), HMC_FIELDS)
    return tuning._replace(
        useful_threads=1,  # it times the kernels on one
        seconds=probe.seconds + tuning.seconds,
        memory=max(probe.memory, tuning.memory),
    )


def prolongation(run: Run, stream: Stream) -> Cost:
    return on_lattice(run.lattice(stream), run.speeds.prolong + 1.5 * run.speeds.save, 1 + 1 / 16)


def segment(run: Run, stream: Stream, span: Span) -> Cost:
    files = len(run.measured_updates(stream, span)) + 2
    saved = run.saved_updates(stream)
    files += bisect(saved, span.last) - bisect(saved, span.first)
    storage = files * run.speeds.save + run.speeds.load
    return evolution(run, stream, span.length, storage, _evolving_fields(run))


def segment_flow(run: Run, stream: Stream, span: Span) -> Cost:
    usual, dense = (run.speeds.load + measurement_ns(run, for_scales=x) for x in (False, True))
    updates = run.measured_updates(stream, span)
    each = [dense if run.gives_scales(stream, update) else usual for update in updates]
    step_ns = max(each, default=usual)
    return on_lattice(run.lattice(stream), sum(each), flowing_fields(run), step_ns=step_ns)


def delivery(run: Run, fields: int, format: str, replayed: int = 0) -> Cost:
    """`replayed` counts the updates that the stream must repeat, for fields that are lost."""
    exported = format != "hdf5"
    export = exported * 2 * (run.speeds.load + run.speeds.save)
    checksums = fields * 150  # SHA-256 reads 1 GB/s. They are not saved, unlike the exports.
    ns, step = checksums + fields * export, checksums + export
    if replayed:
        storage = fields * run.speeds.save + run.speeds.prolong
        return evolution(run, Stream("r-II", 0), replayed, ns + storage, _evolving_fields(run))
    cost = on_lattice(run.config.lattice, ns, _evolving_fields(run), threaded=False, step_ns=step)
    return cost._replace(seconds=cost.seconds - (0 if exported else _NUMBA_SECONDS))
