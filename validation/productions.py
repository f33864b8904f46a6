"""Productions with assigned sectors. docs/sector_tests.md has the results.

python validation/productions.py run NAME    adds the missing streams to validation/data/productions/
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
from retherm.planning.jobs import call
from retherm.recipes.modes import jobs_of
from retherm.recipes.production.data import measured_rows
from retherm.simd.threads import use_threads
from retherm.streams.checkpoints import checkpoints
from retherm.streams.checks import energy_names, field_rows
from retherm.streams.tables import join_files

WORK = Path("results/validation").absolute()
COLUMNS = """
    role stream update sector candidates core_seconds planned_seconds peak_mb planned_mb plaquette
    wilson_loop displaced_0 displaced_4 q charge slab_variance slab_q2 wave_re wave_im
""".split()  # noqa: SIM905
STREAM_RULES = "find_start", "refine", "rethermalize", "generate"


def stream_tables(production, number):
    """What one stream has measured for the verdict, and on its fields."""
    stream, rounds, files = production.delivering(number), production.rounds, production.files
    before = [files.rethermalized(number, each) for each in rounds.segments(rounds.stop)]
    before += [files.between_fields(number, rounds.stop, s) for s in rounds.generation_segments()]
    after = [files.generated(number, each) for each in rounds.generation_segments()]
    return [join_files((stream, path) for path in paths) for paths in (before, after)]


def stream_rows(production, number, costs):
    how, (before, after) = production.measurement, stream_tables(production, number)
    before = {name: rows.drop_duplicates() for name, rows in before.items()}  # the stop is in both
    first = before["charge"].query("update == 0").assign(**costs)
    if production.assigns_sectors:
        search = production.levels.search(number)
        found = join_files([(search.chain, search.output)])["search"]
        first = first.assign(**found[["sector", "candidates"]])
    parts = {
        "start": first,
        "judged": field_rows(how, before),
        "delivered": measured_rows(production, how, after),
    }
    rows = pd.concat([part.assign(role=role) for role, part in parts.items()])
    return rows.reindex(columns=COLUMNS + energy_names(how))


def do(jobs, name):
    """Do a job in this process, after those that it needs. None needs the kernels to be timed."""
    job = jobs[name]
    if name != ("calibrate",) and not job.is_done():
        for needed in job.needs:
            do(jobs, needed)
        call(job.function, *job.arguments)


def make_stream(production, number):
    """Measure a stream of fixed length, and keep none of its fields on the target."""
    rounds = production.rounds
    do(jobs_of(production), ("generate", number, rounds.stop, rounds.generation_segments()[-1]))
    stream = production.delivering(number)
    for _, path in checkpoints(stream):
        path.unlink()
    for update in stream.saved:
        stream.field_path(update).unlink(missing_ok=True)


@contextmanager
def locked(path, flags=fcntl.LOCK_EX):
    with path.open("a") as file:
        fcntl.flock(file, flags)
        yield


def planned_costs(production):
    """Of one stream, from the kernels' speed just now."""
    production.timed, jobs = measure_speeds(production.timed_streams()), jobs_of(production)
    costs = [jobs[name].cost() for name in jobs.names() if name[0] in STREAM_RULES]
    return {
        "planned_seconds": sum(cost.seconds for cost in costs) / production.config.streams,
        "planned_mb": max(cost.memory for cost in costs) / 1e6,
    }


def timed_stream(production, number, resumes):
    """The parents are shared, so their time is left out. So is that of a stream which resumes."""
    chain = production.levels.parent(number).stream
    with locked(production.files.folder / f"parents-{chain.number}.lock"):
        do(jobs_of(production), ("coarse_ensemble", chain.number))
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
    production = production_of(name, output=str(WORK / name))
    streams = range(production.config.streams)
    if finished_streams(path) == set(streams):
        return
    if production.rounds.is_automatic:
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
    planned = planned_costs(production)
    use_threads(cores)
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
