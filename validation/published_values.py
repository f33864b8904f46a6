"""Long runs against published values. docs/validation.md has the results.

python validation/published_values.py plaquette > validation/data/plaquette.csv
python validation/published_values.py flow > validation/data/flow.csv
"""

import sys
from functools import partial

import numpy as np

import retherm as rt
from retherm.analysis import flow_scales
from retherm.analysis.published import published_q_squared, published_t0
from retherm.analysis.resampling import block_count, jackknife

# Göckeler et al., hep-ph/0502212. The error is the spread between sources.
PLAQUETTES = {5.7: 0.549195, 6.0: 0.593679}
PLAQUETTE_SPREAD = 6e-5


def report(quantity, estimate, reference, config):
    numbers = (
        f"{x:.7g}" if k % 2 == 0 else f"{x:.2g}" for k, x in enumerate((*estimate, *reference))
    )
    print(quantity, *numbers, config, sep=",", flush=True)


def mean_with_error(series):
    tau = rt.tau_int(series).gamma_value
    return np.mean(series), np.std(series) * np.sqrt(2 * tau / len(series))


def thermalized(extent, beta, seed):
    chain = rt.Chain(rt.GaugeField.hot([extent] * 4, seed), rt.HeatBath(beta, overrelax=3), seed)
    chain.advance(200)
    return chain.field


def plaquette():
    for seed, (beta, extent) in enumerate([(5.7, 12), (6.0, 16)]):
        field = thermalized(extent, beta, seed)
        runs = {
            "heatbath": (rt.HeatBath(beta, overrelax=1), 1500),
            "hmc": (rt.HMC(beta, steps=3 * extent), 3000 if extent == 12 else 800),
        }
        for k, (name, (algorithm, updates)) in enumerate(runs.items()):
            history = rt.Chain(field, algorithm, seed=100 + 2 * seed + k).advance(updates)
            config = f"{extent}^4 beta={beta} {name} {updates} updates"
            reference = PLAQUETTES[beta], PLAQUETTE_SPREAD
            report("plaquette", mean_with_error(history.plaquette), reference, config)
            if name == "hmc":
                report(
                    "exp_minus_delta_h", mean_with_error(np.exp(-history.delta_h)), (1, 0), config
                )


def flow(beta=5.96, extent=12, measurements=1500, compared=200):
    chain = rt.Chain(thermalized(extent, beta, 10), rt.HeatBath(beta, overrelax=3), seed=11)
    times = 2.7984 * np.arange(1, 6) / 4
    measure = partial(rt.flow, times=times, charges=["q_clover"])
    fast, exact, tight = [], [], []
    for number in range(measurements):
        chain.advance(8)
        fast.append(measure(chain.field, tolerance=0.01, precision="single"))
        if number < compared:
            exact.append(measure(chain.field, tolerance=0.01))
            tight.append(measure(chain.field, tolerance=1e-5))

    def columns(tables):
        return np.array([t.energy for t in tables]), np.array([t.q_clover[3] for t in tables])

    energy, charge = columns(fast)
    config = f"{extent}^4 beta={beta} {measurements} measurements 8 updates (1+3 sweeps) apart"
    shape, t0 = (extent,) * 4, partial(flow_scales.t0, times)
    blocks = block_count(measurements, rt.tau_int(energy[:, 3]).gamma_value)
    report("t0", jackknife(t0, energy, blocks), published_t0(beta, shape)[:2], config)
    report("q2", mean_with_error(charge**2), published_q_squared(beta, shape)[:2], config)

    for name, one, other in [("single", fast[:compared], exact), ("tolerance", exact, tight)]:
        (energy, charge), (other_energy, other_charge) = columns(one), columns(other)
        both = np.stack([energy, other_energy], axis=1)
        shift = jackknife(lambda mean: t0(mean[0]) - t0(mean[1]), both, 20)
        config = f"the first {compared} of these fields"
        report(f"{name}_shift_of_t0", shift, (0, 0), config)
        report(f"{name}_shift_of_q2", mean_with_error(charge**2 - other_charge**2), (0, 0), config)
        report(f"{name}_largest_shift_of_q", (abs(charge - other_charge).max(), 0), (0, 0), config)


if __name__ == "__main__":
    print("quantity,value,error,reference,reference_error,config")
    {"plaquette": plaquette, "flow": flow}[sys.argv[1]]()
