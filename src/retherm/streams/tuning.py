"""The file that keeps the number of HMC steps, once a job has tuned it."""

import contextlib
import json

from retherm.base.action import Action
from retherm.base.atomic import write_text
from retherm.config.sections import HMCSection
from retherm.folder.layout import Results
from retherm.streams.stream import RANDOM_KINDS, Stream, Trajectory


def trajectory_of(files: Results, hmc: HMCSection) -> Trajectory:
    """The update that an `hmc` section asks for, with the tuned steps if there are any yet."""
    steps = None if hmc.steps == "auto" else hmc.steps
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        steps = steps or int(json.loads(files.algorithm.read_text())["steps"])
    return Trajectory(steps, hmc.integrator, hmc.warmup)


def tune(stream: Stream, acceptance: float) -> None:
    """Write algorithm.json for streams like this one, after tuning HMC's steps if they are auto."""
    from retherm.lattice.field import cold_field
    from retherm.simd.random import Source
    from retherm.updates.tuning import tune_steps

    how = stream.algorithm
    chosen: dict[str, object] = {"algorithm": "heatbath", "steps": None}
    if isinstance(how, Trajectory):
        assert stream.beta is not None
        source = Source(stream.random_key, RANDOM_KINDS["tuning"] << 24)
        box, action = (
            (stream.lattice, stream.nc, stream.boundary, stream.device),
            Action(stream.beta, stream.c1),
        )
        steps = how.steps or tune_steps(
            cold_field(*box), action, how.integrator, acceptance, source
        )
        chosen = {"algorithm": "hmc", "steps": steps}
    write_text(stream.results.algorithm, json.dumps({"format_version": 1, **chosen}, indent=2))
