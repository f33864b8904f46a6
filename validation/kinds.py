"""Open boundaries, temperature and improved actions. docs/ensembles.md has the results.

python validation/kinds.py run NAME...    adds the missing pieces of each to validation/data/kinds/
python validation/kinds.py table          prints the results from those, and draws the figures

A run is made of pieces, which are streams or chains, and keeps nothing but their rows. So it
continues on any machine.
"""

import functools
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from productions import make_stream, stream_tables
from scipy.special import logsumexp

import retherm as rt
from retherm.analysis import flow_scales
from retherm.analysis.plateau import charge_correlations
from retherm.analysis.published import large_volume_t0, published_t0_chi
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import Estimate, jackknife
from retherm.base.action import C1_BY_NAME
from retherm.base.atomic import write_text
from retherm.figures.panels import grid, legend_above
from retherm.figures.production import plateau_figure
from retherm.figures.style import BAND, GUIDE, look, save_figure, styled
from retherm.recipes.production.analysis import target_checks
from retherm.recipes.production.averages import slice_averages
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.data import measured_rows
from retherm.recipes.production.production import Production
from retherm.simd.threads import use_threads
from retherm.streams.checks import energy_names, field_rows
from retherm.streams.fields import prolongated
from retherm.streams.measuring import measure_field
from retherm.streams.state import evolved
from retherm.streams.verdict import Verdict, describe

FOLDER, FIGURES = Path("validation/data/kinds"), Path("validation/figures")
OPEN = {"beta": 5.96, "lattice": "12^3x48", "boundary": "open", "streams": 16, "seed": 31}
OPEN["ensemble"] = {"rethermalize": 216, "size": 12, "separation": 16}
HOT = {"beta": 6.64, "lattice": "20^3x12", "streams": 8, "seed": 32}
HOT["ensemble"] = {"rethermalize": 384, "size": 8, "separation": 12}
STARTS, START_STREAMS, START_UPDATES = ("r-II", "hot", "cold"), 6, (8, 16, 24, 32, 48, 64, 96, 128)
TRANSITION, BETAS, BETA_C = (16, 16, 16, 6), (5.875, 5.885, 5.89, 5.895, 5.9, 5.91), 5.89425
IMPROVED = {"symanzik": 4.3, "iwasaki": 2.5}
TARGET_COLUMNS = ["role", "stream", "update", "plaquette", "wilson_loop", "q"]
TARGET_COLUMNS += ["displaced_0", "displaced_4", "polyakov", "centre", "charge", "slab_q2"]
TARGET_COLUMNS += ["wave_re", "wave_im"]


def production_of(keys, output="results"):
    return Production.from_config(ProductionConfig(mode="production", output=output, **keys))


def production_stream(keys, output, number):
    """Its slices' charges are kept too, so that other plateaus can be tried."""
    production = production_of(keys, output)
    production.write_record()
    make_stream(production, number)
    how, (before, after) = production.measurement, stream_tables(production, number)
    parts = {
        "start": before["charge"],
        "judged": field_rows(how, before),
        "delivered": measured_rows(production, how, after),
    }
    rows = pd.concat([part.assign(role=role) for role, part in parts.items()])
    rows = rows.filter(TARGET_COLUMNS + energy_names(how))
    if "slices" in after:
        wide = after["slices"].pivot(index="update", columns="slice", values=["energy", "q_clover"])
        wide.columns = [f"{name[0]}{x}" for name, x in wide.columns]
        wide = wide.map(lambda value: float(f"{value:.3g}")).assign(role="delivered")
        rows = rows.merge(wide.reset_index(), "left", ["role", "update"])
    return rows


def open_start(output, piece):
    production, rows = production_of(OPEN | {"seed": 33}, output), []
    stream, start, last = production.delivering(piece), STARTS[piece % len(STARTS)], 0
    shape, coarse = stream.lattice, production.ladder.levels[-1]
    if start == "r-II":
        parent = rt.GaugeField.hot(coarse.lattice, piece, "open")
        chain = rt.Chain(parent, rt.HeatBath(coarse.beta, 1, c1=coarse.c1), piece)
        chain.advance(production.ladder.thermalize)
        field = prolongated(stream, chain.field)
    else:
        hot = rt.GaugeField.hot(shape, piece, "open")
        field = hot if start == "hot" else rt.GaugeField.cold(shape, "open")
    for update in START_UPDATES:
        field, last = evolved(stream, field, last, update), update
        at_t0 = measure_field(field, stream.measurement)["flow"][2]
        row = {"t2e_1": at_t0["t"] ** 2 * at_t0["energy"], "q": at_t0["q_clover"]}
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


def improved_chain(_, piece):
    action, is_hmc = list(IMPROVED)[piece // 2], piece % 2
    beta, c1 = IMPROVED[action], C1_BY_NAME[action]
    chain = rt.Chain(rt.GaugeField.cold((8,) * 4), rt.HeatBath(beta, 1, c1=c1), piece)
    chain.advance(200)
    if is_hmc:
        chain = rt.Chain(chain.field, rt.HMC(beta, 5, 0, integrator="omf4", c1=c1), 10 + piece)
    history = chain.advance(1000 if is_hmc else 2000)
    blocks = history.plaquette.groupby(np.arange(len(history)) // 50).mean()
    return blocks.to_frame().assign(action=action, code="hmc" if is_hmc else "heatbath")


RUNS = {
    "open": (OPEN["streams"], functools.partial(production_stream, OPEN)),
    "open_starts": (len(STARTS) * START_STREAMS, open_start),
    "hot": (HOT["streams"], functools.partial(production_stream, HOT)),
    "hot_chain": (1, lambda *_: polyakov_chain((20, 20, 20, 12), HOT["beta"], 9, 34, 300, 675, 4)),
    "transition": (
        len(BETAS),
        lambda _, k: polyakov_chain(TRANSITION, BETAS[k], 4, 40 + k, 300, 500, 8),
    ),
    "improved": (2 * len(IMPROVED), improved_chain),
}


def complete(name):
    (count, make), path = RUNS[name], FOLDER / f"{name}.csv"
    FOLDER.mkdir(exist_ok=True)
    parts = [pd.read_csv(path)] if path.exists() else []
    use_threads(1)
    with tempfile.TemporaryDirectory() as output:
        for piece in range(parts[0].piece.nunique() if parts else 0, count):
            parts.append(make(output, piece).assign(piece=piece))
            write_text(path, pd.concat(parts).to_csv(index=False, float_format="%.7g"))


def verdict_and_fields(keys, rows):
    production = production_of(keys | {"streams": rows.stream.nunique()})
    starts, judged, delivered = (rows[rows.role == r] for r in ("start", "judged", "delivered"))
    checks = target_checks(production, judged, delivered, starts)
    print(describe(Verdict(judged["update"].max(), checks, "")))
    return production, delivered


def open_table(rows, starts):
    production, fields = verdict_and_fields(OPEN, rows)
    how, streams = production.measurement, fields.stream.nunique()
    t0, times, (*space, count) = how.t0, np.array(how.times), how.lattice
    energies = fields[energy_names(how)].to_numpy() / times**2
    found = jackknife(lambda mean: flow_scales.t0(times, mean), energies, streams)
    print("t0", quoted(*found), large_volume_t0(OPEN["beta"]))

    energy, charge = (fields[[f"{name}{x}" for x in range(count)]].to_numpy() for name in "eq")
    chi = np.array([charge_correlations(q, t0) for q in charge]) / math.prod(space)
    place = {"stream": np.repeat(fields.stream, count), "slice": np.tile(range(count), len(fields))}
    slices = slice_averages(
        production, pd.DataFrame(place | {"energy": energy.ravel(), "chi": chi.ravel()})
    )
    save_figure(plateau_figure(slices), FIGURES / "plateau.png")
    samples = np.c_[energies, chi[:, slices.on_plateau].mean(axis=1)]
    found = jackknife(lambda m: flow_scales.t0(times, m[:-1]) ** 2 * m[-1], samples, streams)
    print("t0²χ", quoted(*np.multiply(found, 1e4)), "e-4", published_t0_chi(t0))
    middle = energy[:, 3 * count // 8 : 5 * count // 8].mean(axis=1)
    for margin in 2, 3, 4, 5, 6:
        x = round(margin * math.sqrt(t0))
        samples = np.c_[energy[:, [x, -1 - x]].mean(axis=1), middle]
        print(f"E at {margin} √t0 over the middle's", quoted(*ratio(samples, streams)))
    for reach in 2, 4, 6, 8:
        sums = [charge_correlations(q, t0 * (reach / 6) ** 2)[slices.on_plateau] for q in charge]
        samples = np.c_[np.mean(sums, axis=1), math.prod(space) * chi[:, slices.on_plateau].mean(1)]
        print(f"χ with a reach of {reach} √t0 over that with 6", quoted(*ratio(samples, streams)))

    level, scatter = fields.t2e_1.mean(), fields.t2e_1.std()
    print(
        f"t²E(t0) is {level:.4f}, and scatters by {scatter:.4f}; Q² is {(fields.q**2).mean():.2f}"
    )
    grouped = starts.assign(q2=starts.q**2).groupby(["update", "start"])
    print(grouped[["t2e_1", "q2"]].mean().unstack().round(3))
    band = 2 * scatter / math.sqrt(START_STREAMS)
    inside = abs(grouped.t2e_1.mean().unstack() - level) < band
    print(f"within {band:.4f} from the update", dict(inside[::-1].cummin()[::-1].idxmax()))


def ratio(samples, blocks):
    return jackknife(lambda mean: mean[0] / mean[1], samples, blocks)


def hot_table(rows, chain):
    _, fields = verdict_and_fields(HOT, rows)
    print(
        "charges", dict(fields.charge.value_counts()), "centres", dict(fields.centre.value_counts())
    )
    for name in "plaquette", "polyakov":
        ours = jackknife(float, fields[name].to_numpy(), fields.stream.nunique())
        print(name, quoted(*ours), "chain", quoted(*jackknife(float, chain[name].to_numpy(), 20)))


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


def transition_table(rows, blocks=10):
    betas, block = np.linspace(BETAS[0], BETAS[-1], 351), rows.groupby("piece").cumcount()
    block = block * blocks // (block.max() + 1)
    whole = susceptibilities(rows, betas)
    others = np.array([susceptibilities(rows[block != k], betas) for k in range(blocks)])
    factor = math.sqrt(blocks - 1)
    peak = Estimate(betas[whole.argmax()], factor * betas[others.argmax(axis=1)].std())
    print("the susceptibility peaks at", quoted(*peak), "published", BETA_C)

    figure, (left, right) = grid(2, 2.4)
    for beta, chain in rows.groupby("beta"):
        moments = np.c_[chain.polyakov, chain.polyakov**2]
        left.errorbar(beta, *jackknife(lambda m: m[0], moments, blocks), **look(0))
        found = jackknife(lambda m: math.prod(TRANSITION[:3]) * (m[1] - m[0] ** 2), moments, blocks)
        right.errorbar(beta, *found, **look(0), label="chains" if beta == BETAS[0] else None)
    error = factor * others.std(axis=0)
    right.fill_between(betas, whole - error, whole + error, label="reweighted", **BAND)
    for axes, label in (left, "$|P|$"), (right, "susceptibility of $|P|$"):
        axes.axvline(BETA_C, linestyle="--", label=r"published $\beta_c$", **GUIDE)
        axes.set(xlabel=r"$\beta$", ylabel=label)
    legend_above(figure, right)
    save_figure(figure, FIGURES / "transition.png")


def improved_table(rows, openqcd):
    for (action, code), chain in pd.concat([rows, openqcd]).groupby(["action", "code"]):
        print(action, code, quoted(*jackknife(float, chain.plaquette.to_numpy(), 20)))


def table():
    for report, names in [
        (open_table, ("open", "open_starts")),
        (hot_table, ("hot", "hot_chain")),
        (transition_table, ("transition",)),
        (improved_table, ("improved", "improved_openqcd")),
    ]:
        paths = [FOLDER / f"{name}.csv" for name in names]
        print(f"\n{names[0]}")
        if all(path.exists() for path in paths):
            report(*map(pd.read_csv, paths))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", *names] if set(names) <= set(RUNS):
            for name in names:
                complete(name)
        case ["table"]:
            with styled():
                table()
        case _:
            sys.exit(__doc__)
