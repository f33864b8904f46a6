"""Productions with assigned sectors. docs/sector_tests.md has the results.

python validation/productions.py run NAME    adds the missing streams to docs/data/productions/
python validation/productions.py table       prints every run's verdict and averages

A run of fixed length goes stream by stream, through the production's own jobs, and keeps only its
rows. So it continues on any machine. Several copies of the command share the streams, and each uses
the cores that taskset gives it. A run of automatic length is an ordinary run. Unfinished work
waits in results/validation/.
"""

import fcntl
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from production_runs import FOLDER, RUNS, production_of
from production_tables import table

from retherm.base.atomic import write_text
from retherm.planning.calibration import measure_speeds
from retherm.streams.checks import energy_names, judged_rows
from retherm.engine.layout import Stream
from retherm.streams.tables import join_files
from retherm.recipes.production import evolution
from retherm.recipes.production.data import measured_rows
from retherm.recipes.production.decisions import write_stop
from retherm.recipes.production.jobs import JOBS
from retherm.recipes.production.search import find_start
from retherm.simd.threads import use_threads

WORK = Path("results/validation").absolute()
COLUMNS = """
    role stream update sector candidates core_seconds planned_seconds peak_mb planned_mb plaquette
    wilson_loop displaced_0 displaced_4 q charge slab_variance slab_q2 wave_re wave_im
""".split()  # noqa: SIM905
STREAM_RULES = "find_start", "refine", "rethermalize", "generate"


def stream_rows(production, number, costs):
    target, stream, start = production.target, Stream("r-II", number), Stream("start", number)
    rounds = [end for end in target.rounds if end <= target.stopped_at()]
    before, after = (
        join_files(target, [(stream, path) for path in paths])
        for paths in (
            [path for end in rounds for path in target.round_files(number, end)],
            target.generation_files(number),
        )
    )
    first = before["charge"].query("update == 0").assign(**costs)
    if production.assigns_sectors:
        search = join_files(production.starts, [(start, production.starts.whole_stream(start))])
        first = first.assign(**search["search"][["sector", "candidates"]])
    parts = {
        "start": first,
        "judged": judged_rows(target.config, before),
        "delivered": measured_rows(production, after),
    }
    rows = pd.concat([part.assign(role=role) for role, part in parts.items()])
    return rows.reindex(columns=COLUMNS + energy_names(target.config))


def make_stream(production, number):
    target, stream, start = production.target, Stream("r-II", number), Stream("start", number)
    if production.assigns_sectors and not production.starts.whole_stream(start).exists():
        find_start(production.starts, start)
    for level in production.middle:
        evolution.walk_whole(level, stream)
    for span in target.rethermalization_spans():
        evolution.walk_round(target, stream, span)
    write_stop(production.files.decision(target.rounds[-1]), None)
    for span in target.generation_spans():
        evolution.generate(target, stream, span)
    for path in target.files.checkpoints(stream).glob("[0-9]*.h5"):
        path.unlink()
    for update in target.saved_updates(stream):
        target.files.saved_field(stream, update).unlink()


@contextmanager
def locked(path, flags=fcntl.LOCK_EX):
    with path.open("a") as file:
        fcntl.flock(file, flags)
        yield


def planned_costs(production):
    """Of one stream, from the kernels' speed just now."""
    production.time_kernels(measure_speeds)
    jobs = [JOBS[rule] for rule in STREAM_RULES]
    costs = [job.cost(*task) for job in jobs for task in job.tasks(production)]
    return {
        "planned_seconds": sum(cost.seconds for cost in costs) / production.config.streams,
        "planned_mb": max(cost.memory for cost in costs) / 1e6,
    }


def timed_stream(production, number, resumes):
    """The parents are shared, so their time is left out. So is that of a stream which resumes."""
    chain = production.coarsest.field_for(number).stream
    with locked(production.files.folder / f"parents-{chain.number}.lock"):
        evolution.walk_whole(production.coarsest, chain)
    began = time.process_time()
    make_stream(production, number)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return {"core_seconds": np.nan if resumes else time.process_time() - began, "peak_mb": peak_mb}


def finished_streams(path):
    return set(pd.read_csv(path).stream) if path.exists() else set()


def add_rows(path, rows):
    with locked(WORK / "rows.lock"):
        rows = pd.concat([rows, pd.read_csv(path)] if path.exists() else [rows])
        rows = rows.sort_values("stream", kind="stable")
        write_text(path, rows.to_csv(index=False, float_format="%.6g"))


def complete(name):
    path, cores = FOLDER / f"{name}.csv", len(os.sched_getaffinity(0))
    production, streams = production_of(name, output=str(WORK / name)), range(RUNS[name]["streams"])
    if finished_streams(path) == set(streams):
        return
    if production.target.automatic:
        config = WORK / name / "config.json"
        production.write_record()  # from which the run takes its random key and its input
        write_text(config, json.dumps({"mode": "production", "output": "."} | RUNS[name]))
        words = ["run", "--cores", str(cores), "--configfile", config]
        subprocess.run([sys.executable, "-m", "retherm", *words], cwd=config.parent, check=True)
        add_rows(path, pd.concat(stream_rows(production, number, {}) for number in streams))
        shutil.rmtree(WORK / name)
        return
    production.files.folder.mkdir(parents=True, exist_ok=True)
    production.write_record()
    use_threads(cores)
    planned = planned_costs(production)
    for number in streams:
        claim = production.files.folder / f"stream-{number}.lock"
        resumes = claim.exists()
        with suppress(BlockingIOError), locked(claim, fcntl.LOCK_EX | fcntl.LOCK_NB):
            if number not in finished_streams(path):
                costs = timed_stream(production, number, resumes) | planned
                add_rows(path, stream_rows(production, number, costs))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", name] if name in RUNS:
            complete(name)
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
