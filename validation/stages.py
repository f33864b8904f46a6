"""Where a production's time goes, and how much of it threads can share.

python validation/stages.py run CONFIG    does its jobs in this process, on one thread
python validation/stages.py balance       how evenly the sweeps divide among 32 threads on 64⁴
python validation/stages.py table         prints what those have put into docs/data/stages/

Time counts as threaded while `run_parts` is at work. All the rest is serial.
"""

import functools
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from retherm.lattice import integrator
from retherm.lattice.geometry import geometry_of
from retherm.planning.jobs import call
from retherm.recipes.modes import jobs_of, load_recipe
from retherm.simd import threads
from retherm.simd.arrays import lanes_for
from retherm.streams import advance, evolution, fields, measuring, state
from retherm.streams.observables import UNFLOWED
from retherm.updates import plane_sweeps

FOLDER = Path("docs/data/stages")
STAGES = {
    "updates": [(state, "evolve")],
    "prolongation": [(fields, "prolong")],
    "flow": [(evolution, "measure_field")],
    "files": [(state, "save_with_provenance"), (fields, "save_with_provenance"), (advance, "load")],
}


class Clock:
    """Gives each moment of core time to the innermost stage that is open."""

    def __init__(self):
        self.seconds, self.state = Counter(), {"rule": "", "stage": "other", "part": "serial"}
        self._last = time.process_time()

    def switch(self, **changes):
        now, before = time.process_time(), self.state
        self.seconds[tuple(before.values())] += now - self._last
        self.state, self._last = before | changes, now
        return before

    def watch(self, module, name, applies=lambda *_: True, **changes):
        function = getattr(module, name)

        @functools.wraps(function)
        def timed(*arguments, **named):
            before = self.switch(**changes) if applies(*arguments) else self.state
            try:
                return function(*arguments, **named)
            finally:
                self.switch(**before)

        setattr(module, name, timed)


def jobs_in_order(jobs):
    """Those that make the fields. They are listed anew after each, as a decision may add some."""
    done = {("calibrate",)}
    while (name := next(each for each in jobs.names() if each not in done))[0] != "deliver":
        yield name[0], jobs[name]
        done.add(name)


def run(config):
    production, clock = load_recipe([Path(config)], {}), Clock()
    if production.has_data():
        sys.exit(f"{production.files.folder} has data, whose jobs would not be done again")
    production.write_record()
    threads.use_threads(1)
    for stage, functions in STAGES.items():
        for module, name in functions:
            clock.watch(module, name, stage=stage)
    clock.watch(measuring, "measured_row", lambda *given: given[-1] == UNFLOWED, stage="loops")
    for name, module in list(sys.modules.items()):
        if name.startswith("retherm") and hasattr(module, "run_parts"):
            clock.watch(module, "run_parts", part="threaded")
    for rule, job in jobs_in_order(jobs_of(production)):
        clock.switch(rule=rule)
        call(job.function, *job.arguments)
        clock.switch(rule="")
    rows = pd.Series(clock.seconds).rename_axis(["rule", "stage", "part"]).sort_index().drop("")
    FOLDER.mkdir(exist_ok=True)
    rows.unstack(fill_value=0).to_csv(FOLDER / f"{Path(config).stem}.csv", float_format="%.2f")
    print("peak memory in GB:", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9)


def balance(count=32):
    """A phase lasts as long as its largest part."""
    geometry = geometry_of((64,) * 4, lanes_for(np.float32), "cpu")
    for name, module in ("sweep", plane_sweeps), ("flow", integrator):
        phases = [[len(part) for part in each] for each in module._schedule(geometry, count).phases]
        print(name, len(phases), "phases:", sum(map(sum, phases)) / count / sum(map(max, phases)))


def table():
    for path in sorted(FOLDER.glob("*.csv")):
        rows = pd.read_csv(path)
        print(path.stem, rows.to_string(index=False), sep="\n")
        own = rows.stage.where(rows.rule.isin(["rethermalize", "generate"]), rows.rule)
        print((rows.serial + rows.threaded).groupby(own).sum().to_string(), end="\n\n")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", config]:
            run(config)
        case ["balance"]:
            balance()
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
