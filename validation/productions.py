"""Productions with assigned sectors. docs/topology.md has the results.

python validation/productions.py run NAME    adds the missing streams to docs/data/productions/
python validation/productions.py table       prints every run's verdict and averages

A run of fixed length goes stream by stream, through the production's own jobs, and keeps only its
rows. So it continues on any machine. Several copies of the command share the streams, and each uses
the cores that taskset gives it. A run of automatic length is an ordinary run. Unfinished work
waits in results/validation/.
"""

import fcntl
import itertools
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

from retherm.analysis import flow_scales
from retherm.analysis.published import published_t0
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import jackknife
from retherm.base.atomic import write_text
from retherm.engine.calibration import measure_speeds
from retherm.engine.checks import energy_names, judged_rows
from retherm.engine.layout import Stream
from retherm.engine.tables import join_files
from retherm.engine.verdict_report import Verdict, describe
from retherm.production import evolution
from retherm.production.analysis import target_checks
from retherm.production.averages import over_streams
from retherm.production.config import ProductionConfig
from retherm.production.data import measured_rows
from retherm.production.decisions import write_stop
from retherm.production.jobs import JOBS
from retherm.production.production import Production
from retherm.production.search import find_start
from retherm.simd.threads import use_threads

FOLDER, WORK = Path("docs/data/productions"), Path("results/validation").absolute()


def fixed(beta, lattice, streams, seed, sectors, rethermalize, size=1, separation=1, **others):
    ensemble = {"rethermalize": rethermalize, "size": size, "separation": separation}
    keys = {"beta": beta, "lattice": lattice, "streams": streams, "seed": seed}
    return keys | {"topology": {"sectors": sectors}, "ensemble": ensemble} | others


SHIPPED = {"beta": 6.13, "lattice": "16^4", "streams": 32, "ensemble": {"size": 2}}
SPARSE = {"measure": {"per_window": 1}}
RUNS = {
    **{f"shipped_{seed}": SHIPPED | {"seed": seed} for seed in range(11, 16)},
    "long_box": fixed(5.96, "12^3x24", 12, 21, "published", 96, 20, 12, **SPARSE),
    "ordinary": fixed(6.13, "16^4", 8, 22, "inherited", 300, 120, 24, **SPARSE),
    "in_sectors": fixed(6.13, "16^4", 360, 23, [0, 1, 2], 64, 2, 16, **SPARSE),
    "0.05fm": fixed(6.42, "24^4", 32, 24, "published", 288),
    "0.04fm": fixed(6.5619, "32^4", 24, 25, "published", 504),
    "largest": fixed(6.17, "32^3x72", 12, 26, "published", 108, **SPARSE),
}
COLUMNS = """
    role stream update sector candidates core_seconds planned_seconds peak_mb planned_mb plaquette
    wilson_loop displaced_0 displaced_4 q charge slab_variance slab_q2 wave_re wave_im
""".split()  # noqa: SIM905
LEAST_T0_TO_ROUND = 10  # from here on, the clover at t0/4 is near enough to an integer
STREAM_RULES = "find_start", "refine", "rethermalize", "generate"


def production_of(name, **changes):
    return Production.from_config(ProductionConfig(mode="production", **RUNS[name] | changes))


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
    target, stream = production.target, Stream("r-II", number)
    if production.assigns_sectors:
        find_start(production.starts, Stream("start", number))
    for level in production.middle:
        evolution.walk_whole(level, stream)
    for span in target.rethermalization_spans():
        evolution.walk_round(target, stream, span)
    write_stop(production.files, target.rounds[-1], None)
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
        config.parent.mkdir(parents=True, exist_ok=True)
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


def charges_on_the_way(production, judged, sectors):
    """From the clover at t0/4, which is all that the rounds measure."""
    charges, q2 = judged.assign(charge=judged.q.round()), production.ladder.topology.q2
    for update, rows in charges.groupby("update"):
        squares = quoted(*over_streams(production, float, rows.charge**2 / q2))
        stayed = (rows.charge == rows.stream.map(sectors)).mean()
        print(f"update {update}: <Q²> over the input {squares}, in their sector {stayed:.0%}")
    squares = quoted(*over_streams(production, float, charges.charge**2 / q2))
    print("all of these together", squares)


def report(name, rows):
    production = production_of(name, streams=rows.stream.nunique())
    starts, judged, delivered = (
        rows[rows.role == role] for role in ("start", "judged", "delivered")
    )
    config, q2 = production.target.config, production.ladder.topology.q2
    print(f"\n{name}: {len(starts)} of {RUNS[name]['streams']} streams")
    checks = target_checks(production, judged, delivered, starts)
    print(describe(Verdict(judged["update"].max(), checks)))
    times = np.array(config.flow_times)
    energies = delivered[energy_names(config)].to_numpy() / times**2
    t0 = over_streams(production, lambda mean: flow_scales.t0(times, mean), energies)
    print("t0", quoted(*t0), published_t0(config.beta, config.lattice))
    print(f"input <Q²> {q2}, assigned {(starts.sector**2).mean():.4g}")
    for label, values in ("delivered <Q²>", delivered.charge**2), ("slabs' χV", delivered.slab_q2):
        print(label, "over the input", quoted(*over_streams(production, float, values / q2)))
    squares = delivered[["q", "charge"]].to_numpy() ** 2
    print("clover over integer", quoted(*jackknife(lambda m: m[0] / m[1], squares, len(starts))))
    print("in their sector", (delivered.charge == delivered.sector).mean())
    print("candidates for a start", starts.candidates.mean(), "at most", starts.candidates.max())
    print("costs of a stream", starts.filter(regex="_seconds|_mb").mean().round().to_dict())
    if config.nominal_t0 > LEAST_T0_TO_ROUND:
        charges_on_the_way(production, judged, starts.set_index("stream").sector)
    return t0


def within_sectors(ordinary, assigned):
    """Errors are over blocks of ten fields of a chain, and over the assigned streams."""
    ordinary, assigned = (rows[rows.role == "delivered"] for rows in (ordinary, assigned))
    assigned = assigned[(assigned.charge == assigned.sector).groupby(assigned.stream).cummin()]
    blocks = np.arange(len(ordinary)) // 10, assigned.stream.to_numpy()
    print("\nordinary chains, and streams whose charge has stayed")
    for size, name in itertools.product((0, 1, 2), ("t2e_1", "plaquette", "slab_variance")):
        found = []
        for rows, block in zip((ordinary, assigned), blocks, strict=True):
            inside = (abs(rows.charge) == size).to_numpy()
            sums = pd.DataFrame(np.c_[rows[name] * inside, inside]).groupby(block).sum().to_numpy()
            found.append(quoted(*jackknife(lambda mean: mean[0] / mean[1], sums, len(sums))))
        print(f"|Q| = {size}, {name}:", *found)


def first_streams(rows):
    """Up to the first that is unfinished, as only those have balanced sectors."""
    return rows[rows.stream == rows.groupby("stream").ngroup()]


def table():
    paths = {name: FOLDER / f"{name}.csv" for name in RUNS}
    runs = {name: first_streams(pd.read_csv(path)) for name, path in paths.items() if path.exists()}
    t0 = {name: report(name, rows) for name, rows in runs.items()}
    if {"ordinary", "in_sectors"} <= set(runs):
        within_sectors(runs["ordinary"], runs["in_sectors"])
    if shipped := [found for name, found in t0.items() if "shipped" in name]:
        values, errors = np.transpose(shipped)
        together = quoted(values.mean(), np.linalg.norm(errors) / len(errors))
        print(f"\nt0 of the shipped production on {len(values)} seeds: {together}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", name] if name in RUNS:
            complete(name)
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
