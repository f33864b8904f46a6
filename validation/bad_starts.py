"""How often the verdict passes real streams that began badly. docs/verdict.md has the results.

python validation/bad_starts.py run START [STREAMS]    adds short streams to validation/data/verdict/
python validation/bad_starts.py auto START [STREAMS]   adds streams that last five rounds of auto
python validation/bad_starts.py table                  judges random subsets of them

All is on 12⁴ at β = 5.96, with a production's updates and the full flow. A short stream takes 8 s.
"""

import dataclasses
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import retherm as rt
from retherm.analysis.checks import FAIL, PASS, VETO, overall
from retherm.analysis.quoting import quoted
from retherm.base.atomic import write_text
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production
from retherm.recipes.production.rounds import window_updates
from retherm.simd.threads import use_threads
from retherm.streams.checks import energy_names, field_rows, settling_checks
from retherm.streams.measuring import measure_field

FOLDER, SUBSETS = Path("validation/data/verdict"), 20
KEYS = {"name": "verdict", "beta": 5.96, "lattice": "12^4", "measure": {"t0": 2.7984}}
PRODUCTION = Production.from_config(ProductionConfig(mode="production", **KEYS))
TARGET, COARSE = PRODUCTION.ladder.levels
# The integer charge and its slabs take time, and are not judged here.
HOW = dataclasses.replace(PRODUCTION.measurement, skipped=frozenset({"integer_charge"}))
EQUILIBRIUM = 0.3  # of t²E at that published t0
COARSE_BETAS = {"too_coarse": 2.10, "too_fine": 2.33}  # their spacings are off by a fifth
# ln a falls by 1.97 for a unit of β at the matched coupling, which is 2.2036.
COARSE_BETAS |= {"coarse_5": 2.179, "coarse_10": 2.156, "fine_5": 2.230, "fine_10": 2.259}
STARTS = ["hot", "cold", *COARSE_BETAS]
SLIGHTLY_OFF = STARTS[4:]


class Study(NamedTuple):
    suffix: str
    streams: int
    first_seed: int
    too_early: tuple[int, ...]
    """The lengths at which a start may still be biased."""
    rounds: tuple[int, ...] = ()
    per_window: int = 4

    def path(self, start):
        return FOLDER / f"{start}{self.suffix}.csv"

    @property
    def updates(self):
        """A round of 1.5 times another has the windows of its neighbours. The offset is at 4."""
        ends = *self.too_early, *self.rounds[::2]
        return sorted({4, *(u for end in ends for u in window_updates(end, self.per_window))})


SHORT = Study("", 128, 1000, (12, 24, 48))
SPARSE = Study("", 128, 21000, (12, 24, 48), per_window=2)
AUTO = Study("_auto", 128, 11000, (72,), (144, 216, 288, 432, 576))


def first_field(start, seed):
    if start == "cold":
        return rt.GaugeField.cold(TARGET.lattice)
    if start == "hot":
        return rt.GaugeField.hot(TARGET.lattice, seed)
    algorithm = rt.HeatBath(COARSE_BETAS[start], 1, c1=COARSE.c1, precision="single")
    chain = rt.Chain(rt.GaugeField.hot(COARSE.lattice, seed), algorithm, seed + 500)
    chain.advance(80)
    return rt.prolong(chain.field)


def stream_rows(study, start, stream):
    seed = study.first_seed + 1000 * STARTS.index(start) + stream
    tables = {"loops": [], "flow": []}
    algorithm = rt.HeatBath(5.96, TARGET.overrelax, precision="single")
    chain = rt.Chain(first_field(start, seed), algorithm, seed)
    for now, then in itertools.pairwise([0, *study.updates]):
        chain.advance(then - now)
        measured = measure_field(chain.field, HOW)
        for name, rows in tables.items():
            rows += [{"start": "", "stream": stream, "update": then, **r} for r in measured[name]]
    rows = field_rows(HOW, {name: pd.DataFrame(rows) for name, rows in tables.items()})
    return rows[
        ["stream", "update", *energy_names(HOW), "wilson_loop", "q", "displaced_0", "displaced_4"]
    ]


def complete(study, start, streams=None):
    path = study.path(start)
    parts = [pd.read_csv(path)] if path.exists() else []
    use_threads(1)
    for stream in range(parts[0].stream.nunique() if parts else 0, int(streams or study.streams)):
        parts.append(stream_rows(study, start, stream))
        write_text(path, pd.concat(parts).to_csv(index=False, float_format="%.4g"))


def subsets(rows, count, random):
    streams = rows.stream.unique()
    for _ in range(1 if count == len(streams) else SUBSETS):
        yield rows[rows.stream.isin(random.choice(streams, count, replace=False))]


def judged_in_family(rows, end):
    """As with assigned sectors, so that no wrong <Q²> helps to turn the streams down."""
    known = PRODUCTION.envelopes
    checks = settling_checks(HOW, rows[rows["update"] <= end], end, [end], False, known)
    return overall(checks), any(check.result == VETO for check in checks)


def judged(rows, end):
    return overall(settling_checks(HOW, rows[rows["update"] <= end], end, [end]))


def bias(rows, end):
    """Of t²E(t0), in standard deviations of one field. The error of N_s fields is 1/√N_s."""
    last = rows.t2e_1[rows["update"] == end]
    return quoted((last.mean() - EQUILIBRIUM) / last.std(), len(last) ** -0.5)


def counts_for(rows, least):
    return [count for count in (4, 8, 16, 32, 64, 128) if least <= count <= rows.stream.nunique()]


def early_table(study, start, rows, random, pool):
    for end in study.too_early:
        squares = rows.q[rows["update"] == end] ** 2
        print(start, end, "<Q²>", quoted(squares.mean(), squares.sem()))
        shares = {}
        for count in counts_for(rows, 4):
            results = pd.Series(
                pool.map(judged, subsets(rows, count, random), itertools.repeat(end))
            )
            shares[count] = f"{(results == PASS).mean():.0%}/{(results == FAIL).mean():.0%}"
        print(start, end, bias(rows, end), shares)


def family_table(random, pool):
    """A case is biased if that exceeds the subset's error by two errors of the bias itself."""
    cases = []
    for start, end in itertools.product(STARTS, SHORT.too_early):
        rows = pd.read_csv(SHORT.path(start))
        last = rows.t2e_1[rows["update"] == end]
        size = abs(last.mean() - EQUILIBRIUM) / last.std() - 2 / np.sqrt(len(last))
        for count in counts_for(rows, 4):
            if (is_biased := size > count**-0.5) or end == SHORT.too_early[-1]:
                drawn = subsets(rows, count, random)
                for result, veto in pool.map(judged_in_family, drawn, itertools.repeat(end)):
                    case = {"start": start, "T": end, "biased": is_biased, "streams": count}
                    cases.append(case | {"pass": result == PASS, "veto": veto})
        print(start, end, "bias", bias(rows, end))
    cases = pd.DataFrame(cases)
    shares = cases.groupby(["biased", "start", "T"], sort=False)[["pass", "veto"]].mean()
    print("As if in the family:", shares.sort_index().round(2).to_string(), sep="\n")
    biased = cases[cases.biased]
    worst = biased.groupby(["start", "T", "streams"])["pass"].mean().max()
    print(f"{biased['pass'].sum()} of {len(biased)} biased subsets pass, and at most {worst:.0%}")


def stop(rows):
    return next((end for end in AUTO.rounds if judged(rows, end) == PASS), np.inf)


def auto_table(start, rows, random, pool):
    print(start, "bias", {end: bias(rows, end) for end in AUTO.rounds})
    for count in counts_for(rows, 8):
        stops = list(pool.map(stop, subsets(rows, count, random)))
        passed = {end: f"{np.less_equal(stops, end).mean():.0%}" for end in AUTO.rounds}
        print(start, count, "streams have passed by the round", passed)


def table(pool):
    random = np.random.default_rng(1)
    print("start, T, bias of t²E(t0) in standard deviations, then pass/fail by streams")
    for study, start in itertools.product((SHORT, AUTO), STARTS[:4]):
        if study.path(start).exists():
            early_table(study, start, rows := pd.read_csv(study.path(start)), random, pool)
            if study.rounds:
                auto_table(start, rows, random, pool)
    family_table(random, pool)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [("run" | "auto") as kind, start, *streams] if start in STARTS:
            short = SPARSE if start in SLIGHTLY_OFF else SHORT
            complete(short if kind == "run" else AUTO, start, *streams)
        case ["table"]:
            with ProcessPoolExecutor() as pool:
                table(pool)
        case _:
            sys.exit(__doc__)
