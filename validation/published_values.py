"""Long runs against published values, and the errors of the adaptive flow.

validation/published_values.md and validation/precision.md have the results.

python validation/published_values.py plaquette   writes validation/data/plaquette.csv
python validation/published_values.py flow        writes validation/data/flow.csv
python validation/published_values.py table       prints both, and long.csv

long.csv has t0 and <Q²> of the reference stream, from the summary of validation/long.yaml.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import DATA, jackknife, main, quoted, t0, write

import retherm as rt

# Göckeler et al., hep-ph/0502212. The error is the spread between sources.
PLAQUETTES = {5.7: (0.549195, 6e-5), 6.0: (0.593679, 6e-5)}
T0, Q2 = (2.7984, 0.0009), (1.617, 0.006)  # of 12⁴ at β = 5.96, from arXiv:1506.06052
TIMES = T0[0] * np.arange(1, 6) / 4
COLUMNS = ["quantity", "value", "error", "reference", "reference_error", "config"]


def mean_with_error(series):
    tau = rt.tau_int(series).gamma_value
    return np.mean(series), np.std(series) * np.sqrt(2 * tau / len(series))


def thermalized(extent, beta, seed):
    chain = rt.Chain(rt.GaugeField.hot([extent] * 4, seed), rt.HeatBath(beta, overrelax=3), seed)
    chain.advance(200)
    return chain.field


def plaquette():
    rows = []
    for seed, (beta, extent) in enumerate([(5.7, 12), (6.0, 16)]):
        field = thermalized(extent, beta, seed)
        runs = {
            "heatbath": (rt.HeatBath(beta, overrelax=1), 1500),
            "hmc": (rt.HMC(beta, steps=3 * extent), 3000 if extent == 12 else 800),
        }
        for k, (name, (algorithm, updates)) in enumerate(runs.items()):
            history = rt.Chain(field, algorithm, seed=100 + 2 * seed + k).advance(updates)
            config = f"{extent}^4 beta={beta} {name} {updates} updates"
            rows.append(
                ("plaquette", *mean_with_error(history.plaquette), *PLAQUETTES[beta], config)
            )
            if name == "hmc":
                weight = mean_with_error(np.exp(-history.delta_h))
                rows.append(("exp_minus_delta_h", *weight, 1, 0, config))
    write(DATA / "plaquette.csv", pd.DataFrame(rows, columns=COLUMNS), 7)


def columns(tables):
    return np.array([t.energy for t in tables]), np.array([t.q_clover[3] for t in tables])


def shifts(name, one, other):
    (energy, charge), (other_energy, other_charge) = columns(one), columns(other)
    both = np.stack([energy, other_energy], axis=1)
    found = {
        "shift_of_t0": jackknife(lambda mean: t0(TIMES, mean[0]) - t0(TIMES, mean[1]), both, 20),
        "shift_of_q2": mean_with_error(charge**2 - other_charge**2),
        "largest_shift_of_q": (abs(charge - other_charge).max(), 0),
    }
    config = f"the first {len(one)} of these fields"
    return [(f"{name}_{key}", *each, 0, 0, config) for key, each in found.items()]


def flow(measurements=1500, compared=200):
    chain = rt.Chain(thermalized(12, 5.96, 10), rt.HeatBath(5.96, overrelax=3), seed=11)
    measure = partial(rt.flow, times=TIMES, charges=["q_clover"])
    fast, exact, tight = [], [], []
    for number in range(measurements):
        chain.advance(8)
        fast.append(measure(chain.field, tolerance=0.01, precision="single"))
        if number < compared:
            exact.append(measure(chain.field, tolerance=0.01))
            tight.append(measure(chain.field, tolerance=1e-5))
    energy, charge = columns(fast)
    blocks = int(measurements / (8 * rt.tau_int(energy[:, 3]).gamma_value))
    config = f"12^4 beta=5.96 {measurements} measurements 8 updates (1+3 sweeps) apart"
    rows = [
        ("t0", *jackknife(partial(t0, TIMES), energy, blocks), *T0, config),
        ("q2", *mean_with_error(charge**2), *Q2, config),
        *shifts("single", fast[:compared], exact),
        *shifts("tolerance", exact, tight),
    ]
    write(DATA / "flow.csv", pd.DataFrame(rows, columns=COLUMNS), 7)


def table():
    for name in "plaquette", "long", "flow":
        for row in pd.read_csv(DATA / f"{name}.csv").itertuples():
            words = [f"{row.config}: {row.quantity}", quoted(row.value, row.error)]
            if row.reference:
                pull = (row.value - row.reference) / np.hypot(row.error, row.reference_error)
                words.append(f"pull {pull:+.1f}")
            print(*words)


if __name__ == "__main__":
    main(__doc__, plaquette, flow, table)
