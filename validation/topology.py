"""Measures the <Q²> that a fine ensemble inherits from each coarse recipe.

python validation/topology.py run [CASE [SEED]]   about 2.5 s a field on 16⁴
python validation/topology.py table               writes validation/data/topology.csv

The table also needs the two PRODUCTIONS to have run.
Each parent is prolongated, given a few fine sweeps and flowed to the published t0. One process does
all that, since a production's jobs would take longer to start than such short streams take to run.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import retherm as rt
from retherm.analysis.published import expected_q_squared, published_q_squared
from retherm.analysis.resampling import jackknife
from retherm.base.action import C1_BY_NAME, action_name
from retherm.observables.flow import flowed_fields
from retherm.recipes.modes import load_recipe
from retherm.recipes.production.choice import cheapest
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.data import whole_streams

SAMPLES, TABLE = Path("results/topology"), Path("validation/data/topology.csv")
T0 = {5.96: 2.7984, 6.05: 3.796, 6.13: 4.8855}
OVERRELAX, BLOCK = 4, 5
PRODUCTIONS = {"production_6.42": ("production_6.42", "validation/production_6.42.yaml")}


class Case(NamedTuple):
    coarse_beta: float
    c1: float
    fields: dict  # how many from each seed
    beta: float = 6.13
    extent: int = 16
    updates: int = 6
    separation: int = 25
    smoothing: float = 0


def default(beta, extent, updates, fields):
    config = ProductionConfig(mode="production", beta=beta, lattice=f"{extent}^4")
    coarse = cheapest(config).ladder.levels[1]
    return Case(coarse.beta, coarse.c1, fields, beta, extent, updates, coarse.updates)


CASES = {
    "plain": Case(5.7532, 0, {5: 150}),
    "wilson_smoothed": Case(5.7532, 0, {5: 80}, smoothing=0.15),
    "wilson_finer": Case(5.775, 0, {7: 80}),
    "symanzik": Case(4.15, C1_BY_NAME["symanzik"], {8: 80}),
    "dbw2": Case(0.85, C1_BY_NAME["dbw2"], {2: 80}, separation=60),
    "iwasaki_2.34": Case(2.34, C1_BY_NAME["iwasaki"], {1: 100}),
    "iwasaki_r0": Case(2.338, C1_BY_NAME["iwasaki"], {3: 150, 4: 150}),
    # These were fixed after the calibration, which used the two cases above.
    "default": default(6.13, 16, 6, dict.fromkeys(range(101, 105), 175)),
    "default_small": default(5.96, 12, 2, {105: 600}),
    "default_large": default(6.05, 16, 2, {106: 150, 107: 150}),
}


def measure(case, seed):
    t0, algorithm = T0[case.beta], rt.HeatBath(case.coarse_beta, 1, c1=case.c1)
    coarse = rt.Chain(rt.GaugeField.hot([case.extent // 2] * 4, seed), algorithm, seed)
    coarse.advance(200)
    for k in range(case.fields[seed]):
        coarse.advance(case.separation)
        parent, times = coarse.field, [t0 / 16, t0 / 8, t0 / 4]
        before = rt.flow(parent, times, charges=["q_5li"], tolerance=0.01, precision="single")
        if case.smoothing:
            parent = next(flowed_fields(parent, [case.smoothing], None, 1e-3, "double"))[1]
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


def reference_of(case):
    shape = (case.extent,) * 4
    if known := published_q_squared(case.beta, shape):
        return known[:2]
    expected = expected_q_squared(T0[case.beta], shape)
    return expected, 0.02 * expected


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
    found, reference = samples_of(name), reference_of(case)
    q, coarse = found.q.to_numpy(), found.q_coarse.to_numpy()
    config = (
        f"{case.extent // 2}^4 {action_name(case.c1)} beta={case.coarse_beta}"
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


def production_rows():
    for name, (folder, config) in PRODUCTIONS.items():
        averages = pd.read_csv(f"results/{folder}/tables/observables.csv").set_index("quantity")
        for quantity in "t0", "q2":
            numbers = averages.loc[quantity, ["value", "error", "reference", "reference_error"]]
            yield f"{quantity}_{name}", *numbers, config


def middle_level_rows(name="production_6.42"):
    """Whether a bias came with the middle level's fields, or arose after them."""
    config = PRODUCTIONS[name][1]
    production = load_recipe([Path(config)], {})
    streams = [production.levels.refined(1, k) for k in range(production.config.streams)]
    middle = whole_streams(production, streams).groupby("stream").q.last() ** 2
    target = pd.read_csv(production.files.table("measurements")).groupby("stream").q
    squares = {
        "q2_middle": middle,
        "q2_gain_first": target.first() ** 2 - middle,
        "q2_gain": target.last() ** 2 - middle,
    }
    for quantity, samples in squares.items():
        yield f"{quantity}_{name}", samples.mean(), samples.sem(), None, None, config


def table():
    rows = [row for each in CASES.items() for row in rows_of(*each)]
    rows += [*production_rows(), *middle_level_rows()]
    columns = ["quantity", "value", "error", "reference", "reference_error", "config"]
    pd.DataFrame(rows, columns=columns).to_csv(TABLE, index=False, float_format="%.5g")


if __name__ == "__main__":
    {"run": run, "table": table}[sys.argv[1]](*sys.argv[2:])
