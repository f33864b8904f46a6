"""The groups other than SU(3). validation/groups.md has the results.

python validation/groups.py plaquettes                 runs two chains, and keeps their plaquettes
retherm run --configfile validation/groups/su5.yaml    makes a production of SU(5)
python validation/groups.py start [RESULTS]            writes the cold start of the next command
retherm run --configfile validation/groups/chain.yaml  makes an ordinary chain beside it
python validation/groups.py keep [RESULTS]             keeps the numbers of both
python validation/groups.py table                      prints the results, and draws the figure
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import COLOURS, DATA, figure, jackknife, main, quoted, t0

import retherm as rt

FOLDER = DATA / "groups"
# By N: the coupling, the measured updates, and the plaquette of arXiv:2106.00364.
CHAINS = {2: (2.6, 2000, 0.6700089), 5: (17.43, 400, 0.5685281)}
THERMALIZE, BLOCKS = 100, 20


def plaquettes():
    means = {}
    for nc, (beta, updates, _) in CHAINS.items():
        update = rt.HeatBath(beta, overrelax=2, precision="single")
        chain = rt.Chain(rt.GaugeField.cold((16,) * 4, nc=nc), update, seed=2700 + nc)
        history = chain.advance(THERMALIZE + updates).plaquette[THERMALIZE:]
        means[nc] = history.to_numpy().reshape(BLOCKS, -1).mean(axis=1)
    FOLDER.mkdir(exist_ok=True)
    pd.DataFrame(means).to_csv(FOLDER / "plaquettes.csv", index_label="block", float_format="%.7f")


def start(results="results"):
    Path(results).mkdir(exist_ok=True)
    rt.save(rt.GaugeField.cold((16,) * 4, nc=5), Path(results, "su5_cold.h5"))


def keep(results="results"):
    for name in "su5", "chain":
        tables = Path(results, name, "tables")
        rows = pd.read_csv(tables / "measurements.csv").set_index(["stream", "update"])
        energy = pd.read_csv(tables / "energy.csv").pivot(
            index=["stream", "update"], columns="t", values="energy"
        )
        kept = rows[["delivered", "q", "charge"]].join(energy.iloc[:, -8:])
        kept.to_csv(FOLDER / f"{name}.csv", float_format="%.5g")


def t0_of(fields, blocks):
    energy = fields.iloc[:, 5:]
    return jackknife(partial(t0, energy.columns.to_numpy(float), nc=5), energy, blocks)


def draw(production, chain):
    with figure("su5") as (left, right):
        for axes, rows, title in (
            (left, production, "16 prolongated streams"),
            (right, chain, "an ordinary chain"),
        ):
            for _, stream in rows.groupby("stream"):
                axes.plot(stream["update"], stream.q, alpha=0.7, color=COLOURS[0])
            axes.set(xlabel="update", ylabel="$Q$", title=title, ylim=(-2.4, 2.4))


def table():
    means = pd.read_csv(FOLDER / "plaquettes.csv")
    for nc, (beta, _, published) in CHAINS.items():
        found = means[str(nc)]
        ours, excess = (quoted(found.mean() - x, found.sem()) for x in (0, published))
        print(f"SU({nc}) at β = {beta}: {ours}, which is {excess} from {published}")
    production, chain = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("su5", "chain"))
    fields, ordinary = production.query("delivered"), chain.query("delivered")
    print("fields by charge:", fields.charge.value_counts().sort_index().to_dict())
    print("the chain's:", ordinary.charge.value_counts().to_dict())
    same = fields[fields.charge == ordinary.charge.mode()[0]]
    ours, theirs = t0_of(same, same.stream.nunique()), t0_of(ordinary, 8)
    pull = (ours.value - theirs.value) / np.hypot(ours.error, theirs.error)
    print(f"t0 in that sector: {quoted(*ours)}, the chain's {quoted(*theirs)}: {pull:+.1f} errors")
    draw(production, chain)


if __name__ == "__main__":
    main(__doc__, plaquettes, start, keep, table)
