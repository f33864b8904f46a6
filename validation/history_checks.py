"""Counts how often the checks of a history flag sound series, and how often they find faults.

validation/errors.md has the results.

python validation/history_checks.py run     writes validation/data/history_checks.csv, in a minute
python validation/history_checks.py table   prints the counts

Each case follows from its fault and its number alone. It has a τ_int from 1 to 30, and from one to
eight replicas of 100 to 1000 τ_int each. The checks are those for a warm-up, for replicas that
differ, and for replicas that are copies or are not independent.
"""

import math

import numpy as np
import pandas as pd
from common import DATA, main
from scipy.signal import lfilter

from retherm.analysis import independence, reliability
from retherm.analysis.autocorrelation import users_autocorrelation

TABLE, SEED = DATA / "history_checks.csv", 1
CASES = {"none": 200, "warm-up of 10σ": 100, "replica off by 8 errors": 100, "copy": 100}


def gaussian(random, tau, length):
    """An AR(1) series in equilibrium, with variance 1 and τ_int = (1 + a) / (2 (1 - a))."""
    a = (2 * tau - 1) / (2 * tau + 1)
    start = [a * random.normal()]
    return lfilter([math.sqrt(1 - a**2)], [1, -a], random.normal(size=length), zi=start)[0]


def squared_charge(random, tau, length):
    """Q² has the autocorrelation ρ² of Q, so Q is made slower."""
    a = math.sqrt((2 * tau - 1) / (2 * tau + 1))
    return np.round(2 * gaussian(random, (1 + a) / (2 * (1 - a)), length)) ** 2


def two_modes(random, tau, length):
    """Fast noise over a slow mode, as in a plaquette that couples to the charge."""
    return gaussian(random, 0.5, length) + gaussian(random, 2 * tau - 0.5, length)


OBSERVABLES = {
    "Gaussian": gaussian,
    "integer Q": lambda *arguments: np.round(1.5 * gaussian(*arguments)),
    "Q²": squared_charge,
    "log-normal": lambda *arguments: np.exp(0.7 * gaussian(*arguments)),
    "two modes": two_modes,
}


def one_case(fault, number):
    random = np.random.default_rng([SEED, list(CASES).index(fault), number])
    observable = list(OBSERVABLES)[number % len(OBSERVABLES)]
    tau = math.exp(random.uniform(0, math.log(30)))
    length = math.ceil(tau * random.choice([100, 100, 300, 1000]))
    count = int(
        random.choice([2, 4, 8] if fault.startswith(("replica", "copy")) else [1, 1, 2, 4, 8])
    )
    replicas = [OBSERVABLES[observable](random, tau, length) for _ in range(count)]
    sigma = np.concatenate(replicas).std()
    if fault.startswith("warm-up"):  # it decays three times as slowly as the fluctuations
        replicas = [each + 10 * sigma * np.exp(-np.arange(length) / (3 * tau)) for each in replicas]
    elif fault.startswith("replica"):  # in errors of its difference from the others
        replicas[0] += 8 * sigma * math.sqrt(2 * tau / length * count / (count - 1))
    elif fault == "copy":
        replicas[-1] = replicas[0][length // 4 :]

    names = [str(k + 1) for k in range(count)]
    copies = independence.copies(replicas)
    replicas = [each for k, each in enumerate(replicas) if k not in copies]  # as the command does
    result = users_autocorrelation(replicas, None, None, None)
    flags = {
        "warm_up": reliability.of_warm_up(replicas),
        "differ": reliability.of_equal_replicas(replicas, names),
        "dependent": reliability.of_independence(replicas, names, result.gamma_value),
        "copy": copies,
    }
    about = {"fault": fault, "observable": observable, "tau": round(tau, 2), "length": length}
    found = {name: int(bool(flag)) for name, flag in flags.items()}
    return about | {"replicas": count, "status": result.status} | found


def run():
    rows = [one_case(fault, k) for fault, count in CASES.items() for k in range(count)]
    pd.DataFrame(rows).to_csv(TABLE, index=False)


def table():
    cases = pd.read_csv(TABLE)
    checks = ["warm_up", "differ", "dependent", "copy"]
    cases = cases.assign(cases=1, flagged=cases[checks].max(axis=1), ok=cases.status == "ok")
    columns = ["cases", "flagged", *checks, "ok"]
    print(cases.groupby("fault", sort=False)[columns].sum().to_string(), end="\n\n")
    print(cases[cases.fault == "none"].groupby("observable")[columns].sum().to_string())


if __name__ == "__main__":
    main(__doc__, run, table)
