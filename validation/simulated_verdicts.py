"""How often the verdict passes simulated streams. docs/verdict.md has the results.

python validation/simulated_verdicts.py run      writes docs/data/verdict/simulated.csv, in minutes
python validation/simulated_verdicts.py random   writes random.csv, whose modes no tuning has seen
python validation/simulated_verdicts.py table    prints both

An observable of unit variance is a sum of Gaussian modes. Each has a time in updates, a share of
the variance, and an offset at the start. The rounds are those of a production at 0.1 fm.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from retherm.analysis.checks import PASS, overall
from retherm.analysis.drift_checks import Drifts
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production

TABLE, RANDOM = Path("docs/data/verdict/simulated.csv"), Path("docs/data/verdict/random.csv")
STREAMS, TRIALS, SEED = (4, 8, 16, 32, 64, 128), 300, 1
RANDOM_TRIALS, RANDOM_SEED = 500, 3
MODES = {
    "as at 5.96": [(3, 0.35, -2), (13, 0.65, -1.5)],
    "large box": [(3, 0.35, -10), (13, 0.65, -8)],
    "three modes": [(3, 0.2, -3), (12, 0.55, -3), (48, 0.25, -2)],
    "tail 3.6x": [(10, 0.7, -1), (36, 0.3, -0.7)],
    "weak tail 5x": [(10, 0.85, -1.5), (50, 0.15, -0.7)],
    "far-out tail": [(6, 0.85, -1), (20, 0.15, -12)],
    "tail 8x": [(10, 0.7, -1), (80, 0.3, -0.7)],
    "opposite signs": [(10, 0.7, -2), (40, 0.3, 1)],
    "nearly frozen": [(10, 0.7, -1), (1000, 0.3, -0.7)],
}


def rounds_of(**ensemble):
    keys = {"beta": 5.96, "lattice": "12^4", "name": "simulated", "ensemble": ensemble}
    return Production.from_config(ProductionConfig(mode="production", **keys)).rounds


def bias(modes, update):
    return sum(offset * np.exp(-update / tau) for tau, _, offset in modes)


def streams_of(modes, count, rounds, random):
    """`noisy` is like the large loop: it follows the slow observable, under much fast noise."""
    updates = np.array([update for update in rounds.measured if update <= rounds.ends[-1]])
    lags = abs(updates[:, None] - updates)
    covariance = sum(share * np.exp(-lags / tau) for tau, share, _ in modes)
    slow = random.multivariate_normal(bias(modes, updates), covariance, count).ravel()
    noisy = 0.5 * slow + random.normal(size=len(slow))
    places = {"stream": np.repeat(range(count), len(updates)), "update": np.tile(updates, count)}
    return pd.DataFrame({**places, "slow": 100 + slow, "noisy": 100 + noisy, "q": 0.0})


def passes(rows, end, delivered, names):
    drifts = Drifts(rows[rows["update"] <= end], end, delivered)
    return overall(drifts.observable_checks(names, "slow")) == PASS


def false_passes(modes, count, random, repeats=TRIALS):
    """At the hardest length: the last at which the bias still exceeds the error."""
    lengths = np.arange(4, 10_000)
    too_short = lengths[abs(bias(modes, lengths)) > count**-0.5]
    rounds = rounds_of(rethermalize=(end := int(too_short.max(initial=4))))
    trials = (streams_of(modes, count, rounds, random) for _ in range(repeats))
    return {"hardest": end, "false": np.mean([passes(t, end, [end], ["slow"]) for t in trials])}


def automatic_runs(modes, count, random, repeats=TRIALS):
    rounds, names, outcomes = rounds_of(size=2), ["slow", "noisy"], []
    for _ in range(repeats):
        rows = streams_of(modes, count, rounds, random)
        stop = next((e for e in rounds.ends if passes(rows, e, [e], names)), rounds.ends[-1])
        delivered = np.array(rounds.offsets) + stop
        passed = passes(rows, stop, delivered, names)
        biased = abs(bias(modes, delivered[0])) > count**-0.5
        outcomes.append({"stop": stop, "auto": passed, "auto_false": passed and biased})
    return pd.DataFrame(outcomes).mean().to_dict()


def simulate():
    random = np.random.default_rng(SEED)
    rows = [
        {"modes": name, "streams": count}
        | false_passes(modes, count, random)
        | (automatic_runs(modes, count, random) if count >= 8 else {})
        for name, modes in MODES.items()
        for count in STREAMS
    ]
    TABLE.parent.mkdir(exist_ok=True)
    pd.DataFrame(rows).to_csv(TABLE, index=False, float_format="%.3g")


def random_modes(random):
    """Two to four, of which the slowest has 10 to 80 updates and at least a tenth of the variance.

    Each starts 1 to 10 of its own standard deviations away, and one in five on the other side.
    """
    count, slowest = random.integers(2, 5), 10 * 8 ** random.uniform()
    times = [*2 * (slowest / 2) ** random.uniform(size=count - 1), slowest]
    shares = 0.9 * random.dirichlet(np.ones(count)) + 0.1 * np.eye(count)[-1]
    signs = np.where(random.uniform(size=count) < 0.2, 1, -1)
    offsets = signs * np.sqrt(shares) * 10 ** random.uniform(size=count)
    return list(zip(times, shares, offsets, strict=True))


def simulate_random():
    """Each trial has modes of its own."""
    random, rows = np.random.default_rng(RANDOM_SEED), []
    for count in np.repeat(STREAMS[1:], RANDOM_TRIALS).tolist():
        modes = random_modes(random)
        rows.append(
            {"streams": count, "slowest": modes[-1][0], "share": modes[-1][1]}
            | false_passes(modes, count, random, 1)
            | automatic_runs(modes, count, random, 1)
        )
    pd.DataFrame(rows).to_csv(RANDOM, index=False, float_format="%.3g")


def table():
    rows = pd.read_csv(TABLE)
    for column in "hardest", "false", "auto", "auto_false", "stop":
        print(column, rows.pivot(index="modes", columns="streams", values=column).loc[[*MODES]])
    rows, rates = pd.read_csv(RANDOM), ["false", "auto", "auto_false"]
    for groups in rows.streams, pd.cut(rows.slowest, [0, 20, 40, 80]):
        print("random modes", rows.groupby(groups, observed=True)[rates].mean())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["run"]:
            simulate()
        case ["random"]:
            simulate_random()
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
