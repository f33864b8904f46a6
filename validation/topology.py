"""The <Q²> that a fine ensemble inherits from each coarse recipe.

validation/inherited_charges.md has the results.

python validation/topology.py run [CASE [SEED]]   takes about 2.5 s a field on 16⁴
python validation/topology.py keep                writes validation/data/topology.csv
python validation/topology.py table               prints its averages

Each parent is prolongated, given a few fine sweeps and flowed to the published t0. One process does
all that, since a production's jobs would take longer to start than such short streams take to run.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, jackknife, main, quoted, write

import retherm as rt

SAMPLES, TABLE = Path("results/topology"), DATA / "topology.csv"
C1 = {"wilson": 0, "symanzik": -1 / 12, "iwasaki": -0.331, "dbw2": -1.4067}
# By β, for the lattices below and from arXiv:1506.06052. The values at 6.05 are interpolated.
T0 = {5.96: 2.7984, 6.05: 3.796, 6.13: 4.8855}
Q2 = {5.96: (1.617, 0.006), 6.05: (2.8538, 0.057077), 6.13: (1.75, 0.007)}
OVERRELAX, BLOCK = 4, 5


class Case(NamedTuple):
    coarse_beta: float
    action: str
    fields: dict  # how many from each seed
    beta: float = 6.13
    extent: int = 16
    updates: int = 6
    separation: int = 25
    smoothing: float = 0


CASES = {
    "plain": Case(5.7532, "wilson", {5: 150}),
    "wilson_smoothed": Case(5.7532, "wilson", {5: 80}, smoothing=0.15),
    "wilson_finer": Case(5.775, "wilson", {7: 80}),
    "symanzik": Case(4.15, "symanzik", {8: 80}),
    "dbw2": Case(0.85, "dbw2", {2: 80}, separation=60),
    # These two calibrate the default recipe.
    "iwasaki_2.34": Case(2.34, "iwasaki", {1: 100}),
    "iwasaki_r0": Case(2.338, "iwasaki", {3: 150, 4: 150}),
    # These test it, with the couplings and separations that `retherm plan` shows.
    "default": Case(2.3465, "iwasaki", dict.fromkeys(range(101, 105), 175), separation=48),
    "default_small": Case(2.2036, "iwasaki", {105: 600}, 5.96, 12, 2, 24),
    "default_large": Case(2.2798, "iwasaki", {106: 150, 107: 150}, 6.05, 16, 2, 32),
}


def measure(case, seed):
    t0, algorithm = T0[case.beta], rt.HeatBath(case.coarse_beta, 1, c1=C1[case.action])
    coarse = rt.Chain(rt.GaugeField.hot([case.extent // 2] * 4, seed), algorithm, seed)
    coarse.advance(200)
    for k in range(case.fields[seed]):
        coarse.advance(case.separation)
        parent, times = coarse.field, [t0 / 16, t0 / 8, t0 / 4]
        before = rt.flow(parent, times, charges=["q_5li"], tolerance=0.01, precision="single")
        if case.smoothing:
            parent = rt.flowed(parent, case.smoothing, tolerance=1e-3)
        fine = rt.Chain(rt.prolong(parent), rt.HeatBath(case.beta, OVERRELAX), 100000 * seed + k)
        fine.advance(case.updates)
        after = rt.flow(fine.field, [t0 / 4, t0], 0.15, ["q_clover"], precision="single")
        yield {"q_coarse": before.q_5li[2], "q": after.q_clover[1], "t2e": t0**2 * after.energy[1]}


def run(name=None, seed=None):
    SAMPLES.mkdir(parents=True, exist_ok=True)
    for each in [name] if name else CASES:
        for number in [int(seed)] if seed else CASES[each].fields:
            path = SAMPLES / f"{each}-{number}.csv"
            if not path.exists():
                pd.DataFrame(measure(CASES[each], number)).to_csv(path, index=False)


def samples_of(name):
    return pd.concat(pd.read_csv(SAMPLES / f"{name}-{seed}.csv") for seed in CASES[name].fields)


def blocked(statistic, *columns):
    """Neighbouring parents are slightly correlated."""
    return jackknife(statistic, np.transpose(columns), len(columns[0]) // BLOCK)


def weighted_row(q2, reference):
    """Weights exp(-λ Q²) that one half of the fields fixes, applied to the other half."""
    first, second = np.array_split(q2, 2)
    weights = np.exp(-(1 / reference - 1 / first.mean()) * second / 2)
    kept = weights.sum() ** 2 / (weights**2).sum() / len(weights)
    return blocked(lambda m: m[0] / m[1], weights * second, weights), kept


def rows_of(name, case):
    found, reference = samples_of(name), Q2[case.beta]
    q, coarse = found.q.to_numpy(), found.q_coarse.to_numpy()
    config = (
        f"{case.extent // 2}^4 {case.action} beta={case.coarse_beta}"
        + f" flowed to {case.smoothing}" * bool(case.smoothing)
        + f" to {case.extent}^4 beta={case.beta}; {case.updates * (1 + OVERRELAX)} fine sweeps;"
        + f" {len(found)} fields; seeds {' '.join(map(str, case.fields))}"
    )
    none, tag = (None, None), f"{name}_{case.beta}"
    yield f"q2_{tag}", *blocked(np.sum, q**2), *reference, config
    yield f"q2_gain_{tag}", *blocked(np.sum, q**2 - coarse**2), *none, config
    correlation = blocked(lambda m: m[0] / np.sqrt(m[1] * m[2]), q * coarse, q**2, coarse**2)
    yield f"q_correlation_{tag}", *correlation, *none, config
    yield f"t2e_{tag}", *blocked(np.sum, found.t2e), 0.3, 0, config
    if name == "plain":
        estimate, kept = weighted_row(q**2, reference[0])
        config += f"; weights from the first half, on the second; {kept:.0%} effective"
        yield f"q2_weighted_{case.beta}", *estimate, *reference, config


def keep():
    rows = [row for each in CASES.items() for row in rows_of(*each)]
    columns = ["quantity", "value", "error", "reference", "reference_error", "config"]
    write(TABLE, pd.DataFrame(rows, columns=columns), 5)


def table():
    for row in pd.read_csv(TABLE).itertuples():
        words = [row.quantity, quoted(row.value, row.error)]
        if row.reference_error > 0:
            bias = 100 * (row.value / row.reference - 1), 100 * row.error / row.reference
            words.append(f"bias {quoted(*bias)}%")
        print(*words)


if __name__ == "__main__":
    main(__doc__, run, keep, table)
