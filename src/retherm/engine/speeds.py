"""How fast the kernels are on the machine that runs the jobs, and the file that keeps that."""

import contextlib
import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path

from retherm.base.atomic import write_text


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


def write_speeds(path: Path, speeds: Speeds) -> None:
    content = {"format_version": 1, "ns_per_link": dataclasses.asdict(speeds)}
    write_text(path, json.dumps(content, indent=2))


def read_speeds(path: Path) -> Speeds | None:
    """None if there is no such file yet. Speeds only price jobs, so damage does no harm either."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return Speeds(**json.loads(path.read_text())["ns_per_link"])
    return None
