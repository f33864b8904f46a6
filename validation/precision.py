"""Updates in single precision against those in double. validation/precision.md has the results.

python validation/precision.py run NAME   adds the missing chains to validation/data/precision/
python validation/precision.py table      prints the comparison

Each run is a set of independent chains from hot starts. A row of its file holds the mean plaquette
of a stretch of updates and, if the run flows, E and Q of the field at the end of that stretch.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, jackknife, main, quoted, t0, write

import retherm as rt

FOLDER = DATA / "precision"
THERMALIZATION, BLOCKS = 300, 40
TIMES = 2.7984 * np.arange(1, 6) / 4
ENERGIES = [f"energy_{k}" for k in range(len(TIMES))]
WILSON, IWASAKI = partial(rt.HeatBath, 5.96, 3), partial(rt.HeatBath, 2.6, 1, c1=-0.331)


class Run(NamedTuple):
    algorithm: rt.HeatBath
    extent: int
    chains: int
    rows: int
    """Of one chain."""
    stretch: int
    flows: bool = False


RUNS = {
    "wilson_single": Run(WILSON(precision="single"), 12, 16, 250, 8, flows=True),
    "wilson_double": Run(WILSON(), 12, 24, 15, 100),
    "iwasaki_single": Run(IWASAKI(precision="single"), 8, 16, 50, 100),
    "iwasaki_double": Run(IWASAKI(), 8, 28, 15, 100),
}


def chain_rows(run, seed):
    chain = rt.Chain(rt.GaugeField.hot([run.extent] * 4, seed), run.algorithm, seed)
    chain.advance(THERMALIZATION)
    for _ in range(run.rows):
        row = {"seed": seed, "plaquette": chain.advance(run.stretch).plaquette.mean()}
        if run.flows:
            flow = rt.flow(chain.field, TIMES, None, "q_clover", tolerance=0.01, precision="single")
            row |= dict(zip(ENERGIES, flow.energy, strict=True)) | {"q": flow.q_clover[3]}
        yield row


def run(name):
    path, first = FOLDER / f"{name}.csv", 1000 * (1 + list(RUNS).index(name))
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for seed in range(first + len(rows) // RUNS[name].rows, first + RUNS[name].chains):
        rows += chain_rows(RUNS[name], seed)
        write(path, pd.DataFrame(rows), 7)


def table():
    data = {name: pd.read_csv(FOLDER / f"{name}.csv") for name in RUNS}
    for action in "wilson", "iwasaki":
        single, double = (
            jackknife(float, data[f"{action}_{each}"].plaquette.to_numpy(), BLOCKS)
            for each in ("single", "double")
        )
        shift = single.value - double.value, np.hypot(single.error, double.error)
        print(f"{action} plaquette:", *(quoted(*each) for each in (single, double, shift)))
    flowed = data["wilson_single"]
    scale = jackknife(partial(t0, TIMES), flowed[ENERGIES], BLOCKS)
    print("t0:", quoted(*scale), "<Q²>:", quoted(*jackknife(float, flowed.q**2, BLOCKS)))


if __name__ == "__main__":
    main(__doc__, run, table)
