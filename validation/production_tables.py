"""What `python validation/productions.py table` prints."""

import numpy as np
import pandas as pd
from production_runs import FOLDER, RUNS, production_of
from scipy.linalg import expm
from scipy.optimize import brentq
from within_sectors import within_sectors

from retherm.analysis import flow_scales
from retherm.analysis.published import clover_share, expected_q_squared, published_t0
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import jackknife
from retherm.analysis.sectors import probabilities
from retherm.recipes.production.analysis import target_checks
from retherm.recipes.production.errors import over_streams
from retherm.streams.checks import energy_names
from retherm.streams.verdict import Verdict, describe

LEAST_T0_TO_ROUND = 10  # from here on, the clover at t0/4 is near enough to an integer
HOPPING_TRIALS = 4000
CHAINS_AND_STREAMS = (
    ("ordinary", "in_sectors"),
    ("iwasaki_ordinary", "iwasaki_in_sectors"),
    ("iwasaki_dense", "iwasaki_in_sectors"),
)


def hopping_charges(q2, sectors, updates, mean_square_jump):
    """[trial, stream, update], of streams that start in their sectors and are in equilibrium.

    Q hops by ±1 with detailed balance, at the rate that gives this jump between measurements.
    """
    sizes, random = probabilities(q2)[:9], np.random.default_rng(1)
    charges, weights = np.arange(-8, 9), np.r_[sizes[:0:-1] / 2, sizes[0], sizes[1:] / 2]
    differences = charges - charges[:, None]
    hops = np.sqrt(weights / weights[:, None]) * (abs(differences) == 1)
    hops, gaps = hops - np.diag(hops.sum(axis=1)), np.diff([0, *updates])

    def jump(rate):
        return np.mean(
            [weights @ (expm(rate * gap * hops) * differences**2).sum(1) for gap in gaps]
        )

    rate = brentq(lambda rate: jump(rate) - mean_square_jump, 0, 1)
    history = [np.tile(sectors.astype(int), (HOPPING_TRIALS, 1))]
    for gap in gaps:
        below = expm(rate * gap * hops).cumsum(axis=1)[history[-1] + 8]
        history.append((random.uniform(size=(*below.shape[:2], 1)) > below).sum(axis=2) - 8)
    return np.stack(history[1:], axis=2)


def charges_on_the_way(judged, sectors, q2):
    """From the clover at t0/4, which is all that the rounds measure.

    A few streams that lack the rare large Q² have too small an error of their own, so the
    scatter is that of the model.
    """
    table = judged.pivot(index="stream", columns="update", values="q").round()
    updates, found = list(table), table.to_numpy()
    jumps = np.diff(np.c_[sectors, found]) ** 2
    model = hopping_charges(q2, sectors, updates, jumps.mean())
    print("mean square change of Q in an update", jumps.mean(axis=0).sum() / updates[-1])
    for label, part in [*zip(updates, np.eye(len(updates), dtype=bool), strict=True), ("all", ...)]:
        real, expected = found[:, part], model[:, :, part]
        ratio, ratios = (real**2).mean() / q2, (expected**2).mean(axis=(1, 2)) / q2
        stayed = [f"{(each == sectors[:, None]).mean():.0%}" for each in (real, expected)]
        print(
            f"update {label}: <Q²> over the input {ratio:.2f},",
            f"model {quoted(ratios.mean(), ratios.std())},",
            f"as low in {(ratios <= ratio).mean():.1%};",
            "in their sector {}, model {}".format(*stayed),
        )


def print_costs(timed):
    """Each stream has the plan of the machine on which it ran."""
    ratios = timed.core_seconds / timed.planned_seconds
    print(
        f"core-seconds of {len(timed)} streams {timed.core_seconds.mean():.0f},",
        f"planned {timed.planned_seconds.mean():.0f},",
        f"ratio {quoted(ratios.mean(), ratios.sem())};",
        f"peak MB {timed.peak_mb.max():.0f}, planned {timed.planned_mb.max():.0f}",
    )


def report(name, rows):
    changes = {"streams": rows.stream.nunique()} if "streams" in RUNS[name] else {}
    production = production_of(name, **changes)
    starts, judged, delivered = (
        rows[rows.role == role] for role in ("start", "judged", "delivered")
    )
    how, q2 = production.measurement, production.ladder.topology.q2
    print(f"\n{name}: {len(starts)} of {production_of(name).config.streams} streams")
    checks = target_checks(production, judged, delivered, starts)
    print(describe(Verdict(production.rounds.stop, checks)))
    times = np.array(how.times)
    energies = delivered[energy_names(how)].to_numpy() / times**2
    t0 = over_streams(production, lambda mean: flow_scales.t0(times, mean), energies)
    print("t0", quoted(t0.value, t0.error), published_t0(production.config.beta, how.lattice))
    print(f"input <Q²> {q2}, assigned {(starts.sector**2).mean():.4g}")
    for label, values in ("delivered <Q²>", delivered.charge**2), ("slabs' χV", delivered.slab_q2):
        found = over_streams(production, float, values)
        mean, error = found.value, found.error
        print(label, quoted(mean, error), "over the input", q2 and quoted(mean / q2, error / q2))
    squares = delivered[["q", "charge"]].to_numpy() ** 2
    print("clover over integer", quoted(*jackknife(lambda m: m[0] / m[1], squares, len(starts))))
    if production.assigns_sectors:
        print("in their sector", (delivered.charge == delivered.sector).mean())
        tried, planned = starts.candidates, production.levels.search(0).expected_candidates
        found = quoted(tried.mean(), tried.sem())
        print(f"candidates for a start {found}, at most {tried.max():g}, planned {planned:.1f}")
    if len(timed := starts.dropna(subset="core_seconds")):
        print_costs(timed)
    if how.t0 > LEAST_T0_TO_ROUND:
        charges_on_the_way(judged, starts.sector.to_numpy(), q2)
    return t0


def pooled_charges(rows):
    """Of several seeds together, with errors over all of their streams."""
    production = production_of(rows.index[0][0])
    topology = production.ladder.topology
    clover = expected_q_squared(topology.t0, production.config.lattice)
    rows = rows.reset_index()
    delivered, judged = (rows[rows.role == role] for role in ("delivered", "judged"))
    ratios = {
        "delivered integer <Q²> over the input": delivered.charge**2 / topology.q2,
        "delivered clover <Q²> over the published": delivered.q**2 / clover,
    }
    for label, values in ratios.items():
        streams = values.groupby([delivered.run, delivered.stream]).mean()
        print(label, quoted(streams.mean(), streams.sem()))
    squares = (judged.q**2).groupby(judged["update"])
    print("clover <Q²> at t0/4", {u: quoted(each.mean(), each.sem()) for u, each in squares})


def clover_conversion(runs):
    """Fits √(<Q²> of the clover over that of the integer) = 1 - c1 a²/t0 - c2 a⁴/t0²."""
    by_t0 = {}
    for name, rows in runs.items():
        if "iwasaki" not in name:
            fields = rows[rows.role == "delivered"]
            sums = (fields[["q", "charge"]] ** 2).groupby(fields.stream).sum().to_numpy()
            by_t0.setdefault(production_of(name).ladder.topology.t0, []).append(sums)
    t0, sums = np.array(list(by_t0)), [np.concatenate(each) for each in by_t0.values()]
    found = [jackknife(lambda m: np.sqrt(m[0] / m[1]), each, len(each)) for each in sums]
    value, error = np.transpose(found)
    design = np.c_[1 / t0, 1 / t0**2] / error[:, None]
    (c1, c2), [chi2], *_ = np.linalg.lstsq(design, (1 - value) / error)
    print(f"\nThe clover's conversion: c1 = {c1:.3f}, c2 = {c2:.3f}, χ² = {chi2:.1f}")
    for each, root, root_error in sorted(zip(t0, value, error, strict=True)):
        measured = quoted(root**2, 2 * root * root_error)
        print(f"t0 = {each:.2f}: clover over integer {measured}, in use {clover_share(each):.3f}")


def first_streams(rows):
    """Up to the first that is unfinished, as only those have balanced sectors."""
    return rows[rows.stream == rows.groupby("stream").ngroup()]


def table():
    paths = {name: FOLDER / f"{name}.csv" for name in RUNS}
    runs = {name: first_streams(pd.read_csv(path)) for name, path in paths.items() if path.exists()}
    t0 = {name: report(name, rows) for name, rows in runs.items()}
    clover_conversion(runs)
    for pair in CHAINS_AND_STREAMS:
        if set(pair) <= set(runs):
            print("\n{} against {}".format(*pair))
            within_sectors(*map(runs.get, pair))
    for kind in "6.13", "shipped":
        seeds = [name for name in runs if name.startswith(kind)]
        values, errors = np.transpose([t0[name] for name in seeds])
        together = quoted(values.mean(), np.linalg.norm(errors) / len(errors))
        print(f"\nt0 of {kind} on {len(values)} seeds: {together}")
        pooled_charges(pd.concat({name: runs[name] for name in seeds}, names=["run", "row"]))
