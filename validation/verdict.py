"""How often the verdict fails streams in equilibrium, and streams that began badly.

python validation/verdict.py run [START]   about 17 core-minutes for all
python validation/verdict.py table         writes docs/data/verdict.csv

All is on 12⁴ at β = 5.96, with a production's updates in double precision, and full flows.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import retherm as rt
from retherm.analysis import verdict
from retherm.engine.checks import judged_rows, stream_checks
from retherm.engine.measurement import measure_field
from retherm.production.config import ProductionConfig
from retherm.production.levels import window_updates
from retherm.production.production import Production

SAMPLES, TABLE = Path("results/verdict"), Path("docs/data/verdict.csv")
RECIPE = {"heatbath": {"precision": "double"}, "measure": {"integrator": "adaptive"}}
PRODUCTION = Production.from_config(
    ProductionConfig(mode="production", name="verdict", beta=5.96, lattice="12^4", **RECIPE)
)
TARGET, COARSE = PRODUCTION.target, PRODUCTION.coarsest.level
UPDATE = rt.HeatBath(5.96, TARGET.level.overrelax)
# The mismatched spacings are about a fifth too large and too small.
COARSE_BETAS = {"matched": COARSE.beta, "too_coarse": 2.10, "too_fine": 2.33}
STARTS = ["equilibrium", "hot", "cold", *COARSE_BETAS]
STREAMS, ENDS = 32, (12, 24)
EVERY, MEASUREMENTS, TRIALS = 3, 800, 2000


def measured(chain, updates, stream):
    tables = {"loops": [], "flow": []}
    for now, then in zip([0, *updates], updates, strict=False):
        chain.advance(then - now)
        for name, rows in measure_field(TARGET, chain.field).items():
            tables[name] += [{"start": "", "stream": stream, "update": then, **r} for r in rows]
    return judged_rows(TARGET.config, {name: pd.DataFrame(rows) for name, rows in tables.items()})


def first_field(start, seed):
    if start == "cold":
        return rt.GaugeField.cold(TARGET.level.lattice)
    if start not in COARSE_BETAS:
        return rt.GaugeField.hot(TARGET.level.lattice, seed)
    algorithm = rt.HeatBath(COARSE_BETAS[start], 1, c1=COARSE.c1)
    chain = rt.Chain(rt.GaugeField.hot(COARSE.lattice, seed), algorithm, seed + 500)
    chain.advance(80)
    return rt.prolong(chain.field)


def streams_of(start):
    first_seed = 1000 * (1 + STARTS.index(start))
    if start == "equilibrium":
        chain = rt.Chain(first_field(start, first_seed), UPDATE, first_seed)
        chain.advance(200)
        return measured(chain, range(EVERY, EVERY * MEASUREMENTS + 1, EVERY), 0)
    updates = sorted({u for end in ENDS for u in window_updates(end, 2)})
    seeds = range(first_seed, first_seed + STREAMS)
    return pd.concat(
        measured(rt.Chain(first_field(start, seed), UPDATE, seed), updates, k)
        for k, seed in enumerate(seeds)
    )


def run(start=None):
    SAMPLES.mkdir(parents=True, exist_ok=True)
    for each in [start] if start else STARTS:
        streams_of(each).to_csv(SAMPLES / f"{each}.csv", index=False)


def failures(rows, end):
    checks = stream_checks(TARGET.config, rows[rows["update"] <= end], end, end // 2 + 1)
    return [check for check in checks if check.result == verdict.FAIL]


def pieces(chain, streams, end, random):
    """Streams in equilibrium: stretches of the long one, from random places."""
    updates = np.array(window_updates(end, 2))
    places = random.integers(len(chain) - end // EVERY, size=(streams, 1)) + updates // EVERY
    labels = {
        "stream": np.repeat(range(streams), len(updates)),
        "update": np.tile(updates, streams),
    }
    return chain.iloc[places.ravel()].reset_index(drop=True).assign(**labels)


def table():
    random, rows = np.random.default_rng(1), []
    chain = pd.read_csv(SAMPLES / "equilibrium.csv")
    for streams in 8, 16, 32:
        failed = [bool(failures(pieces(chain, streams, 24, random), 24)) for _ in range(TRIALS)]
        rows.append(("equilibrium", 24, streams, np.mean(failed), ""))
    for start in STARTS[1:]:
        found = pd.read_csv(SAMPLES / f"{start}.csv")
        for end in ENDS:
            for streams in 8, 16:
                subsets = (random.choice(STREAMS, streams, replace=False) for _ in range(100))
                failed = [bool(failures(found[found.stream.isin(s)], end)) for s in subsets]
                rows.append((start, end, streams, np.mean(failed), ""))
            names = " ".join(f"{check.kind}:{check.name}" for check in failures(found, end))
            rows.append((start, end, STREAMS, float(bool(names)), names))
    columns = ["start", "updates", "streams", "share_failed", "failed_checks"]
    pd.DataFrame(rows, columns=columns).to_csv(TABLE, index=False)


if __name__ == "__main__":
    {"run": run, "table": table}[sys.argv[1]](*sys.argv[2:])
