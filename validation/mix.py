"""How many overrelaxation sweeps an update should have. validation/sweeps.md has the results.

python validation/mix.py run NAME   adds the missing streams to validation/data/mix/
python validation/mix.py time       times the sweeps: run it on a quiet machine
python validation/mix.py table      prints the comparison

A target's streams start from parents that are far too fine, so that the slow relaxation of t²E(t0)
is large against its noise. The parents' own chains are in equilibrium, and give τ_int of Q.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, jackknife, main, quoted, retherm, write
from scipy.optimize import curve_fit

import retherm as rt

FOLDER, EQUILIBRIUM = DATA / "mix", 0.3


class Run(NamedTuple):
    beta: float
    extent: int
    t0: float
    overrelax: tuple[int, ...]
    streams: int
    sweeps: tuple[int, ...]
    """After which a stream is measured, to the nearest update."""
    parent_beta: float | None = None
    c1: float = 0


RUNS = {
    "target_5.96": Run(5.96, 12, 2.798, (1, 3, 6, 11), 32, (12, 24, 48, 72), parent_beta=5.8),
    "target_6.13": Run(6.13, 16, 4.886, (2, 4, 8, 17), 20, (18, 36, 72, 108), parent_beta=5.98),
    "parents": Run(2.3465, 8, 1.22, (0, 1, 3, 7), 2, tuple(range(24, 7201, 24)), c1=-0.331),
}


def evolved(field, beta, overrelax, c1, seed):
    return rt.Chain(field, rt.HeatBath(beta, overrelax, c1=c1, precision="single"), seed)


def first_field(run, seed):
    hot = rt.GaugeField.hot([run.extent // (2 if run.parent_beta else 1)] * 4, seed)
    chain = evolved(hot, run.parent_beta or run.beta, 2, run.c1, seed)
    chain.advance(100)
    return rt.prolong(chain.field) if run.parent_beta else chain.field


def stream_rows(run, seed):
    start = first_field(run, seed)
    for overrelax in run.overrelax:
        chain, done = evolved(start, run.beta, overrelax, run.c1, 100 * seed + overrelax), 0
        for sweeps in run.sweeps:
            update = round(sweeps / (1 + overrelax))
            chain.advance(update - done)
            flow = rt.flow(
                chain.field, [run.t0], None, "q_clover", tolerance=0.01, precision="single"
            )
            found, done = flow.iloc[-1], update
            where = {"seed": seed, "overrelax": overrelax, "update": update}
            yield where | {"t2e": run.t0**2 * found["energy"], "q": found["q_clover"]}


def run(name):
    path, first = FOLDER / f"{name}.csv", 1000 * (1 + list(RUNS).index(name))
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for seed in range(first + len({row["seed"] for row in rows}), first + RUNS[name].streams):
        rows += stream_rows(RUNS[name], seed)
        write(path, pd.DataFrame(rows), 4)


def time():
    rows = []
    for name, run in RUNS.items():
        ns = retherm("bench", "--lattice", f"{run.extent}^4", "--repeats", 15)["ns_per_link"]
        kind, links = "rectangle" if run.c1 else "single", 4 * run.extent**4
        seconds = {each: 1e-9 * links * ns[f"{each}_{kind}"] for each in ("heatbath", "overrelax")}
        rows.append({"run": name, **seconds})
    write(FOLDER / "seconds.csv", pd.DataFrame(rows), 4)


def relaxation_time(rows):
    """In updates, from one exponential that ends at the published value of t²E(t0)."""
    curves = rows.pivot(index="seed", columns="update", values="t2e")
    updates = curves.columns.to_numpy(float)

    def fitted(means):
        def decay(update, size, tau):
            return EQUILIBRIUM - size * np.exp(-update / tau)

        return curve_fit(decay, updates, means, (0.15, updates[2]))[0][1]

    return jackknife(fitted, curves.to_numpy(), len(curves))


def time_to_reach(rows, level=0.22):
    """In updates, along the exponential through the last two measurements."""
    curves = rows.pivot(index="seed", columns="update", values="t2e").iloc[:, -2:]

    def crossing(means):
        line = np.polyfit(np.log(EQUILIBRIUM - means), curves.columns, 1)
        return np.polyval(line, np.log(EQUILIBRIUM - level))

    return jackknife(crossing, curves.to_numpy(), len(curves))


def charge_time(rows):
    """τ_int of Q in updates, as the mean over the chains."""
    taus = [rt.tau_int(chain.q.to_numpy(), charge=True) for _, chain in rows.groupby("seed")]
    scale = rows["update"].min() / len(taus)
    errors = [tau.gamma_error for tau in taus]
    return scale * sum(tau.gamma_value for tau in taus), scale * np.linalg.norm(errors)


def table():
    seconds = pd.read_csv(FOLDER / "seconds.csv", index_col="run")
    for name, run in RUNS.items():
        for overrelax, rows in pd.read_csv(FOLDER / f"{name}.csv").groupby("overrelax"):
            cost = seconds.heatbath[name] + overrelax * seconds.overrelax[name]
            for measure in (relaxation_time, time_to_reach) if run.parent_beta else (charge_time,):
                updates = np.array(measure(rows))
                found = f"{quoted(*updates)} updates, {quoted(*cost * updates)} s"
                print(f"{name}, 1 + {overrelax}, {measure.__name__}: {found}")


if __name__ == "__main__":
    main(__doc__, run, time, table)
