"""How often the verdict passes real streams that began badly. docs/verdict.md has the results.

python validation/bad_starts.py run START [STREAMS]   adds missing streams to docs/data/verdict/
python validation/bad_starts.py table                 judges random subsets of them

All is on 12⁴ at β = 5.96, with a production's updates and the full flow. A stream takes 5 s.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import retherm as rt
from retherm.analysis.checks import FAIL, PASS, overall
from retherm.analysis.quoting import quoted
from retherm.base.atomic import write_text
from retherm.engine.checks import judged_rows, settling_checks, slow_observables
from retherm.engine.measurement import measure_field
from retherm.production.config import ProductionConfig
from retherm.production.levels import window_updates
from retherm.production.production import Production
from retherm.simd.threads import use_threads

FOLDER, STREAMS, ENDS, SUBSETS = Path("docs/data/verdict"), 128, (12, 24, 48), 50
KEYS = {"name": "verdict", "beta": 5.96, "lattice": "12^4", "measure": {"t0": 2.7984}}
PRODUCTION = Production.from_config(ProductionConfig(mode="production", **KEYS))
TARGET, COARSE = PRODUCTION.target, PRODUCTION.coarsest.level
type(TARGET).measures_slabs = False  # they are not judged here, and take time
EQUILIBRIUM = 0.3  # of t²E at that published t0
COARSE_BETAS = {"too_coarse": 2.10, "too_fine": 2.33}  # their spacings are off by a fifth
STARTS = ["hot", "cold", *COARSE_BETAS]
UPDATES = sorted({u for end in ENDS for u in window_updates(end, TARGET.per_window)})


def first_field(start, seed):
    if start == "cold":
        return rt.GaugeField.cold(TARGET.level.lattice)
    if start == "hot":
        return rt.GaugeField.hot(TARGET.level.lattice, seed)
    algorithm = rt.HeatBath(COARSE_BETAS[start], 1, c1=COARSE.c1, precision="single")
    chain = rt.Chain(rt.GaugeField.hot(COARSE.lattice, seed), algorithm, seed + 500)
    chain.advance(80)
    return rt.prolong(chain.field)


def stream_rows(start, stream):
    seed, tables = 1000 * (1 + STARTS.index(start)) + stream, {"loops": [], "flow": []}
    algorithm = rt.HeatBath(5.96, TARGET.level.overrelax, precision="single")
    chain = rt.Chain(first_field(start, seed), algorithm, seed)
    for now, then in zip([0, *UPDATES], UPDATES, strict=False):
        chain.advance(then - now)
        measured = measure_field(TARGET, chain.field)
        for name, rows in tables.items():
            rows += [{"start": "", "stream": stream, "update": then, **r} for r in measured[name]]
    rows = judged_rows(TARGET.config, {name: pd.DataFrame(rows) for name, rows in tables.items()})
    return rows[
        ["stream", "update", *slow_observables(TARGET.config), "q", "displaced_0", "displaced_4"]
    ]


def complete(start, streams=STREAMS):
    path = FOLDER / f"{start}.csv"
    parts = [pd.read_csv(path)] if path.exists() else []
    use_threads(1)
    for stream in range(parts[0].stream.nunique() if parts else 0, int(streams)):
        parts.append(stream_rows(start, stream))
        write_text(path, pd.concat(parts).to_csv(index=False, float_format="%.4g"))


def shares(rows, end, count, random):
    streams = rows.stream.unique()
    subsets = [random.choice(streams, count, replace=False) for _ in range(SUBSETS)]
    results = [
        overall(settling_checks(TARGET.config, rows[rows.stream.isin(subset)], end, [end]))
        for subset in subsets[: 1 if count == len(streams) else None]
    ]
    return "/".join(f"{results.count(each) / len(results):.0%}" for each in (PASS, FAIL))


def table():
    random = np.random.default_rng(1)
    print("start, T, bias of t²E(t0) in standard deviations, then pass/fail by streams")
    for start in STARTS:
        rows = pd.read_csv(FOLDER / f"{start}.csv")
        for end in ENDS:
            last, judged = rows.t2e_1[rows["update"] == end], rows[rows["update"] <= end]
            bias = quoted((last.mean() - EQUILIBRIUM) / last.std(), len(last) ** -0.5)
            counts = [count for count in (4, 8, 16, 32, 64, 128) if count <= len(last)]
            print(start, end, bias, {count: shares(judged, end, count, random) for count in counts})


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run", start, *streams] if start in STARTS:
            complete(start, *streams)
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
