"""What each job of a campaign takes: core time, threads and memory."""

import contextlib
import json
import math
from dataclasses import dataclass
from typing import NamedTuple

from retherm.campaign.campaign import PARENT_KINDS, Campaign
from retherm.campaign.layout import Span, Stream
from retherm.integrators import INTEGRATORS, guess_steps

LINK_BYTES = 144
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
    def __init__(self, campaign: Campaign, speeds: Speeds | None = None) -> None:
        self._campaign, self._config, self._speeds = campaign, campaign.config, speeds
        self.links = 4 * math.prod(self._config.lattice)
        self.threads = _threads(self.links)
        self._steps: int | None = None

    @property
    def speeds(self) -> Speeds:
        """Those of the campaign's own calibration, as soon as there is one."""
        if self._speeds is None:
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                self._speeds = Speeds(
                    **json.loads(self._campaign.files.speeds.read_text())["ns_per_link"]
                )
        return self._speeds or Speeds()

    def _job(self, ns_per_link: float, fields: float, links: int | None = None) -> Job:
        links = links or self.links
        return Job(
            _START_SECONDS + 1e-9 * ns_per_link * links,
            _PROCESS_BYTES + (fields + 0.12) * LINK_BYTES * links,  # with the geometry's tables
            _threads(links),
        )

    def _trajectory(self) -> float:
        hmc = self._config.hmc
        if self._steps is None:
            with contextlib.suppress(OSError, ValueError, KeyError):
                self._steps = json.loads(self._campaign.files.algorithm.read_text())["steps"]
        given = (
            hmc.steps if hmc.steps != "auto" else guess_steps(self._config.lattice, hmc.integrator)
        )
        forces = (self._steps or given) * len(INTEGRATORS[hmc.integrator].drifts)
        return (forces + 3) * self.speeds.force

    def _sweeps(self, overrelax: int) -> float:
        return self.speeds.heatbath + overrelax * self.speeds.overrelax + self.speeds.plaquette

    def _update(self, stream: Stream) -> float:
        if stream.start in PARENT_KINDS.values():
            return self._sweeps(self._campaign.parent_settings(stream.start).overrelax)
        if self._config.algorithm == "hmc":
            return self._trajectory()
        return self._sweeps(self._config.heatbath.overrelax)

    def _evolving_fields(self) -> float:
        return 2 + 4 / 9 if self._config.algorithm == "hmc" else 1

    def calibration(self) -> Job:
        probe = Job(5, _PROCESS_BYTES + 5 * LINK_BYTES * min(self.links, 4 * 16**4))
        if self._config.algorithm != "hmc" or self._config.hmc.steps != "auto":
            return probe
        tuning = self._job(_TUNING_TRAJECTORIES * self._trajectory(), self._evolving_fields())
        return Job(probe.seconds + tuning.seconds, max(probe.memory, tuning.memory), tuning.threads)

    def parent_chain(self, chain: Stream) -> Job:
        links = 4 * math.prod(self._campaign.lattice(chain))
        return self._job(self._campaign.length(chain) * self._update(chain), 1 + 1 / 8, links)

    def prolongation(self) -> Job:
        return self._job(self.speeds.prolong + 1.5 * self.speeds.save, 1 + 1 / 16)

    def segment(self, stream: Stream, span: Span) -> Job:
        files = len(self._campaign.measured_updates(stream, span)) + 2
        evolution = (int(span.last) - int(span.first)) * self._update(stream)
        return self._job(
            evolution + files * self.speeds.save + self.speeds.load, self._evolving_fields()
        )

    def measurement(self, stream: Stream, span: Span) -> Job:
        config, speeds = self._config, self.speeds
        times = config.flow_times
        # Steps start small, grow to 0.15, and are shortened to land on each time.
        steps = times[-1] / 0.15 + len(times) / 2 + 2.5 * (0.01 / config.measure.tolerance) ** 0.4
        each = speeds.load + speeds.loops + steps * speeds.flow_step + len(times) * speeds.flowed
        fields = 1.5 if config.measure.precision == "single" else 1 + 12 / 9
        return self._job(len(self._campaign.measured_updates(stream, span)) * each, fields)

    def delivery(self) -> Job:
        exported = self._config.ensemble.format != "hdf5"
        each = 150 + exported * 2 * (self.speeds.load + self.speeds.save)  # SHA-256 reads 1 GB/s
        job = self._job(self._config.ensemble.size * each, self._evolving_fields())
        return Job(job.seconds - (0 if exported else _NUMBA_SECONDS), job.memory)
