"""Productions with assigned sectors. validation/productions.md has the results.

python validation/productions.py run NAME   makes one of RUNS, and keeps its numbers
python validation/productions.py table      prints every run's verdict and averages
"""

import numpy as np
import pandas as pd
from common import DATA, jackknife, main, quoted
from folders import fixed, keep_production, kept_fields, kept_results, produce, verdict_of
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import ive

FOLDER, HOPPING_TRIALS = DATA / "productions", 4000
CUMULANT_RATIO = 0.259  # of arXiv:1512.01544
DRAWN, LISTED, INHERITED = (
    {"topology": {"sectors": sectors}} for sectors in ("published", [0, 1, 2], "inherited")
)
SPARSE = {"measure": {"per_window": 1}}
SLOW_CHARGE = SPARSE | {"action": "iwasaki"}
SHIPPED = {
    f"shipped_{seed}": {"beta": 6.13, "lattice": "16^4", "fields": 64, "seed": seed}
    for seed in (31, 32, 33)
}
SEEDS = {
    f"6.13_{seed}": fixed(6.13, "16^4", 32, seed, 288 if seed == 12 else 192, 2, 32, **DRAWN)
    for seed in range(11, 16)
}
WILSON = {
    **SEEDS,
    "0.04fm": fixed(6.5619, "32^4", 24, 25, 504, **DRAWN),
    "0.05fm": fixed(6.42, "24^4", 32, 24, 288, **DRAWN),
    "largest": fixed(6.17, "32^3x72", 12, 26, 108, **DRAWN, **SPARSE),
    "long_box": fixed(5.96, "12^3x24", 12, 21, 96, 20, 12, **DRAWN, **SPARSE),
    "ordinary": fixed(6.13, "16^4", 8, 22, 300, 120, 24, **INHERITED, **SPARSE),
    "in_sectors": fixed(6.13, "16^4", 106, 23, 64, 2, 16, **LISTED, **SPARSE),
}
RUNS = {
    **SHIPPED,
    **WILSON,
    "iwasaki_ordinary": fixed(2.6, "12^4", 6, 27, 600, 160, 24, **INHERITED, **SLOW_CHARGE),
    "iwasaki_dense": fixed(2.6, "12^4", 8, 29, 300, 360, 12, **INHERITED, **SLOW_CHARGE),
    "iwasaki_in_sectors": fixed(2.6, "12^4", 450, 28, 12, 9, 12, **LISTED, **SLOW_CHARGE),
}


def run(name):
    keep_production(produce(name, RUNS[name]), FOLDER, name)


def input_of(name):
    """The <Q²> from which the sectors were drawn. The verdict has the fields' deviation from it."""
    if "iwasaki" in name:
        return None
    results = kept_results(FOLDER, "6.13_11" if name in ("ordinary", "in_sectors") else name)
    return results["average", "charge2"].value / (1 + results["chi", "q2"].value)


def sector_weights(q2, charges):
    """P(Q) ∝ I_nQ(x), with this <Q²> and the published fourth cumulant."""

    def weights(x):
        found = ive(abs(charges) / np.sqrt(CUMULANT_RATIO), x)
        return found / found.sum()

    return weights(brentq(lambda x: weights(x) @ charges**2 - q2, 0, 2 * q2 / CUMULANT_RATIO + 4))


def hopping_charges(q2, sectors, updates, mean_square_jump):
    """[trial, stream, update], of streams that start in their sectors and are in equilibrium.

    Q hops by ±1 with detailed balance, at the rate that gives this jump between measurements.
    """
    charges, random = np.arange(-8, 9), np.random.default_rng(1)
    weights, differences = sector_weights(q2, charges), charges - charges[:, None]
    hops = np.sqrt(weights / weights[:, None]) * (abs(differences) == 1)
    hops, gaps = hops - np.diag(hops.sum(axis=1)), np.diff([0, *updates])

    def jump(rate):
        squares = [(expm(rate * gap * hops) * differences**2).sum(axis=1) for gap in gaps]
        return np.mean(squares @ weights)

    rate = brentq(lambda rate: jump(rate) - mean_square_jump, 0, 1)
    history = [np.tile(sectors.astype(int), (HOPPING_TRIALS, 1))]
    for gap in gaps:
        below = expm(rate * gap * hops).cumsum(axis=1)[history[-1] + 8]
        history.append((random.uniform(size=(*below.shape[:2], 1)) > below).sum(axis=2) - 8)
    return np.stack(history[1:], axis=2)


def charges_on_the_way(name):
    """From the clover at t0/4, which is near enough to an integer at these spacings.

    A few streams that lack the rare large Q² have too small an error of their own, so the
    scatter is that of the model.
    """
    q2, sectors = input_of(name), kept_fields(FOLDER, name, "start").sector.to_numpy()
    judged = kept_fields(FOLDER, name, "judged").query("update > 0")
    table = judged.pivot(index="stream", columns="update", values="q").round()
    updates, found = list(table), table.to_numpy()
    jumps = np.diff(np.c_[sectors, found]) ** 2
    model = hopping_charges(q2, sectors, updates, jumps.mean())
    rate = jumps.mean(axis=0).sum() / updates[-1]
    print(f"\n{name}: mean square change of Q in an update {rate:.4f}")
    for label, part in [*zip(updates, np.eye(len(updates), dtype=bool), strict=True), ("all", ...)]:
        ours, ratios = (found[:, part] ** 2).mean() / q2, (model[:, :, part] ** 2).mean((1, 2)) / q2
        print(
            f"update {label}: <Q²> over the input {ours:.2f},",
            f"model {quoted(ratios.mean(), ratios.std())}, as low in {(ratios <= ours).mean():.1%}",
        )


def report(name):
    results, q2 = kept_results(FOLDER, name), input_of(name)
    starts, fields = (kept_fields(FOLDER, name, role) for role in ("start", "delivered"))

    def number(*key, unit=1):
        row = results.get(key)
        is_known = row and np.isfinite(row.value)
        return quoted(row.value / unit, row.error / unit) if is_known else "none"

    print(f"\n{name}: {len(starts)} streams, {verdict_of(results)}")
    for row in results.values():
        if row.result == "veto":
            print(f"veto: {quoted(row.value, row.error)} of the offset was left")
    print("t0", number("average", "t0"), "published", number("published", "t0"))
    print("<Q²>", number("average", "charge2"), "wave's memory", number("slabs", "wave"))
    if q2:
        ratios = (number("average", each, unit=q2) for each in ("charge2", "slab_q2"))
        print(f"over the input {q2:.4g}:", "<Q²> {}, χV from slabs {}".format(*ratios))
        print("the verdict's bias of χ", number("chi", "q2"), "in slabs", number("slabs", "q2"))
    if RUNS[name].get("topology") in (None, DRAWN["topology"]):
        tried = starts.candidates
        print(
            f"sectors' <Q²> over the input {(starts.sector**2).mean() / q2:.3f},",
            f"{(fields.charge == fields.sector).mean():.0%} of the fields in theirs;",
            f"{quoted(tried.mean(), tried.sem())} candidates, and at most {tried.max():g}",
        )


def pooled(label, names):
    """The error of <Q²> is from all streams of these runs."""
    t0 = pd.DataFrame([kept_results(FOLDER, name)["average", "t0"] for name in names])
    fields = (kept_fields(FOLDER, name, "delivered") for name in names)
    squares = pd.concat((rows.charge**2).groupby(rows.stream).mean() for rows in fields)
    mean, error, q2 = squares.mean(), squares.sem(), input_of(next(iter(names)))
    print(
        f"\n{label} together: t0 {quoted(t0.value.mean(), np.linalg.norm(t0.error) / len(t0))},",
        f"<Q²> {quoted(mean, error)}, over the input {quoted(mean / q2, error / q2)}",
    )


def clover_conversion():
    """Fits √(<Q²> of the clover over that of the integer) = 1 - c1 a²/t0 - c2 a⁴/t0²."""
    by_t0 = {}
    for name in WILSON:
        fields = kept_fields(FOLDER, name, "delivered")
        sums = (fields[["q", "charge"]] ** 2).groupby(fields.stream).sum().to_numpy()
        by_t0.setdefault(kept_results(FOLDER, name)["setting", "t0"].value, []).append(sums)
    t0, sums = np.array(list(by_t0)), [np.concatenate(each) for each in by_t0.values()]
    found = [jackknife(lambda m: np.sqrt(m[0] / m[1]), each, len(each)) for each in sums]
    (value, error), powers = np.transpose(found), np.c_[1 / t0, 1 / t0**2]
    c, [chi2], *_ = np.linalg.lstsq(powers / error[:, None], (1 - value) / error)
    print(f"\nThe clover's conversion: c1 = {c[0]:.3f}, c2 = {c[1]:.3f}, χ² = {chi2:.1f}")
    for k in t0.argsort():
        measured, fit = quoted(value[k] ** 2, 2 * value[k] * error[k]), (1 - powers[k] @ c) ** 2
        print(f"t0 = {t0[k]:.2f}: clover over integer {measured}, fit {fit:.3f}")


def table():
    for name in RUNS:
        report(name)
    pooled("The shipped production", SHIPPED)
    pooled("32 × 2 fields at β = 6.13", SEEDS)
    charges_on_the_way("0.05fm")
    charges_on_the_way("0.04fm")
    clover_conversion()


if __name__ == "__main__":
    main(f"{__doc__}\nRUNS has {', '.join(RUNS)}.", run, table)
