"""How fast the kernels are on the machine that runs the jobs, and the file that keeps that."""

import contextlib
import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from retherm.base.atomic import write_text
from retherm.streams.observables import Observable
from retherm.streams.stream import Stream


@dataclass(frozen=True)
class Speeds:
    """Nanoseconds for each link on one thread. The defaults serve until a machine is measured."""

    heatbath: float = 200
    overrelax: float = 120
    rectangles: float = 650  # either sweep, with an action that has them
    plaquette: float = 30
    force: float = 110
    rectangle_force: float = 550
    prolong: float = 500
    save: float = 300
    load: float = 400
    flow_step: float = 350
    observables: dict[str, float] = field(default_factory=dict)

    def of(self, observables: list[Observable]) -> float:
        return sum(self.observables.get(each.name, each.ns_per_link) for each in observables)


def reference_speeds(stream: Stream) -> Speeds:
    """Those of an AMD Zen 3 core, for the prices that must not depend on the machine."""
    speeds = Speeds(heatbath=110, overrelax=66, rectangles=300) if stream.is_single else Speeds()
    is_single = stream.measurement.flow.precision == "single"
    return dataclasses.replace(speeds, flow_step=170) if is_single else speeds


def write_speeds(path: Path, speeds: Speeds) -> None:
    content = {"format_version": 2, "ns_per_link": dataclasses.asdict(speeds)}
    write_text(path, json.dumps(content, indent=2))


def read_speeds(path: Path) -> Speeds | None:
    """None if there is no such file yet. Speeds only price jobs, so damage does no harm either."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        timed = json.loads(path.read_text())["ns_per_link"]
        return Speeds(
            **{f.name: timed[f.name] for f in dataclasses.fields(Speeds) if f.name in timed}
        )
    return None
