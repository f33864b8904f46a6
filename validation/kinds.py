"""Open boundaries, temperature, improved actions and HMC. validation/kinds.md has the results.

python validation/kinds.py run NAME   makes that run, and keeps its numbers
python validation/kinds.py table      prints the results from those, and draws the figures
"""

import math
from functools import partial

import numpy as np
import pandas as pd
from common import (
    BAND,
    DATA,
    GUIDE,
    figure,
    jackknife,
    main,
    points,
    quoted,
    ratio,
    t0,
    t0_chi,
    write,
)
from folders import (
    ENERGIES,
    KEYS,
    RATIOS,
    fixed,
    keep_production,
    kept_fields,
    kept_results,
    of_streams,
    produce,
    verdict_of,
)
from scipy.special import logsumexp

import retherm as rt

FOLDER = DATA / "kinds"
OPEN, OPEN_T0, MARGIN = (12, 12, 12, 48), 2.7828, 6  # the nominal t0, and the margin in √t0
PLATEAU = slice(round(MARGIN * OPEN_T0**0.5), OPEN[3] - round(MARGIN * OPEN_T0**0.5))
STARTS, START_STREAMS, START_UPDATES = ("r-II", "hot", "cold"), 6, (8, 16, 24, 32, 48, 64, 96, 128)
TRANSITION, BETAS, BETA_C = (16, 16, 16, 6), (5.875, 5.885, 5.89, 5.895, 5.9, 5.91), 5.89425
IMPROVED = {"symanzik": (4.3, -1 / 12), "iwasaki": (2.5, -0.331)}  # β and c1
IWASAKI = partial(fixed, 2.3, "8^4", 16, None, 120, separation=6, action="iwasaki", levels=1)
PRODUCTIONS = {
    "open": fixed(5.96, OPEN, 16, 31, 216, 12, 16, boundary="open"),
    "hot": fixed(6.64, "20^3x12", 8, 32, 384, 8, 12),
    "iwasaki_hmc": IWASAKI(size=64, algorithm="hmc", hmc={"integrator": "omf2"}),
    "iwasaki_heatbath": IWASAKI(size=48),
}


def slices_in(folder):
    """E and Q of each slice are kept too, so that other plateaus can be tried."""
    rows = of_streams(folder / "measurements/generate", "slices")
    wide = rows.pivot(index=KEYS, columns="slice", values=["energy", "q_clover"])
    wide.columns = [f"{name[0]}{x}" for name, x in wide.columns]
    return wide.map(lambda value: float(f"{value:.3g}")).reset_index()


def open_start(piece):
    """The parents are those that `retherm plan` shows for the open production."""
    if (start := STARTS[piece % len(STARTS)]) == "r-II":
        parent = rt.GaugeField.hot([extent // 2 for extent in OPEN], piece, "open")
        chain = rt.Chain(parent, rt.HeatBath(2.2036, 1, c1=-0.331), piece)
        chain.advance(148)
        field = rt.prolong(chain.field)
    else:
        hot = rt.GaugeField.hot(OPEN, piece, "open")
        field = hot if start == "hot" else rt.GaugeField.cold(OPEN, "open")
    chain, rows = rt.Chain(field, rt.HeatBath(5.96, 3, precision="single"), 100 + piece), []
    for update, gap in zip(START_UPDATES, np.diff([0, *START_UPDATES]), strict=True):
        chain.advance(gap)
        bulk = rt.flow_slices(chain.field, [OPEN_T0], tolerance=0.01, precision="single")[PLATEAU]
        row = {"t2e_1": OPEN_T0**2 * bulk.energy.mean(), "q": bulk.q_clover.sum()}
        rows.append({"start": start, "update": update} | row)
    return pd.DataFrame(rows)


def polyakov_chain(shape, beta, overrelax, seed, skipped, rows, every):
    """From a cold start, with a row after every so many updates."""
    algorithm = rt.HeatBath(beta, overrelax, precision="single")
    chain, found = rt.Chain(rt.GaugeField.cold(shape), algorithm, seed), []
    chain.advance(skipped)
    for _ in range(rows):
        plaquette = chain.advance(every).plaquette.iloc[-1]
        found.append({"plaquette": plaquette, "polyakov": abs(rt.polyakov_loop(chain.field))})
    return pd.DataFrame(found).assign(beta=beta)


def improved_chain(piece):
    action, is_hmc = list(IMPROVED)[piece // 2], piece % 2
    beta, c1 = IMPROVED[action]
    chain = rt.Chain(rt.GaugeField.cold((8,) * 4), rt.HeatBath(beta, 1, c1=c1), piece)
    chain.advance(200)
    if is_hmc:
        chain = rt.Chain(chain.field, rt.HMC(beta, 5, 0, integrator="omf4", c1=c1), 10 + piece)
    history = chain.advance(1000 if is_hmc else 2000)
    blocks = history.plaquette.groupby(np.arange(len(history)) // 50).mean()
    return blocks.to_frame().assign(action=action, code="hmc" if is_hmc else "heatbath")


# The number of independent pieces, and the function that makes one.
CHAINS = {
    "open_starts": (len(STARTS) * START_STREAMS, open_start),
    "hot_chain": (1, lambda _: polyakov_chain((20, 20, 20, 12), 6.64, 9, 34, 300, 675, 4)),
    "transition": (
        len(BETAS),
        lambda k: polyakov_chain(TRANSITION, BETAS[k], 4, 40 + k, 300, 500, 8),
    ),
    "improved": (2 * len(IMPROVED), improved_chain),
}


def run(name):
    if name in PRODUCTIONS:
        folder = produce(name, PRODUCTIONS[name])
        keep_production(folder, FOLDER, name, slices_in(folder) if name == "open" else None)
        return
    (count, make), path = CHAINS[name], FOLDER / f"{name}.csv"
    parts = [pd.read_csv(path)] if path.exists() else []
    for piece in range(parts[0].piece.nunique() if parts else 0, count):
        parts.append(make(piece).assign(piece=piece))
        write(path, pd.concat(parts), 7)


def chi_of_slices(charge, reach):
    """[field, slice]: a slice's charge times that of all slices within `reach` √t0, over L³."""
    slices = np.arange(OPEN[3])
    near = abs(slices[:, None] - slices) <= reach * math.sqrt(OPEN_T0)
    return charge * (charge @ near) / math.prod(OPEN[:3])


def draw_plateau(fields, energy, chi):
    """The first and last slices are left out, as E and Q are 0 there by definition."""
    with figure("plateau") as panels:
        for axes, values, label in zip(panels, (energy, chi), ("E", r"\chi"), strict=True):
            streams = pd.DataFrame(OPEN_T0**2 * values).groupby(fields.stream.to_numpy()).mean()
            mean, error = streams.mean()[1:-1], streams.sem()[1:-1]
            axes.axvspan(PLATEAU.start - 0.5, PLATEAU.stop - 0.5, label="plateau", **BAND)
            axes.axhline(streams.mean()[PLATEAU].mean(), **GUIDE)
            axes.errorbar(mean.index, mean, error, label="mean over streams", **points(0))
            axes.set(xlabel="time slice", ylabel=rf"$t^2 {label}$ at $t_0$", xlim=(0, OPEN[3] - 1))


def open_table():
    print("open:", verdict_of(kept_results(FOLDER, "open")))
    fields, times = kept_fields(FOLDER, "open", "delivered"), OPEN_T0 * np.array(RATIOS)
    streams, energies = fields.stream.nunique(), fields[ENERGIES].to_numpy() / times**2
    print("t0", quoted(*jackknife(partial(t0, times), energies, streams)))

    energy, charge = (fields[[f"{name}{x}" for x in range(OPEN[3])]].to_numpy() for name in "eq")
    draw_plateau(fields, energy, chi_of_slices(charge, MARGIN))
    chi = {reach: chi_of_slices(charge, reach)[:, PLATEAU].mean(axis=1) for reach in (4, 6, 8)}
    found = jackknife(lambda m: t0(times, m[:-1]) ** 2 * m[-1], np.c_[energies, chi[6]], streams)
    ours, theirs = (quoted(*np.multiply(each, 1e4)) for each in (found, t0_chi(OPEN_T0)))
    print(f"10⁴ t0²χ {ours}, published {theirs}")
    middle = energy[:, 3 * OPEN[3] // 8 : 5 * OPEN[3] // 8].mean(axis=1)
    for margin in 3, 4, 6:
        x = round(margin * math.sqrt(OPEN_T0))
        samples = np.c_[energy[:, [x, -1 - x]].mean(axis=1), middle]
        print(f"E at {margin} √t0 over the middle's", quoted(*ratio(samples, streams)))
    for reach in 4, 8:
        found = ratio(np.c_[chi[reach], chi[6]], streams)
        print(f"χ with a reach of {reach} √t0 over that with 6", quoted(*found))

    means = pd.read_csv(FOLDER / "open_starts.csv").pivot_table("t2e_1", "update", "start")
    band = 2 * fields.t2e_1.std() / math.sqrt(START_STREAMS)
    inside = abs(means - fields.t2e_1.mean()) < band
    print(f"within {band:.4f} from the update", inside[::-1].cummin()[::-1].idxmax().to_dict())


def hot_table():
    print("\nhot:", verdict_of(kept_results(FOLDER, "hot")))
    fields, chain = kept_fields(FOLDER, "hot", "delivered"), pd.read_csv(FOLDER / "hot_chain.csv")
    print("fields by charge", fields.charge.value_counts().to_dict())
    for name in "plaquette", "polyakov":
        ours = jackknife(float, fields[name], fields.stream.nunique())
        print(name, quoted(*ours), "chain", quoted(*jackknife(float, chain[name], 20)))


def susceptibilities(rows, betas):
    """Of |P|, by Ferrenberg and Swendsen's reweighting of chains of equal length."""
    action = 6 * math.prod(TRANSITION) * (rows.plaquette - rows.plaquette.mean()).to_numpy()
    exponents, free = np.outer(BETAS, action), np.zeros(len(BETAS))
    for _ in range(300):
        density = logsumexp(exponents - free[:, None], axis=0)
        free = logsumexp(exponents - density, axis=1)
    logs = np.outer(betas, action) - density
    weights, loop = np.exp(logs - logsumexp(logs, axis=1)[:, None]), rows.polyakov.to_numpy()
    return math.prod(TRANSITION[:3]) * (weights @ loop**2 - (weights @ loop) ** 2)


def transition_table(blocks=10):
    rows = pd.read_csv(FOLDER / "transition.csv")
    betas, block = np.linspace(BETAS[0], BETAS[-1], 351), rows.groupby("piece").cumcount()
    block = block * blocks // (block.max() + 1)
    whole = susceptibilities(rows, betas)
    others = np.array([susceptibilities(rows[block != k], betas) for k in range(blocks)])
    factor = math.sqrt(blocks - 1)
    peak = betas[whole.argmax()], factor * betas[others.argmax(axis=1)].std()
    print("the susceptibility peaks at", quoted(*peak), "published", BETA_C)

    with figure("transition") as (left, right):
        for beta, chain in rows.groupby("beta"):
            moments, volume = np.c_[chain.polyakov, chain.polyakov**2], math.prod(TRANSITION[:3])
            left.errorbar(beta, *jackknife(lambda m: m[0], moments, blocks), **points(0))
            found = volume * np.array(jackknife(lambda m: m[1] - m[0] ** 2, moments, blocks))
            right.errorbar(beta, *found, **points(0), label="chains" if beta == BETAS[0] else None)
        error = factor * others.std(axis=0)
        right.fill_between(betas, whole - error, whole + error, label="reweighted", **BAND)
        for axes, label in (left, "$|P|$"), (right, "susceptibility of $|P|$"):
            axes.axvline(BETA_C, label=r"published $\beta_c$", **GUIDE)
            axes.set(xlabel=r"$\beta$", ylabel=label)


def improved_table():
    print("\nplaquettes")
    rows = pd.concat(
        pd.read_csv(FOLDER / f"{name}.csv") for name in ("improved", "improved_openqcd")
    )
    for (action, code), chain in rows.groupby(["action", "code"]):
        print(action, code, quoted(*jackknife(float, chain.plaquette, 20)))
    for name in "iwasaki_hmc", "iwasaki_heatbath":
        fields = kept_fields(FOLDER, name, "delivered")
        is_late = fields["update"] > fields["update"].median()
        parts = (
            jackknife(float, each.plaquette, 16)
            for each in (fields, fields[~is_late], fields[is_late])
        )
        print(
            "production", name, "{}, in halves {} and {}".format(*(quoted(*each) for each in parts))
        )


def table():
    open_table()
    hot_table()
    transition_table()
    improved_table()


if __name__ == "__main__":
    main(f"{__doc__}\nNAME is one of {', '.join(PRODUCTIONS | CHAINS)}.", run, table)
