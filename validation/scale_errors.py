"""The errors that `retherm measure` gives for t0 and w0, against the scatter of many chains.

docs/measure.md has the results.

python validation/scale_errors.py run     runs the chains, and writes validation/data/scale_errors.csv
python validation/scale_errors.py table   prints the comparison

Each chain goes through the command's own flow and analysis, without the files in between. τ_int
of E at t0 is about 23 sweeps, so their length is about 100 τ_int.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import retherm as rt
from retherm.analysis.ensemble_scales import ensemble_scales
from retherm.cli.measure_flow import FlowOptions, flow_field

TABLE = Path("validation/data/scale_errors.csv")
SHAPE, BETA, LAST_TIME = (4, 4, 4, 4), 5.5, 0.8
CHAINS, FIELDS, SEPARATION, THERMALIZATION = 60, 480, 5, 300
FIRST_SEED = 101


def chain_row(seed):
    chain = rt.Chain(rt.GaugeField.hot(SHAPE, seed), rt.HeatBath(BETA), seed)
    chain.advance(THERMALIZATION)
    energies = []
    for _ in range(FIELDS):
        chain.advance(SEPARATION)
        energies.append(
            flow_field(chain.field, [LAST_TIME], FlowOptions(None, "double", [])).energy
        )
    scales = ensemble_scales(LAST_TIME, [energies])
    return {"seed": seed} | {
        name if key == "value" else f"{name}_{key}": value
        for name, scale in scales.items()
        for key, value in scale._asdict().items()
    }


def run():
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + CHAINS):
        rows.append(chain_row(seed))
        pd.DataFrame(rows).to_csv(TABLE, index=False, float_format="%.6g")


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
    match sys.argv[1:]:
        case ["run"]:
            run()
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
