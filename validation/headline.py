"""The paper's efficiency at β = 6.17, in a small box. docs/paper.md has the results.

retherm run --cores 2 --configfile validation/headline.yaml
python validation/headline.py keep    copies its numbers for each field to validation/data/headline/
python validation/headline.py table   prints the efficiencies from those, and draws the figure
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from retherm.analysis.autocorrelation import named_autocorrelations
from retherm.analysis.curves import fit_rows, mean_curves, settling_rows
from retherm.analysis.published import published_t0_chi
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import Estimate, jackknife
from retherm.figures.panels import grid, legend_above
from retherm.figures.relaxation import draw_relaxation
from retherm.figures.style import line, save_figure, styled
from retherm.recipes.modes import load_recipe
from retherm.recipes.studies import autocorrelations
from retherm.recipes.studies.data import chain_average, surveyed
from retherm.recipes.studies.thermalization import efficiency, observables
from retherm.streams.tables import KEYS, gather

FOLDER = Path("validation/data/headline")
SUITE = load_recipe([Path("validation/headline.yaml")], {})
PARTS = {part.algorithm: part for part in SUITE.relaxing_parts}
JUDGED = ["t2e_0.25", "t2e_1", "loop_4x4"]
NAMES = {"heatbath": ("heat bath", "sweep"), "hmc": ("HMC", "trajectory")}


def keep():
    def write(name, rows):
        rows.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.5g")

    FOLDER.mkdir(exist_ok=True)
    for algorithm, part in PARTS.items():
        measured = gather(list(part.streams.values()))
        write(f"relaxing_{algorithm}", observables(part, measured)[KEYS + JUDGED])
        history = autocorrelations.history_of(SUITE.long_stream_beside(part))
        write(f"long_{algorithm}", history.drop(columns="q2"))
    target = surveyed(SUITE.surveys[part.name, "equilibrium"])
    tables = {name: rows.assign(start="target", stream=0) for name, rows in target.items()}
    write("equilibrium", observables(part, tables)[KEYS + JUDGED])


def tau_int_from_jumps(part, history):
    """From <ΔQ²> = 2 <Q²> (1 - ρ), with the published χ. Other modes can only slow ρ's decay."""
    t0 = part.measurement.t0
    variance = published_t0_chi(t0).value * np.prod(part.lattice) / t0**2
    every, jumps = history["update"].iloc[0], np.diff(history.q) ** 2
    return jackknife(lambda mean: -every / np.log(1 - mean / (2 * variance)), jumps, 20)


def rethermalization_times(part, streams, equilibrium, curves):
    first = part.spacing.relaxing_streams()[part.algorithm].fit_from
    fitted = streams[streams["update"] >= first]
    for count in 2, 1:
        taus = [r for r in fit_rows("t2e_1", fitted, equilibrium, count) if "tau" in r["parameter"]]
        print("  fit:", *(quoted(tau["value"], tau["error"]) for tau in taus), taus[0]["status"])
        yield f"6 τ_{count}", Estimate(6 * taus[-1]["value"], 6 * taus[-1]["error"])
    settled = {row["start"]: row["update"] for row in settling_rows(curves, JUDGED)}
    print("  in the band:", settled)
    yield "band", Estimate(settled["r-II"], np.nan)


def table():
    equilibrium = pd.read_csv(FOLDER / "equilibrium.csv")
    errors = {name: chain_average(equilibrium[name].to_numpy()).error for name in JUDGED}
    figure, panels = grid(4, 2.2)
    for k, (algorithm, part) in enumerate(PARTS.items()):
        history = pd.read_csv(FOLDER / f"long_{algorithm}.csv")
        streams = pd.read_csv(FOLDER / f"relaxing_{algorithm}.csv")
        curves = mean_curves(streams, equilibrium, JUDGED, errors)
        summed = named_autocorrelations(history, ["q"], None)["q"]
        taus = {
            "summed": autocorrelations.estimate(summed),
            "jumps": tau_int_from_jumps(part, history),
        }
        print(algorithm, {name: quoted(*tau) for name, tau in taus.items()}, summed.status)
        for rule, needed in rethermalization_times(part, streams, equilibrium, curves):
            found = {name: quoted(*efficiency(tau, needed)) for name, tau in taus.items()}
            print(f"  {rule} = {quoted(*needed)}: efficiency {found}")

        name, unit = NAMES[algorithm]
        panels[k].plot(history["update"], history.q, **line(0))
        panels[k].set(title=name, xlabel=unit, ylabel=r"$Q$ at $t_0^\star$")
        draw_relaxation(panels[2 + k], curves[curves.observable == "t2e_1"], joined=True)
        panels[2 + k].set(xlabel=unit, ylabel=r"$t^2 E$ at $t_0^\star$", ylim=(0, 0.8))
    legend_above(figure, panels[2])
    save_figure(figure, Path("validation/figures/headline.png"))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["keep"]:
            keep()
        case ["table"]:
            with styled():
                table()
        case _:
            sys.exit(__doc__)
