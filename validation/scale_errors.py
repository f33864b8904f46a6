"""The errors that `retherm measure` gives for t0 and w0, against the scatter of many chains.

validation/errors.md has the results.

python validation/scale_errors.py run     runs the chains, and keeps their scales
python validation/scale_errors.py table   prints the comparison

τ_int of E at t0 is about 23 sweeps, so a chain is about 100 τ_int long.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, main, retherm, write

import retherm as rt

TABLE = DATA / "scale_errors.csv"
SHAPE, BETA, LAST_TIME = (4, 4, 4, 4), 5.5, 0.8
CHAINS, FIELDS, SEPARATION, THERMALIZATION = 60, 480, 5, 300
FIRST_SEED = 101


def chain_row(seed):
    chain = rt.Chain(rt.GaugeField.hot(SHAPE, seed), rt.HeatBath(BETA), seed)
    chain.advance(THERMALIZATION)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.h5") for number in range(FIELDS)]
        for path in paths:
            chain.advance(SEPARATION)
            rt.save(chain.field, path)
        found = retherm("measure", *paths, "--times", LAST_TIME, "--charges", "q_clover")
    return {"seed": seed} | {key: found[key] for key in found if key.startswith(("t0", "w0"))}


def run():
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + CHAINS):
        rows.append(chain_row(seed))
        write(TABLE, pd.DataFrame(rows), 6)


def table():
    chains = pd.read_csv(TABLE)
    print(f"{len(chains)} chains of {FIELDS} fields, {SEPARATION} sweeps apart")
    for name in "t0", "w0":
        scatter, error, tau = chains[name].std(), chains[f"{name}_error"], chains[f"{name}_tau_int"]
        rms, independent = np.sqrt((error**2).mean()), np.sqrt((error**2 / (2 * tau)).mean())
        print(
            f"{name} = {chains[name].mean():.4f}: scatter {scatter:.5f}, rms error {rms:.5f}, "
            f"ratio {rms / scatter:.2f} (for independent fields {independent / scatter:.2f}), "
            f"τ_int {tau.mean():.1f} fields, {(chains[f'{name}_status'] == 'rough').sum()} rough"
        )


if __name__ == "__main__":
    main(__doc__, run, table)
