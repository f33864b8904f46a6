"""What the jobs of a run take: core time, threads and memory.

The parts of a job are priced in nanoseconds for each link, and its memory in gauge fields.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

from retherm.base.integrators import INTEGRATORS, guess_steps
from retherm.base.shapes import Shape
from retherm.engine.layout import Span, Stream
from retherm.engine.run import Run

LINK_BYTES = 144
HMC_FIELDS = 2 + 4 / 9  # the state, the proposal and the momenta
_FIXED_STEP_SHARE = 0.72  # of the cost of an adaptive step
_START_SECONDS = 1.1  # of a job with a warm cache
_NUMBA_SECONDS = 0.6  # the part of that which a job without kernels saves
_PROCESS_BYTES, _ANALYSIS_BYTES = 2.0e8, 2.2e8
_LINKS_PER_THREAD, _MOST_THREADS = 2**20, 8
_TUNING_TRAJECTORIES = 64
_MOST_DOUBLINGS = 3


class Cost(NamedTuple):
    seconds: float
    """Of core time."""
    memory: float = _ANALYSIS_BYTES
    threads: int = 1
    is_threaded: bool = False
    """Whether it runs faster on more threads."""
    step: float = math.inf
    """The most core time between two points at which it can save and stop."""

    def memory_mb(self, attempt: int) -> int:
        return math.ceil((1.2 * self.memory / 1e6 + 300) * 1.5 ** (attempt - 1))

    def _elapsed(self, seconds: float, threads: int) -> float:
        return seconds / math.pow(threads, 0.8) if self.is_threaded else seconds

    def step_seconds(self, threads: int) -> float:
        return self._elapsed(min(self.step, self.seconds), threads)

    def minutes(self, attempt: int, threads: int) -> int:
        """Twice the estimate, for a busy node, and time to compile.

        A retry continues from what was saved, so it needs more time only if one step did not fit.
        """
        whole, step = (
            math.ceil(2 * seconds / 60 + 5)
            for seconds in (self._elapsed(self.seconds, threads), self.step_seconds(threads))
        )
        return max(whole, step << min(attempt - 1, _MOST_DOUBLINGS))


IDLE = Cost(_START_SECONDS, _PROCESS_BYTES)
"""Of a job that starts, and finds nothing to do."""


def field_bytes(lattice: Shape) -> int:
    return 4 * math.prod(lattice) * LINK_BYTES


def on_lattice(
    lattice: Shape,
    ns_per_link: float,
    fields: float,
    threaded: bool = True,
    step_ns: float = math.inf,
) -> Cost:
    links = 4 * math.prod(lattice)
    return Cost(
        _START_SECONDS + 1e-9 * ns_per_link * links,
        _PROCESS_BYTES + (fields + 0.12) * field_bytes(lattice),  # with the geometry's tables
        max(1, min(_MOST_THREADS, links // _LINKS_PER_THREAD)) if threaded else 1,
        threaded,
        _START_SECONDS + 1e-9 * step_ns * links,
    )


def trajectory_ns(run: Run, steps: int | None = None) -> float:
    integrator = run.config.hmc.integrator
    steps = steps or run.hmc_steps() or guess_steps(run.config.lattice, integrator)
    return (steps * len(INTEGRATORS[integrator].drifts) + 3) * run.speeds.force


def update_ns(run: Run, stream: Stream) -> float:
    sweeps, speeds = run.sweeps(stream), run.speeds
    if sweeps is None:
        return trajectory_ns(run)
    if run.has_rectangles(stream):
        return (1 + sweeps.overrelax) * speeds.rectangles + speeds.plaquette
    return speeds.heatbath + sweeps.overrelax * speeds.overrelax + speeds.plaquette


def flow_ns(run: Run, times: Sequence[float], step: float | None = None) -> float:
    # Adaptive steps start small, grow to 0.15, and are shortened to land on each time.
    steps = times[-1] / 0.15 + 2.5 * math.pow(0.01 / run.config.measure.tolerance, 0.4)
    if step:
        steps = times[-1] / step * _FIXED_STEP_SHARE
    return (steps + len(times) / 2) * run.speeds.flow_step + len(times) * run.speeds.flowed


def measurement_ns(run: Run) -> float:
    return run.speeds.loops * bool(run.loops()) + flow_ns(run, run.config.flow_times)


def _evolving_fields(run: Run) -> float:
    if run.config.algorithm == "hmc":
        return HMC_FIELDS
    return 1.5 if run.config.heatbath.precision == "single" else 1  # files pass through double


def flowing_fields(run: Run) -> float:
    return 1.5 if run.config.measure.precision == "single" else 1 + 12 / 9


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
    probe = Cost(5, _PROCESS_BYTES + 5 * min(map(field_bytes, (config.lattice, (16,) * 4))))
    if config.algorithm != "hmc" or config.hmc.steps != "auto":
        return probe
    tuning = on_lattice(config.lattice, _TUNING_TRAJECTORIES * trajectory_ns(run), HMC_FIELDS)
    return tuning._replace(
        seconds=probe.seconds + tuning.seconds, memory=max(probe.memory, tuning.memory)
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
    each = run.speeds.load + measurement_ns(run)
    ns = len(run.measured_updates(stream, span)) * each
    return on_lattice(run.lattice(stream), ns, flowing_fields(run), step_ns=each)


def delivery(run: Run, fields: int, format: str) -> Cost:
    exported = format != "hdf5"
    export = exported * 2 * (run.speeds.load + run.speeds.save)
    checksums = fields * 150  # SHA-256 reads 1 GB/s. They are not saved, unlike the exports.
    ns, step = checksums + fields * export, checksums + export
    cost = on_lattice(run.config.lattice, ns, _evolving_fields(run), threaded=False, step_ns=step)
    return cost._replace(seconds=cost.seconds - (0 if exported else _NUMBA_SECONDS))
