"""Runs a production, and keeps the numbers of its results folder.

NAME.csv gets the fields. Their `role` is `start` for the charges at update 0, `judged` for the
verdict's cheap measurements, and `delivered` for the ensemble. results.csv gets what retherm made
of them: the rows of its verdict and averages, and the target's spacing and nominal t0.
"""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
from common import write

KEYS, RATIOS = ["stream", "update"], (0.25, 0.5, 1, 1.15)
ENERGIES = [f"t2e_{ratio}" for ratio in RATIOS]
SLABS = ["slab_variance", "slab_q2", "wave_re", "wave_im"]
COLUMNS = ["role", *KEYS, "sector", "candidates", "plaquette", "wilson_loop", "q", "charge"]
COLUMNS += ["polyakov", "centre", *SLABS, *ENERGIES]
RESULTS = ["run", "kind", "name", "result", "value", "error", "limit", "bound"]


def fixed(beta, lattice, streams, seed, first, size=1, separation=1, **others):
    """The keys of a production of fixed length, which keeps no gauge fields."""
    ensemble = {"rethermalize": first, "size": size, "separation": separation, "keep": "none"}
    keys = {"beta": beta, "lattice": lattice, "streams": streams, "seed": seed}
    return keys | {"ensemble": ensemble} | others


def produce(name, keys):
    """Gives the results folder. A run that was interrupted goes on."""
    (config := Path("results", f"{name}.json")).parent.mkdir(exist_ok=True)
    config.write_text(json.dumps({"mode": "production", "name": name} | keys))
    command = [sys.executable, "-m", "retherm", "run", "--cores", "all", "--configfile", config]
    if (status := subprocess.run(command).returncode) not in (0, 3):  # 3 is the verdict `fail`
        sys.exit(status)
    return Path("results", name)


def table_in(path, name):
    """One table of a file of measurements."""
    with h5py.File(path) as file:
        return pd.DataFrame({column: values[()] for column, values in file[name].items()})


def of_streams(folder, name):
    """That table of all files in the folder, which has a folder for each stream."""
    paths = sorted(folder.glob("*/*.h5"))
    return pd.concat(table_in(path, name).assign(stream=int(path.parent.name)) for path in paths)


def with_energies(rows, flow, ratios):
    """Adds t²E at each flow time. `ratios` are those times in units of t0."""
    wide = flow.assign(t2e=flow.t**2 * flow.energy).pivot(index=KEYS, columns="t", values="t2e")
    return rows.join(wide.set_axis([f"t2e_{ratio}" for ratio in ratios], axis=1), KEYS)


def judged_fields(folder):
    """measurements.csv has the full flow of a delivered field, and not its cheap estimate."""
    flow, loops = (of_streams(folder / "measurements/rethermalize", n) for n in ("flow", "loops"))
    flow, loops = flow.drop_duplicates([*KEYS, "t"]), loops.drop_duplicates(KEYS)
    at_t0 = flow[flow.t == sorted(set(flow.t))[RATIOS.index(1)]].set_index(KEYS)
    return with_energies(loops, flow, RATIOS).join(at_t0.q_clover.rename("q"), KEYS)


def first_charges(folder, measured):
    rows = of_streams(folder / "measurements/rethermalize", "charge").query("update == 0")
    if "sector" in measured:
        paths = sorted(folder.glob("measurements/level-*/start/*.h5"))
        found = pd.concat(table_in(path, "search").assign(stream=int(path.stem)) for path in paths)
        rows = rows.merge(found, on="stream")
    return rows.drop_duplicates("stream")


def result_rows(tables):
    averages = pd.read_csv(tables / "observables.csv").rename(columns={"quantity": "name"})
    published = averages.assign(value=averages.reference, error=averages.reference_error)
    target = pd.read_csv(tables / "levels.csv").set_index("level").loc[0]
    settings = [{"name": name, "value": target[name]} for name in ("spacing_fm", "t0")]
    parts = [
        pd.DataFrame([{"kind": "verdict", "name": "all", "result": target.verdict}]),
        pd.read_csv(tables / "verdict.csv"),
        pd.DataFrame(settings).assign(kind="setting"),
        averages.assign(kind="average"),
        published.dropna(subset="value").assign(kind="published"),
    ]
    return pd.concat(parts)


def keep_production(folder, data, name, extra=None):
    """`extra` has further columns for the delivered fields."""
    measured = pd.read_csv(folder / "tables/measurements.csv")
    parts = {
        "start": first_charges(folder, measured),
        "judged": judged_fields(folder),
        "delivered": measured.query("delivered"),
    }
    rows = pd.concat(part.assign(role=role) for role, part in parts.items()).filter(COLUMNS)
    if extra is not None:
        rows = rows.merge(extra.assign(role="delivered"), "left", ["role", *KEYS])
    write(data / f"{name}.csv", rows.sort_values("stream", kind="stable"), 6)

    path, found = data / "results.csv", result_rows(folder / "tables").assign(run=name)
    others = [pd.read_csv(path, dtype={"run": str}).query("run != @name")] if path.exists() else []
    write(path, pd.concat([*others, found]).reindex(columns=RESULTS), 6)


def kept_fields(data, name, role):
    return pd.read_csv(data / f"{name}.csv").query("role == @role")


def kept_results(data, name):
    """Each row by its kind and name."""
    rows = pd.read_csv(data / "results.csv", dtype={"run": str}).query("run == @name")
    return {(row.kind, row.name): row for row in rows.itertuples()}


def verdict_of(results):
    drift = results["drift", "t2e_1"]
    return (
        f"{results['verdict', 'all'].result}, with the bias of t²E(t0) under {drift.bound:.2%} "
        f"and its error {drift.limit:.2%}"
    )
