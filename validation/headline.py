"""The paper's efficiency at β = 6.17, in a small box. validation/efficiency.md has the results.

retherm run --cores 2 --configfile validation/headline.yaml
python validation/headline.py keep [RESULTS]   keeps its numbers for each field
python validation/headline.py table            prints the efficiencies, and draws the figure
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import BAND, DATA, figure, jackknife, main, points, quoted, retherm, t0_chi, write
from folders import KEYS, of_streams, table_in, with_energies

import retherm as rt

FOLDER, T0, VOLUME, FIT_FROM = DATA / "headline", 5.5, 16**4, 48
STARTS, JUDGED = ("hot", "cold", "r-I", "r-II"), ["t2e_0.25", "t2e_1", "loop_4x4"]
ALGORITHMS = {"heatbath": ("heat bath", "sweep"), "hmc": ("HMC", "trajectory")}


def field_rows(start, loops, flow):
    return with_energies(loops, flow, (0.25, 1)).assign(start=start)[["start", *KEYS, *JUDGED]]


def keep(results="results"):
    suite = Path(results, "headline")
    for algorithm in ALGORITHMS:
        folder = suite / f"runs/a07/thermalization-{algorithm}/measurements"
        parts = (
            field_rows(start, *(of_streams(folder / start, name) for name in ("loops", "flow")))
            for start in STARTS
        )
        write(FOLDER / f"relaxing_{algorithm}.csv", pd.concat(parts), 5)
        folder = suite / f"runs/a07/autocorrelation-{algorithm}/measurements/reference"
        flow = of_streams(folder, "flow")
        history = flow.assign(t2e=flow.t**2 * flow.energy, q=flow.q_clover)
        write(FOLDER / f"long_{algorithm}.csv", history[["update", "t2e", "q"]], 5)
    paths = sorted(suite.glob("surveys/a07/equilibrium/*.h5"))
    tables = (pd.concat(table_in(path, name) for path in paths) for name in ("loops", "flow"))
    write(
        FOLDER / "equilibrium.csv", field_rows("target", *(t.assign(stream=0) for t in tables)), 5
    )


def tau_int_from_jumps(history):
    """From <ΔQ²> = 2 <Q²> (1 - ρ), with the published χ. Other modes can only slow ρ's decay."""
    variance = t0_chi(T0).value * VOLUME / T0**2
    every, jumps = history["update"].iloc[0], np.diff(history.q) ** 2
    return jackknife(lambda mean: -every / np.log(1 - mean / (2 * variance)), jumps, 20)


def mean_error(streams, equilibrium, name):
    """Of the distance between the mean of one start's streams and the equilibrium value."""
    inflation = max(1, 2 * rt.tau_int(equilibrium[name]).gamma_value)
    return equilibrium[name].std() * np.sqrt(
        1 / streams.stream.nunique() + inflation / len(equilibrium)
    )


def settling_time(streams, equilibrium, name):
    """The first update whose mean is within two errors, as is the rms of all from there on."""
    means = streams.groupby("update")[name].mean()
    pulls = ((means - equilibrium[name].mean()) / mean_error(streams, equilibrium, name)).to_numpy()
    inside = (k for k in range(len(pulls) - 1) if max(pulls[k] ** 2, np.mean(pulls[k:] ** 2)) <= 4)
    return next((means.index[k] for k in inside), np.nan)


def rethermalization_times(streams, equilibrium):
    both = pd.concat([streams[streams["update"] >= FIT_FROM], equilibrium.assign(start="therm")])
    for count in 2, 1:
        fit = rt.fit_relaxation(both.assign(value=both.t2e_1.to_numpy()), count)
        print("  fit:", *map(quoted, fit.tau, fit.tau_error), fit.status)
        yield f"6 τ_{count}", 6 * fit.tau[-1], 6 * fit.tau_error[-1]
    settled = {
        start: float(np.max([settling_time(rows, equilibrium, name) for name in JUDGED]))
        for start, rows in streams.groupby("start", sort=False)
    }
    print("  in the band:", settled)
    yield "band", settled["r-II"], 0


def print_efficiencies(algorithm, history, streams, equilibrium):
    summed = retherm("autocorr", FOLDER / f"long_{algorithm}.csv", "--column", "q")
    taus = {
        "summed": (summed["value"], max(summed["error"], summed["gamma_error"])),
        "jumps": tau_int_from_jumps(history),
    }
    print(algorithm, {name: quoted(*tau) for name, tau in taus.items()}, summed["status"])
    for rule, time, time_error in rethermalization_times(streams, equilibrium):
        found = {
            name: quoted(2 * tau / time, 2 * tau / time * np.hypot(error / tau, time_error / time))
            for name, (tau, error) in taus.items()
        }
        print(f"  {rule} = {quoted(time, time_error)}: efficiency {found}")


def table():
    equilibrium = pd.read_csv(FOLDER / "equilibrium.csv")
    with figure("headline", rows=2, height=2.3) as panels:
        for k, (algorithm, (title, unit)) in enumerate(ALGORITHMS.items()):
            history = pd.read_csv(FOLDER / f"long_{algorithm}.csv")
            streams = pd.read_csv(FOLDER / f"relaxing_{algorithm}.csv")
            print_efficiencies(algorithm, history, streams, equilibrium)

            top, bottom = panels[k], panels[2 + k]
            top.plot(history["update"], history.q, color="k")
            top.set(title=title, xlabel=unit, ylabel="$Q$ at $t_0$")
            level, band = equilibrium.t2e_1.mean(), 2 * mean_error(streams, equilibrium, "t2e_1")
            bottom.axhspan(level - band, level + band, label="equilibrium band", **BAND)
            for series, start in enumerate(STARTS):
                curve = streams[streams.start == start].groupby("update").t2e_1.agg(["mean", "sem"])
                style = points(series) | {"linestyle": "-", "label": start}
                bottom.errorbar(curve.index, curve["mean"], curve["sem"], **style)
            bottom.set(xlabel=unit, ylabel="$t^2 E$ at $t_0$", ylim=(0, 0.8))


if __name__ == "__main__":
    main(__doc__, keep, table)
