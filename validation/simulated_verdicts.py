"""How often the verdict passes simulated streams. validation/verdict.md has the results.

python validation/simulated_verdicts.py run NAME   writes validation/data/verdict/simulated_NAME.csv
python validation/simulated_verdicts.py table      prints them all

NAME is family, beyond, outside or random, and each takes minutes. An observable of unit variance is
a sum of Gaussian modes. Each has a time in updates, a share of the variance, and an offset at the
start. A production's own schedule measures it, and its own checks judge it.
"""

import functools

import numpy as np
import pandas as pd
from common import DATA, main, write

from retherm.analysis.checks import PASS, has_veto, overall
from retherm.analysis.envelope import FAST_TIME, TAIL_TIME, TAIL_WEIGHT
from retherm.recipes.production.config import ProductionConfig
from retherm.recipes.production.production import Production
from retherm.streams.checks import settling_checks
from retherm.streams.segments import Segment

FOLDER, TRIALS, AUTO_TRIALS = DATA / "verdict", 1000, 100
SHAPES = (8, 25), (16, 4), (32, 6), (200, 1)  # streams, and the fields of each

# The family at 0.075 fm, in the boxes whose usual offsets are nearest to these.
SPACING, BOXES = 0.075, {2: "16^4", 6: "24^3x40", 12: "32^3x68"}
# Here a mode has its time in fm/a, and its share of the offset.
FAMILY_MODES = {
    "as measured": [(1.1, 1, 1)],
    "the envelope": [(FAST_TIME, 0.9, 1 - TAIL_WEIGHT), (TAIL_TIME, 0.1, TAIL_WEIGHT)],
    "opposite signs": [(1.1, 0.9, 1 + TAIL_WEIGHT), (TAIL_TIME, 0.1, -TAIL_WEIGHT)],
    "twice the tail": [(1.1, 0.8, 1 - 2 * TAIL_WEIGHT), (TAIL_TIME, 0.2, 2 * TAIL_WEIGHT)],
    "nearly frozen": [(1.1, 0.7, 1 - TAIL_WEIGHT), (100, 0.3, TAIL_WEIGHT)],
}
# Outside it, with the rounds of 0.1 fm.
OUTSIDE = {"beta": 5.96, "lattice": "12^4", "heatbath": {"overrelax": 4}}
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


class Simulation:
    """`scatter` is the observable's over its mean. The offsets are those at the update `start`."""

    def __init__(self, keys, shape, modes, random, scatter=0.01, start=0, rethermalize="auto"):
        ensemble = {"size": shape[1], "rethermalize": rethermalize}
        keys = keys | {"name": "simulated", "streams": shape[0], "ensemble": ensemble}
        keys |= {"topology": {"sectors": [0]}, "measure": {"flow_times": [1]}}
        self.production = Production.from_config(ProductionConfig(mode="production", **keys))
        self.rounds, self.streams = self.production.rounds, shape[0]
        self.modes, self.random, self.scatter, self.start = modes, random, scatter, start

    def bias(self, updates):
        return sum(size * np.exp((self.start - updates) / tau) for tau, _, size in self.modes)

    def covariance(self, updates):
        lags = abs(updates[:, None] - updates)
        return sum(share * np.exp(-lags / tau) for tau, share, _ in self.modes)

    def error(self, fields):
        return np.sqrt(self.covariance(fields).mean() / self.streams)

    def hardest_length(self):
        """The last at which the ensemble's bias still exceeds its error."""
        lengths, offsets = np.arange(2 * self.start + 4, 10_000), np.array(self.rounds.offsets)
        biases = abs(self.bias(lengths[:, None] + offsets).mean(axis=1))
        too_short = lengths[biases > self.error(offsets)]
        return int(too_short[-1]) if len(too_short) else None

    def judged(self, end):
        stream = self.production.levels.target(0, end)
        return stream.judged_in(Segment(0, stream.length))

    def trials(self, count):
        """Yields the rows of all rounds. The loop follows t²E, under much fast noise."""
        updates = np.unique(np.concatenate([self.judged(end) for end in self.rounds.ends]))
        root = np.linalg.cholesky(self.covariance(updates))
        places = {"stream": np.arange(self.streams).repeat(len(updates))}
        places["update"] = np.tile(updates, self.streams)
        for _ in range(count):
            slow, *noises = self.random.normal(size=(4, self.streams, len(updates)))
            slow = self.bias(updates) + slow @ root.T
            values = {"t2e_1": slow, "wilson_loop": 0.5 * slow + noises[0]}
            values |= {"displaced_0": noises[1], "displaced_4": noises[2]}
            values = {name: 1 + self.scatter * each.ravel() for name, each in values.items()}
            yield pd.DataFrame({**places, **values, "q": 0.0})

    def stop(self, rows, ends):
        """The first round that passes. After a veto, the envelope is out of use."""
        how, known = self.production.first_measurement, self.production.envelopes
        for end in ends:
            judged = rows[rows["update"].isin(self.judged(end))]
            checks = settling_checks(how, judged, end, self.rounds.fields(end), False, known)
            if overall(checks) == PASS:
                return end
            known = None if has_veto(checks) else known
        return None

    def outcome(self, rows, ends):
        """`shift` is what the decision does to the delivered mean, in units of its error."""
        stop = self.stop(rows, ends)
        fields = np.array(self.rounds.fields(stop or ends[-1]))
        mean = (rows.t2e_1[rows["update"].isin(fields)].mean() - 1) / self.scatter
        bias, error = self.bias(fields).mean(), self.error(fields)
        return {
            "at_once": stop == ends[0],
            "passes": bool(stop),
            "false": bool(stop) and abs(bias) > error,
            "stop": fields[0],
            "shift": (mean - bias) / error if stop else np.nan,
        }

    def outcomes(self, count, ends):
        found = pd.DataFrame([self.outcome(rows, ends) for rows in self.trials(count)])
        return found.mean().to_dict() | {"shift_error": found["shift"].sem(), "first": ends[0]}


def at_hardest_length(trials, *case):
    if not (length := Simulation(*case).hardest_length()):
        return {}
    found = Simulation(*case, rethermalize=length).outcomes(trials, [length])
    return {"hardest": length, "false_at_hardest": found["false"]}


def family_rows(names, random):
    """Every trial has the first round. Only those that are as measured go on after it."""
    for offset, lattice in BOXES.items():
        keys = {"spacing": SPACING, "lattice": lattice}
        envelope = Simulation(keys, SHAPES[0], [], random).production.envelopes.energy
        for name in names:
            modes = [(time / SPACING, part, -offset * w) for time, part, w in FAMILY_MODES[name]]
            for shape in SHAPES:
                case = keys, shape, modes, random, envelope.usual_offset / offset, envelope.start
                row = {"modes": name, "offset": offset, "shape": "{}x{}".format(*shape)}
                if name in ("the envelope", "opposite signs"):
                    yield row | at_hardest_length(TRIALS, *case)
                else:
                    simulation = Simulation(*case)
                    ends = simulation.rounds.ends[: None if name == "as measured" else 1]
                    yield row | simulation.outcomes(TRIALS, ends)


def outside_rows(random):
    for name, modes in MODES.items():
        for shape in SHAPES:
            simulation = Simulation(OUTSIDE, shape, modes, random)
            trials = TRIALS if name == "as at 5.96" else AUTO_TRIALS
            row = {"modes": name, "shape": "{}x{}".format(*shape)}
            row |= at_hardest_length(TRIALS, OUTSIDE, shape, modes, random)
            yield row | simulation.outcomes(trials, simulation.rounds.ends)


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


def random_rows(random):
    """Each trial has modes of its own, which no tuning has seen."""
    for shape in SHAPES:
        cases = ((OUTSIDE, shape, random_modes(random), random) for _ in range(TRIALS))
        found = pd.DataFrame([at_hardest_length(1, *case) for case in cases]).false_at_hardest
        row = {"modes": "random", "shape": "{}x{}".format(*shape)}
        yield row | {"false_at_hardest": found.mean(), "trials": found.count()}


STUDIES = {
    "family": functools.partial(family_rows, list(FAMILY_MODES)[:3]),
    "outside": outside_rows,
    "random": random_rows,
    "beyond": functools.partial(family_rows, list(FAMILY_MODES)[3:]),
}


def run(name):
    rows = pd.DataFrame(STUDIES[name](np.random.default_rng(list(STUDIES).index(name))))
    write(FOLDER / f"simulated_{name}.csv", rows, 3)


def table():
    for name in STUDIES:
        rows = pd.read_csv(FOLDER / f"simulated_{name}.csv")
        cases = [column for column in ("modes", "offset") if column in rows]
        for column in rows.columns.drop([*cases, "shape"]):
            found = rows.pivot_table(column, cases, "shape", sort=False)
            print(f"\n{name}: {column}\n{found.round(3).to_string()}")


if __name__ == "__main__":
    main(__doc__, run, table)
