"""The verdicts of real streams that began badly. validation/verdict.md has the results.

python validation/bad_starts.py run START [STREAMS]    makes short streams, and keeps their numbers
python validation/bad_starts.py auto START [STREAMS]   adds streams that last five rounds of auto
python validation/bad_starts.py judge                  judges random subsets, and keeps the counts
python validation/bad_starts.py table                  prints the biases and those counts

All is on 12⁴ at β = 5.96, with a production's updates and the full flow. A short stream takes 8 s.
"""

import itertools

import numpy as np
import pandas as pd
from common import DATA, main, quoted, write
from folders import ENERGIES, RATIOS

import retherm as rt

FOLDER, SUBSETS = DATA / "verdict", 20
BETA, SHAPE, T0, EQUILIBRIUM = 5.96, (12, 12, 12, 12), 2.7984, 0.3  # t0 is the published one
COARSE_BETAS = {"too_coarse": 2.10, "too_fine": 2.33}  # their spacings are off by a fifth
# ln a falls by 1.97 for a unit of β at the matched coupling, which is 2.2036.
COARSE_BETAS |= {"coarse_5": 2.179, "coarse_10": 2.156, "fine_5": 2.230, "fine_10": 2.259}
STARTS = ["hot", "cold", *COARSE_BETAS]
FAR_OFF, SLIGHTLY_OFF = STARTS[:4], STARTS[4:]
# The lengths at which the short streams and the long ones may still be biased, and auto's rounds.
TOO_EARLY, ROUNDS = {"": (12, 24, 48), "_auto": (72,)}, (144, 216, 288, 432, 576)
# The updates that the verdict compares at those lengths. The offset is measured at 4.
SHORT = 4, 5, 6, 8, 9, 11, 12, 15, 18, 21, 24, 30, 36, 42, 48
SPARSE = 4, 5, 6, 9, 12, 18, 24, 36, 48
LONG = 4, 23, 27, 32, 36, 45, 54, 63, 72, 90, 108, 126, 144, 180, 216, 252, 288, 360, 432, 504, 576


def first_field(start, seed):
    if start == "cold":
        return rt.GaugeField.cold(SHAPE)
    if start == "hot":
        return rt.GaugeField.hot(SHAPE, seed)
    algorithm = rt.HeatBath(COARSE_BETAS[start], 1, c1=-0.331, precision="single")
    chain = rt.Chain(rt.GaugeField.hot((6, 6, 6, 6), seed), algorithm, seed + 500)
    chain.advance(80)
    return rt.prolong(chain.field)


def measured(field):
    flow = rt.flow(
        field, T0 * np.array(RATIOS), None, "q_clover", tolerance=0.01, precision="single"
    )
    displaced = rt.displaced_loops(field)
    return dict(zip(ENERGIES, flow.t**2 * flow.energy, strict=True)) | {
        "wilson_loop": rt.wilson_loops(field, 4, 4).query("r == 4 and t == 4").value.item(),
        "q": flow.q_clover[RATIOS.index(1)],
        "displaced_0": displaced[0],
        "displaced_4": displaced[4],
    }


def complete(name, start, streams, first_seed, updates):
    path = FOLDER / f"{name}.csv"
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    for stream in range(len(rows) // len(updates), int(streams)):
        seed = first_seed + 1000 * STARTS.index(start) + stream
        chain = rt.Chain(first_field(start, seed), rt.HeatBath(BETA, 3, precision="single"), seed)
        for now, then in itertools.pairwise([0, *updates]):
            chain.advance(then - now)
            rows.append({"stream": stream, "update": then} | measured(chain.field))
        write(path, pd.DataFrame(rows), 4)


def run(start, streams=128):
    complete(start, start, streams, *((1000, SHORT) if start in FAR_OFF else (21000, SPARSE)))


def auto(start, streams=128):
    complete(f"{start}_auto", start, streams, 11000, LONG)


def at(rows, update):
    return rows[rows["update"] == update]


def bias(rows, end):
    """Of t²E(t0), in standard deviations of one field. The error of N fields is 1/√N."""
    last = at(rows, end).t2e_1
    return (last.mean() - EQUILIBRIUM) / last.std(), len(last) ** -0.5


def verdicts():
    """Yields a row for each subset of the streams, with the result of a production's own checks."""
    from retherm.analysis.checks import has_veto, overall
    from retherm.recipes.modes import load_recipe
    from retherm.streams.checks import settling_checks

    keys = {"mode": "production", "name": "verdict", "beta": BETA, "lattice": SHAPE}
    production, random = load_recipe([], keys | {"measure": {"t0": T0}}), np.random.default_rng(1)

    def checks(rows, end, *how):
        return settling_checks(
            production.measurement, rows[rows["update"] <= end], end, [end], *how
        )

    def subsets(rows, counts):
        streams = rows.stream.unique()
        for count in counts:
            for _ in range(1 if count == len(streams) else SUBSETS):
                yield count, rows[rows.stream.isin(random.choice(streams, count, replace=False))]

    counts = 4, 8, 16, 32, 64, 128
    for suffix, start in itertools.product(TOO_EARLY, FAR_OFF):
        rows = pd.read_csv(FOLDER / f"{start}{suffix}.csv")
        for end in TOO_EARLY[suffix]:
            for count, subset in subsets(rows, counts):
                yield "own data", start, end, count, overall(checks(subset, end)), False
        for count, subset in subsets(rows, counts[1:] if suffix else ()):
            stop = next((end for end in ROUNDS if overall(checks(subset, end)) == "pass"), None)
            yield "rounds", start, stop or ROUNDS[-1], count, "pass" if stop else "none", False

    # As with assigned sectors, so that no wrong <Q²> helps to turn the streams down.
    for start, end in itertools.product(STARTS, TOO_EARLY[""]):
        value, error = bias(rows := pd.read_csv(FOLDER / f"{start}.csv"), end)
        for count in counts:
            is_biased = abs(value) - 2 * error > count**-0.5
            for _, subset in subsets(rows, [count] if is_biased or end == 48 else []):
                found = checks(subset, end, False, production.envelopes)
                study = "envelope, biased" if is_biased else "envelope, unbiased"
                yield study, start, end, count, overall(found), has_veto(found)


def judge():
    rows = pd.DataFrame(verdicts(), columns=["study", "start", "T", "streams", "result", "veto"])
    write(FOLDER / "subsets.csv", rows.value_counts(sort=False).reset_index(), 4)


def table():
    for suffix, start in itertools.product(TOO_EARLY, FAR_OFF):
        rows = pd.read_csv(FOLDER / f"{start}{suffix}.csv")
        ends = *TOO_EARLY[suffix], *(ROUNDS if suffix else ())
        squares = at(rows, ends[0]).q ** 2
        print(start, "bias", *(f"{quoted(*bias(rows, end))} at {end}," for end in ends), end=" ")
        print(f"<Q²> {quoted(squares.mean(), squares.sem())} at {ends[0]}")
    for start in SLIGHTLY_OFF:
        first = at(pd.read_csv(FOLDER / f"{start}.csv"), 4)
        offset, squares = 1 - first.t2e_1 / EQUILIBRIUM, first.q**2
        print(
            start,
            "offset {}, <Q²> {}".format(*(quoted(x.mean(), x.sem()) for x in (offset, squares))),
        )

    cases = pd.read_csv(FOLDER / "subsets.csv")
    cases = cases.loc[cases.index.repeat(cases["count"])]
    cases = cases.assign(passes=cases.result == "pass", fails=cases.result == "fail")
    own, rounds, biased = (
        cases[cases.study == s] for s in ("own data", "rounds", "envelope, biased")
    )
    print("\nBy their own data, the share of subsets that pass or fail")
    print(own.pivot_table(["passes", "fails"], ["T", "start"], "streams").to_string())
    print(f"\n{rounds.passes.sum()} of {len(rounds)} subsets pass in rounds, the last of them at")
    print(rounds.pivot_table("T", "start", "streams", "max").to_string())
    print(f"\nBy the envelope, {biased.passes.sum()} of {len(biased)} biased subsets pass. Vetoes:")
    print(biased.groupby("start").veto.mean().round(2).to_string())


if __name__ == "__main__":
    main(f"{__doc__}\nSTART is one of {', '.join(STARTS)}.", run, auto, judge, table)
