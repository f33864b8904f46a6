"""What each job of a run takes: core time, threads and memory."""

import contextlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from retherm.base.integrators import INTEGRATORS, guess_steps
from retherm.campaign.layout import Span, Stream
from retherm.campaign.run import Run

LINK_BYTES = 144
HMC_FIELDS = 2 + 4 / 9  # the state, the proposal and the momenta
_FIXED_STEP_SHARE = 0.72  # of the cost of an adaptive step
_START_SECONDS = 1.1  # of a job with a warm cache
_NUMBA_SECONDS = 0.6  # the part of that which a job without kernels saves
_PROCESS_BYTES = 2.0e8
_LINKS_PER_THREAD, _MOST_THREADS = 2**20, 8
_TUNING_TRAJECTORIES = 64


@dataclass(frozen=True)
class Speeds:
    """Nanoseconds for each link on one thread. The defaults serve until a machine is measured."""

    heatbath: float = 200
    overrelax: float = 120
    rectangles: float = 650  # either sweep, with an action that has them
    plaquette: float = 30
    force: float = 110
    prolong: float = 500
    save: float = 300
    load: float = 400
    loops: float = 250
    flow_step: float = 350
    flowed: float = 300


class Job(NamedTuple):
    seconds: float
    memory: float
    threads: int = 1

    def memory_mb(self, attempt: int) -> int:
        return math.ceil((1.2 * self.memory / 1e6 + 300) * 1.5 ** (attempt - 1))

    def minutes(self, attempt: int) -> int:
        """Twice the estimate, for a busy node, and time to compile. Each retry doubles it."""
        return math.ceil(2 * self.seconds / math.pow(self.threads, 0.8) / 60 + 5) << attempt - 1


def _threads(links: int) -> int:
    return max(1, min(_MOST_THREADS, links // _LINKS_PER_THREAD))


class Costs:
    def __init__(self, run: Run, speeds: Speeds | None = None) -> None:
        self._run, self._config, self._speeds = run, run.config, speeds
        self.links = 4 * math.prod(self._config.lattice)
        self.threads = _threads(self.links)

    @property
    def speeds(self) -> Speeds:
        """Those of the run's own calibration, as soon as there is one."""
        if self._speeds is None:
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                self._speeds = Speeds(
                    **json.loads(self._run.files.speeds.read_text())["ns_per_link"]
                )
        return self._speeds or Speeds()

    def job(self, ns_per_link: float, fields: float, links: int | None = None) -> Job:
        links = links or self.links
        return Job(
            _START_SECONDS + 1e-9 * ns_per_link * links,
            _PROCESS_BYTES + (fields + 0.12) * LINK_BYTES * links,  # with the geometry's tables
            _threads(links),
        )

    def trajectory(self, steps: int | None = None) -> float:
        """Nanoseconds for each link, as in the next two."""
        integrator = self._config.hmc.integrator
        steps = steps or self._run.hmc_steps() or guess_steps(self._config.lattice, integrator)
        return (steps * len(INTEGRATORS[integrator].drifts) + 3) * self.speeds.force

    def flow(self, times: Sequence[float], step: float | None = None) -> float:
        # Adaptive steps start small, grow to 0.15, and are shortened to land on each time.
        steps = times[-1] / 0.15 + 2.5 * math.pow(0.01 / self._config.measure.tolerance, 0.4)
        if step:
            steps = times[-1] / step * _FIXED_STEP_SHARE
        return (steps + len(times) / 2) * self.speeds.flow_step + len(times) * self.speeds.flowed

    def update(self, stream: Stream) -> float:
        if sweeps := self._run.sweeps(stream):
            speeds = self.speeds
            if sweeps.c1:
                return (1 + sweeps.overrelax) * speeds.rectangles + speeds.plaquette
            return speeds.heatbath + sweeps.overrelax * speeds.overrelax + speeds.plaquette
        return self.trajectory()

    def _evolving_fields(self) -> float:
        return HMC_FIELDS if self._config.algorithm == "hmc" else 1

    def flowing_fields(self) -> float:
        return 1.5 if self._config.measure.precision == "single" else 1 + 12 / 9

    def calibration(self) -> Job:
        probe = Job(5, _PROCESS_BYTES + 5 * LINK_BYTES * min(self.links, 4 * 16**4))
        if self._config.algorithm != "hmc" or self._config.hmc.steps != "auto":
            return probe
        tuning = self.job(_TUNING_TRAJECTORIES * self.trajectory(), self._evolving_fields())
        return Job(probe.seconds + tuning.seconds, max(probe.memory, tuning.memory), tuning.threads)

    def threaded_for(self, stream: Stream, job: Job) -> Job:
        """Sweeps with rectangles take one thread."""
        sweeps = self._run.sweeps(stream)
        return job._replace(threads=1) if sweeps and sweeps.c1 else job

    def parent_chain(self, chain: Stream) -> Job:
        links = 4 * math.prod(self._run.lattice(chain))
        job = self.job(self._run.length(chain) * self.update(chain), 1 + 1 / 8, links)
        return self.threaded_for(chain, job)

    def prolongation(self) -> Job:
        return self.job(self.speeds.prolong + 1.5 * self.speeds.save, 1 + 1 / 16)

    def segment(self, stream: Stream, span: Span) -> Job:
        files = len(self._run.measured_updates(stream, span)) + 2
        files += sum(int(span.first) < u <= int(span.last) for u in self._run.saved_updates(stream))
        evolution = (int(span.last) - int(span.first)) * self.update(stream)
        return self.job(
            evolution + files * self.speeds.save + self.speeds.load, self._evolving_fields()
        )

    def one_measurement(self) -> float:
        loops = self.speeds.loops * bool(self._run.loops())
        return self.speeds.load + loops + self.flow(self._config.flow_times)

    def measurement(self, stream: Stream, span: Span) -> Job:
        count = len(self._run.measured_updates(stream, span))
        return self.job(count * self.one_measurement(), self.flowing_fields())

    def delivery(self, fields: int, format: str) -> Job:
        exported = format != "hdf5"
        each = 150 + exported * 2 * (self.speeds.load + self.speeds.save)  # SHA-256 reads 1 GB/s
        job = self.job(fields * each, self._evolving_fields())
        return Job(job.seconds - (0 if exported else _NUMBA_SECONDS), job.memory)
