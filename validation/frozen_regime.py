"""Sets the production at β = 6.42 beside one conventional stream of the same cost.

snakemake --cores 2 --configfile validation/production_6.42.yaml
python validation/frozen_regime.py run       the conventional stream, as long as the production
python validation/frozen_regime.py compare   writes docs/data/frozen.csv and its figure
"""

import math
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import retherm as rt
from retherm.analysis.published import expected_q_squared
from retherm.analysis.resampling import jackknife
from retherm.figures.style import FULL_WIDTH, look, save_figure, styled
from retherm.planning.costs import update_ns
from retherm.recipes.modes import load_recipe

PRODUCTION = load_recipe([Path("validation/production_6.42.yaml")], {})
STREAM, TABLE = Path("docs/data/frozen_stream.csv"), Path("docs/data/frozen.csv")
MEASUREMENTS = 29


def run():
    """Its start is free: a prolongated field, whose Q is what a hot coarse start left."""
    target, middle = PRODUCTION.ladder.levels[:2]
    coarse = rt.Chain(
        rt.GaugeField.hot(middle.lattice, 1), rt.HeatBath(middle.beta, 1, c1=middle.c1), 2
    )
    coarse.advance(200)
    update = rt.HeatBath(target.beta, target.overrelax, precision=PRODUCTION.ladder.precision)
    chain = rt.Chain(rt.prolong(coarse.field), update, 3)
    chain.advance(32)
    rows, seconds, every = [], 0, round(multiscale_updates() / MEASUREMENTS)
    for update in range(0, every * MEASUREMENTS + 1, every):
        began = time.process_time()
        chain.advance(every if update else 0)
        seconds += time.process_time() - began
        began = time.process_time()
        flow = rt.flow(chain.field, [target.t0], 0.15, ["q_clover"], precision="single").iloc[0]
        row = {"update": update, "q": flow.q_clover, "t2e": target.t0**2 * flow.energy}
        rows.append(row | {"seconds": seconds, "flow_seconds": time.process_time() - began})
        pd.DataFrame(rows).to_csv(STREAM, index=False, float_format="%.6g")


def multiscale_updates():
    """The work on all levels, in updates of the target. Flows are left out on both sides."""

    def cost(stream):
        return update_ns(stream, PRODUCTION.speeds) * math.prod(stream.lattice)

    if PRODUCTION.rounds.open_round:
        sys.exit(f"The production in {PRODUCTION.files.folder} has not stopped yet: run it first.")
    levels, numbers = PRODUCTION.levels, range(PRODUCTION.config.streams)
    streams = [
        *map(levels.parent_chain, range(levels.chain_count)),
        *(levels.refined(index, number) for index in levels.middle for number in numbers),
        *map(levels.target, numbers),
    ]
    return sum(cost(stream) * stream.length for stream in streams) / cost(levels.target(0))


def draw(ours, conventional, hours):
    figure = Figure(figsize=(FULL_WIDTH, 2.6))
    left, right = figure.subplots(1, 2, sharey=True)
    left.plot(hours * (ours.stream + 1) / len(ours), ours.q, **look(0))
    right.plot(conventional.hours, conventional.q, **look(1, joined=True))
    for axes, title in (
        (left, f"{len(ours)} multiscale streams"),
        (right, "one conventional stream"),
    ):
        axes.set(title=title, xlabel="core-hours of updates", xlim=(-0.02 * hours, 1.02 * hours))
    left.set_ylabel(r"$Q$ at $t_0^\star$")
    left.yaxis.set_major_locator(MaxNLocator(integer=True))
    save_figure(figure, Path("docs/figures/frozen.png"))


def autocorrelation_time(q, every):
    """From <ΔQ²> = 2 <Q²> (1 - exp(-Δ/τ)), as the stream is too short to sum its correlation."""
    level = PRODUCTION.ladder.levels[0]
    variance, jumps = expected_q_squared(level.t0, level.lattice), np.diff(q) ** 2
    return jackknife(lambda mean: -every / np.log(1 - mean / (2 * variance)), jumps, len(jumps))


def compare():
    stream = pd.read_csv(STREAM)
    measured = pd.read_csv(PRODUCTION.files.table("measurements"))
    ours, updates = measured[measured.delivered], multiscale_updates()
    hours_per_update = stream.seconds.iloc[-1] / stream["update"].iloc[-1] / 3600
    hours, flow_hours = updates * hours_per_update, stream.flow_seconds.median() / 3600
    stream = stream[stream["update"] <= updates].assign(
        hours=lambda s: s["update"] * hours_per_update
    )
    with styled():
        draw(ours, stream, hours)

    tau = autocorrelation_time(stream.q.to_numpy(), stream["update"].iloc[1])
    flows = len(measured) * flow_hours * max(PRODUCTION.measurement.ratios)
    rows = {
        "equal_cost_updates": (updates, None),
        "equal_cost_core_hours": (hours, None),
        "multiscale_core_hours_per_q": (hours / len(ours), None),
        "multiscale_core_hours_per_q_with_flows": ((hours + flows) / len(ours), None),
        "conventional_tau_int_updates": tau,
        "conventional_core_hours_per_q": [2 * each * hours_per_update for each in tau],
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "error"])
    table.rename_axis("quantity").to_csv(TABLE, float_format="%.4g")


if __name__ == "__main__":
    {"run": run, "compare": compare}[sys.argv[1]]()
