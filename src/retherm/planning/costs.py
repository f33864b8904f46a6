"""What the jobs of a run take: core time, threads and memory.

The parts of a job are priced in nanoseconds for each link, and its memory in gauge fields.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from retherm.analysis.group_guesses import LEAST_FIRST_ORDER_NC
from retherm.base.devices import CPU, GPU
from retherm.base.flow_schemes import stabilized_steps
from retherm.base.gauge_formats import gauge_and_format
from retherm.base.groups import USUAL_NC, field_bytes
from retherm.base.integrators import INTEGRATORS, guess_steps
from retherm.base.shapes import Shape
from retherm.base.transforms import GAUGE_AXES
from retherm.planning.cards import card_bytes
from retherm.planning.speeds import Speeds
from retherm.streams.measurement import Measurement
from retherm.streams.observables import (
    BY_SLICE,
    FLOWED,
    IN_SECTOR,
    OBSERVABLES,
    SMEARED,
    UNFLOWED,
    integer_charge,
    observables_of,
)
from retherm.streams.segments import Segment
from retherm.streams.stream import Stream, Sweeps, Trajectory

HMC_FIELDS = 2 + 4 / 9  # the state, the proposal and the momenta
_FIXED_STEP_SHARE = 0.72  # of the cost of an adaptive step
START_SECONDS = 1.1  # of a job with a warm cache
_PROCESS_BYTES, _ANALYSIS_BYTES = 2.0e8, 2.2e8
_DRIVER_BYTES = 5e8  # on the host, for a job with a card
_LINKS_PER_THREAD = 2**20
_WIDE_JOBS = 8, 16, 32  # threads that fill a node without a remainder
_LINKS_PER_SPARE_THREAD = 2**15  # with fewer, handing the work over eats up the gain
_TUNING_TRAJECTORIES = 64
_MOST_DOUBLINGS = 3
_GAUGE_SWEEPS = 20  # for each site of the longest extent
_CHECKSUM_NS = 150  # SHA-256 reads 1 GB/s
LARGEST_PROBE = 16  # the extent at which the kernels are timed
_UNCACHED_SITES, _UNCACHED_EXCESS = 32**3 * 72, 0.22  # measured in validation/speed.md


def requested_minutes(seconds: float) -> int:
    """The wall time to request: twice the estimate for a busy node, plus time to compile."""
    return math.ceil(2 * seconds / 60 + 5)


class Cost(NamedTuple):
    seconds: float
    """The core time of the job."""
    memory: float = _ANALYSIS_BYTES
    threads: int = 1
    is_threaded: bool = False
    """Whether it runs faster on more threads."""
    useful_threads: int = 1
    """The most threads that the job is given when cores would otherwise be idle."""
    step: float = math.inf
    """The most core time between two points at which it can save and stop."""
    card_memory: float = 0
    """The bytes of GPU memory that the job holds throughout, or 0 if it uses no GPU."""

    def memory_mb(self, attempt: int) -> int:
        return math.ceil((1.2 * self.memory / 1e6 + 300) * 1.5 ** (attempt - 1))

    def elapsed(self, threads: int) -> float:
        return self.seconds / math.pow(threads, 0.8) if self.is_threaded else self.seconds

    def step_seconds(self, threads: int) -> float:
        return self._replace(seconds=min(self.step, self.seconds)).elapsed(threads)

    def minutes(self, attempt: int, threads: int) -> int:
        """The wall time to request for this attempt.

        A retry continues from what was saved, so it needs more only if one step did not fit.
        """
        whole, step = map(requested_minutes, (self.elapsed(threads), self.step_seconds(threads)))
        return max(whole, step << min(attempt - 1, _MOST_DOUBLINGS))


def _threads_for(links: int) -> int:
    wanted = max(1, links // _LINKS_PER_THREAD)
    return max((threads for threads in _WIDE_JOBS if threads <= wanted), default=wanted)


def slowdown(lattice: Shape) -> float:
    """The time per link on this lattice, over that on the small lattice that is timed.

    It grows as the field outgrows the caches.
    """
    probe = LARGEST_PROBE**4
    way = math.log(math.prod(lattice) / probe, _UNCACHED_SITES / probe)
    return 1 + _UNCACHED_EXCESS * min(max(way, 0), 1)


def on_lattice(
    stream: Stream,
    ns_per_link: float,
    fields: float,
    threaded: bool = True,
    step_ns: float = math.inf,
    device: str = CPU,
) -> Cost:
    """The cost of a job that takes `ns_per_link` and holds `fields` of the stream's fields."""
    lattice, size = stream.lattice, field_bytes(stream.lattice, stream.nc)
    if device == GPU:  # the host has one thread, and one field on its way to or from a file
        on_host = on_lattice(stream, ns_per_link, 1.5, False, step_ns)
        return on_host._replace(
            memory=on_host.memory + _DRIVER_BYTES,
            card_memory=card_bytes(size, fields),
        )
    links = 4 * math.prod(lattice)
    seconds_per_ns = 1e-9 * links * slowdown(lattice)
    return Cost(
        START_SECONDS + seconds_per_ns * ns_per_link,
        _PROCESS_BYTES + (fields + 0.12) * size,  # with the geometry's tables
        _threads_for(links) if threaded else 1,
        threaded,
        max(1, links // _LINKS_PER_SPARE_THREAD) if threaded else 1,
        START_SECONDS + seconds_per_ns * step_ns,
    )


def trajectory_ns(stream: Stream, how: Trajectory, speeds: Speeds) -> float:
    steps = how.steps or guess_steps(stream.lattice, how.integrator, stream.nc)
    speeds = speeds.on(stream.device)
    force = speeds.rectangle_force if stream.c1 else speeds.force
    return (steps * len(INTEGRATORS[how.integrator].drifts) + 3) * force


def update_ns(stream: Stream, speeds: Speeds) -> float:
    how = stream.algorithm
    if isinstance(how, Trajectory):
        return trajectory_ns(stream, how, speeds)
    speeds = speeds.on(stream.device)
    history = speeds.plaquette if stream.keeps_history else 0
    if stream.c1:
        return (1 + how.overrelax) * speeds.rectangles + history
    return speeds.heatbath + how.overrelax * speeds.overrelax + history


@functools.lru_cache(maxsize=16)
def _stabilized_stages(times: tuple[float, ...]) -> int:
    spans = itertools.pairwise((0, *times))
    return sum(len(scheme.keeps) for span in spans for _, scheme in stabilized_steps(*span))


def _flow_steps(how: Measurement, times: Sequence[float], step: float | None = None) -> float:
    """The work of flowing through these times, in units of `Speeds.flow_step`.

    That unit is three stages, with the error estimate if the integrator has one.
    """
    landings = len(times) / 2
    if step:
        return times[-1] / step * _FIXED_STEP_SHARE + landings
    if how.flow.integrator == "stabilized":
        return _stabilized_stages(tuple(times)) / 3
    # Adaptive steps start small, grow to 0.15, and are shortened to land on each time.
    return times[-1] / 0.15 + 2.5 * math.pow(0.01 / how.flow.tolerance, 0.4) + landings


def flow_ns(
    how: Measurement, speeds: Speeds, times: Sequence[float], step: float | None = None
) -> float:
    speeds = speeds.on(how.device)
    observables = speeds.of(observables_of(how, FLOWED))
    return _flow_steps(how, times, step) * speeds.flow_step + len(times) * observables


def charge_ns(how: Measurement, speeds: Speeds) -> float:
    speeds = speeds.on(how.device)
    flow = _flow_steps(how, how.times_to_sector) * speeds.flow_step
    return flow + speeds.of([each for each in OBSERVABLES if each.function is integer_charge])


def _blocked_ns(how: Measurement, speeds: Speeds) -> float:
    early = how.unblocked_times
    coarse = flow_ns(how, speeds, [(t - early[-1]) / 4 for t in how.times[len(early) - 1 :]])
    return (coarse + speeds.load) / 16  # 1/16 of the links; reordering them costs a load


def measurement_ns(how: Measurement, speeds: Speeds, for_scales: bool = False) -> float:
    own = speeds.on(how.device)
    unflowed = own.of(observables_of(how, UNFLOWED)) if how.loops else 0
    if not how.is_blocked:
        flow = flow_ns(how, speeds, how.scale_times if for_scales else how.times)
        smeared = sum(each.flow_steps(how) for each in observables_of(how, SMEARED)) * own.flow_step
        return unflowed + smeared + flow + own.of(observables_of(how, IN_SECTOR, BY_SLICE))
    return unflowed + flow_ns(how, speeds, how.unblocked_times) + _blocked_ns(how, speeds)


def _evolving_fields(stream: Stream) -> float:
    if isinstance(stream.algorithm, Trajectory):
        return HMC_FIELDS
    in_gauge = bool(gauge_and_format(stream.saved_as or "")[0])  # gauge fixing works on a copy
    return in_gauge + (1.5 if stream.is_single else 1)  # files pass through double precision


def _flow_fields(how: Measurement) -> float:
    """The memory of the flow, in gauge fields.

    It holds its own copy, and either its exponents or the long links of an improved charge.
    """
    exponents = 1 if how.flow.integrator == "stabilized" else 3
    return (1 + max(exponents * 4 / 9, 1)) / (2 if how.flow.precision == "single" else 1)


def flowing_fields(how: Measurement) -> float:
    """The memory, in gauge fields, of a job that frees each field once the flow has a copy."""
    # The potential needs the field, a smeared copy and its lines.
    potential = 3 if how.has_potential and how.flow.precision == "double" else 0
    return max(1.5, _flow_fields(how), potential)


def measuring_fields(stream: Stream) -> float:
    """The memory, in gauge fields, of a stream that keeps its field while a copy flows."""
    how = stream.measurement
    flow = _flow_fields(how) + (0.5 if how.has_potential and not stream.is_single else 0)
    return max(_evolving_fields(stream), (0.5 if stream.is_single else 1) + flow)


def _evolution(
    stream: Stream, speeds: Speeds, updates: int, other_ns: float, fields: float
) -> Cost:
    update = update_ns(stream, speeds)
    measured = 0 if stream.keeps_history else measurement_ns(stream.measurement, speeds)
    # The first step is the longest, as it also makes the starting field and handles that.
    step = speeds.load + speeds.on(stream.device).prolong + update
    step += 2 * (speeds.save + max(speeds.save, saving_ns(stream, speeds)) + measured)
    has_serial_sweeps = isinstance(stream.algorithm, Sweeps) and stream.c1 and not stream.is_single
    ns = updates * update + other_ns
    return on_lattice(stream, ns, fields, not has_serial_sweeps, step, stream.device)


def calibration(stream: Stream, speeds: Speeds, tunes: bool = False) -> Cost:
    """The cost of timing a stream's kernels and, with `tunes`, of tuning its HMC steps."""
    lattices = stream.lattice, (LARGEST_PROBE,) * 4
    probe_bytes = min(field_bytes(lattice, stream.nc) for lattice in lattices)
    probe = Cost(5 * max(1, stream.nc / USUAL_NC) ** 4, _PROCESS_BYTES + 5 * probe_bytes)
    if stream.device == GPU:  # a card that is too small is then refused before any other job
        apart = max(_evolving_fields(stream), flowing_fields(stream.measurement))
        fields = apart if stream.keeps_history else measuring_fields(stream)
        size = card_bytes(field_bytes(stream.lattice, stream.nc), fields)
        probe = Cost(2 * probe.seconds, probe.memory + _DRIVER_BYTES, card_memory=size)
    if not tunes:
        return probe
    steps = tuning(stream, speeds)
    memory = max(probe.memory, steps.memory)
    return steps._replace(
        useful_threads=1,
        seconds=probe.seconds + steps.seconds,
        memory=memory,
        card_memory=probe.card_memory,
    )


def bulk_check_seconds(nc: int, speeds: Speeds) -> float:
    """The core time of the check against the bulk transition, or 0 if the group needs none.

    It makes 200 updates on 6⁴ from each of two starts, on each of two levels.
    """
    updates = 800 if nc >= LEAST_FIRST_ORDER_NC else 0
    return 1e-9 * updates * 4 * 6**4 * (speeds.heatbath + speeds.overrelax)


def tuning(stream: Stream, speeds: Speeds) -> Cost:
    ns = _TUNING_TRAJECTORIES * update_ns(stream, speeds)
    return on_lattice(stream, ns, HMC_FIELDS, device=stream.device)


def prolongation(stream: Stream, speeds: Speeds) -> Cost:
    ns = speeds.on(stream.device).prolong + 1.5 * speeds.save
    return on_lattice(stream, ns, 1 + 1 / 16, device=stream.device)


def _gauge_ns(stream: Stream, format: str | None, speeds: Speeds) -> float:
    """The time per link to fix this format's gauge. A sweep costs about two plaquettes."""
    if not (gauge := gauge_and_format(format or "")[0]):
        return 0
    return _GAUGE_SWEEPS * max(stream.lattice[: GAUGE_AXES[gauge]]) * 2 * speeds.plaquette


def saving_ns(stream: Stream, speeds: Speeds) -> float:
    """The time per link to write one of a stream's saved fields."""
    gauge = _gauge_ns(stream, stream.saved_as, speeds.on(stream.device))
    return speeds.save + gauge if stream.saved_as else 0


def resuming_ns(speeds: Speeds) -> float:
    """The time per link that one job of a stream spends on reading and writing checkpoints."""
    return speeds.load + 2 * speeds.save


def _evidence_ns(stream: Stream, segment: Segment, speeds: Speeds) -> float:
    """The time per link for the measurements that only the verdict needs in this segment.

    A field that gets the full measurement anyway adds only the blocked flow of its estimate.
    """
    judged, measured = set(stream.judged_in(segment)), set(stream.measured_in(segment))
    each = measurement_ns(stream.judged_measurement, speeds, stream.gives_scales(segment.last))
    blocked = _blocked_ns(stream.measurement, speeds) if stream.is_estimated else 0
    has_first_charge = stream.measures_first_charge and not segment.first
    first_charge = charge_ns(stream.measurement, speeds) if has_first_charge else 0
    return len(judged - measured) * each + len(judged & measured) * blocked + first_charge


def evolution(stream: Stream, segment: Segment, speeds: Speeds) -> Cost:
    """The cost of one segment of a stream, with its measurements if it keeps no history."""
    measured, saved = stream.measured_in(segment), segment.part_of(stream.saved)
    ns = resuming_ns(speeds) + len(saved) * saving_ns(stream, speeds)
    if stream.keeps_history or not (measured or stream.judged_in(segment)):
        ns, fields = ns + len(measured) * speeds.save, _evolving_fields(stream)
    else:
        each = measurement_ns(stream.measurement, speeds, stream.gives_scales(segment.last))
        ns += len(measured) * each + _evidence_ns(stream, segment, speeds)
        fields = measuring_fields(stream)
    return _evolution(stream, speeds, segment.length, ns, fields)


def stored_measurements(
    stream: Stream, how: Measurement, updates: Sequence[int], speeds: Speeds
) -> Cost:
    """The cost of measuring the snapshots or the saved fields of these updates."""
    usual, dense = (speeds.load + measurement_ns(how, speeds, x) for x in (False, True))
    each = [dense if stream.gives_scales(update) else usual for update in updates]
    fields, step = flowing_fields(how), max([usual, *each])
    return on_lattice(stream, sum(each), fields, step_ns=step, device=how.device)


def saved_measurements(stream: Stream, how: Measurement, speeds: Speeds) -> Cost:
    """The cost of measuring all saved fields again, and of remaking them if none were kept."""
    if stream.saved_as:
        return stored_measurements(stream, how, stream.saved, speeds)
    replay = dataclasses.replace(stream, measurement=how, judged=(), measures_first_charge=False)
    return evolution(replay, Segment(0, stream.length), speeds)


def delivered_ns(stream: Stream, format: str, speeds: Speeds) -> float:
    """The time per link to take the checksum of one saved field and to export it."""
    if not stream.saved_as:
        return 0
    export = 0 if format == stream.saved_as else 2 * (speeds.load + speeds.save)
    return _CHECKSUM_NS + export + (format != stream.saved_as) * _gauge_ns(stream, format, speeds)


def delivery(stream: Stream, format: str, replayed: int, speeds: Speeds) -> Cost:
    """The cost of delivering a stream's fields, after `replayed` updates remake lost ones."""
    fields, each = len(stream.saved), delivered_ns(stream, format, speeds)
    fixes_gauge = format != stream.saved_as and bool(gauge_and_format(format)[0])
    ns, memory = fields * each, _evolving_fields(stream) + fixes_gauge
    if replayed:
        storage = fields * saving_ns(stream, speeds) + speeds.on(stream.device).prolong
        return _evolution(stream, speeds, replayed, ns + storage, memory)
    # A resumed job keeps its exports, but must take all checksums again.
    step = each + (fields - 1) * _CHECKSUM_NS
    return on_lattice(stream, ns, memory, threaded=fixes_gauge, step_ns=step)
