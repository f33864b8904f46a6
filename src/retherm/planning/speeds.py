"""How fast the kernels are on the machine that runs the jobs, and the file that keeps that."""

import contextlib
import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from retherm.base.atomic import write_text
from retherm.base.devices import CPU
from retherm.base.groups import USUAL_NC
from retherm.streams.observables import OBSERVABLES, Observable
from retherm.streams.stream import Stream


@dataclass(frozen=True)
class Speeds:
    """Nanoseconds for each link on one thread. The defaults serve until a machine is measured."""

    heatbath: float = 200
    overrelax: float = 120
    rectangles: float = 650  # a heat-bath or overrelaxation sweep of an action with rectangles
    plaquette: float = 30
    force: float = 110
    rectangle_force: float = 550
    prolong: float = 500
    save: float = 300
    load: float = 400
    flow_step: float = 350
    observables: dict[str, float] = field(default_factory=dict)
    gpu: "Speeds | None" = None
    """The speeds on a GPU, if one has been timed."""
    card: tuple[str, float] | None = None
    """The name of the GPU that was timed, and its memory in bytes."""

    def on(self, device: str) -> "Speeds":
        """The speeds of the work on one device. Files pass through the host either way."""
        if device == CPU:
            return self
        return dataclasses.replace(self.gpu or _GUESS_FOR_GPU, save=self.save, load=self.load)

    def for_group(self, nc: int) -> "Speeds":
        """An estimate for SU(N) from the speeds of SU(3)."""
        if nc == USUAL_NC:
            return self
        size, work = (nc / USUAL_NC) ** 2, (nc / USUAL_NC) ** 3 * 1.25
        kernels = "heatbath", "overrelax", "rectangles", "plaquette", "force", "rectangle_force"
        scaled: dict[str, Any] = {k: work * getattr(self, k) for k in (*kernels, "flow_step")}
        return dataclasses.replace(
            self,
            **scaled,
            prolong=3 * work * self.prolong,  # beyond SU(3), the faces have no closed form
            save=size * self.save,
            load=size * self.load,
            observables={each.name: work * self.of([each]) for each in OBSERVABLES},
            gpu=None if self is _GUESS_FOR_GPU else _GUESS_FOR_GPU.for_group(nc),
        )

    def of(self, observables: list[Observable]) -> float:
        return sum(self.observables.get(each.name, each.ns_per_link) for each in observables)


# These are guesses, not timings. The sweeps and the flow assume a memory bandwidth of 1 TB/s.
_GUESS_FOR_GPU = Speeds(
    heatbath=1,
    overrelax=1,
    rectangles=4,
    plaquette=0.5,
    force=0.6,
    rectangle_force=4,
    prolong=20,
    flow_step=2,
    observables={each.name: each.ns_per_link / 20 for each in OBSERVABLES},
)


def reference_speeds(stream: Stream) -> Speeds:
    """Fixed speeds of a slow AMD Zen 3 core, for prices that must not depend on the machine."""
    speeds = Speeds(heatbath=110, overrelax=66, rectangles=300) if stream.is_single else Speeds()
    if stream.measurement.flow.precision == "single":
        speeds = dataclasses.replace(speeds, flow_step=170)
    speeds = speeds.for_group(stream.nc)
    return dataclasses.replace(speeds, gpu=speeds)


def write_speeds(path: Path, speeds: Speeds) -> None:
    content = {"format_version": 2, "ns_per_link": dataclasses.asdict(speeds)}
    write_text(path, json.dumps(content, indent=2))


def _from_json(timed: dict[str, Any]) -> Speeds:
    known = {f.name: timed[f.name] for f in dataclasses.fields(Speeds) if f.name in timed}
    if known.get("gpu"):
        known |= {"gpu": _from_json(known["gpu"]), "card": tuple(known["card"])}
    return Speeds(**known)


def read_speeds(path: Path) -> Speeds | None:
    """The speeds in this file, or None if it is missing or damaged. They only price jobs."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return _from_json(json.loads(path.read_text())["ns_per_link"])
    return None
