"""Searches for the coefficients of the flow's stabilized Runge-Kutta schemes, and prints them.

python validation/stabilized_schemes.py

A scheme has third order, and damps every mode of the free flow up to a given step. Among those,
the search prefers small errors of fourth order, and stages that amplify no mode. It has many local
optima, so another machine may find other coefficients that serve as well.
"""

import numpy as np
from scipy.optimize import least_squares

STABLE_STEPS = {4: 0.35, 6: 0.9, 8: 1.6}  # by the number of stages
STIFFEST_MODE, DAMPING, STARTS = 16, 0.8, 60


def keeps_and_drifts(x):
    return np.r_[0, x[: len(x) // 2]], x[len(x) // 2 :]


def amplifications(x, z):
    """[stage, mode]: what is left of a mode with dy/dt = z y after each stage of a unit step."""
    y, kick, found = np.ones_like(z), 0, []
    for keep, drift in zip(*keeps_and_drifts(x), strict=True):
        kick = keep * kick + z * y
        found.append(y := y + drift * kick)
    return np.array(found)


def butcher_tableau(x):
    keeps, drifts = keeps_and_drifts(x)
    kick, rows = 0, [np.zeros(len(keeps))]
    for keep, drift, force in zip(keeps, drifts, np.eye(len(keeps)), strict=True):
        kick = keep * kick + force
        rows.append(rows[-1] + drift * kick)
    return np.array(rows[:-1]), rows[-1], np.sum(rows[:-1], axis=1)


def order_conditions(x):
    a, b, c = butcher_tableau(x)
    return np.array([b.sum() - 1, b @ c - 1 / 2, b @ c**2 - 1 / 3, b @ a @ c - 1 / 6])


def penalties(x, step):
    a, b, c = butcher_tableau(x)
    fourth = [(b @ c**3 - 1 / 4) / 6, b @ (c * (a @ c)) - 1 / 8, (b @ a @ c**2 - 1 / 12) / 2]
    z = -STIFFEST_MODE * step * np.sin(np.linspace(0, np.pi / 2, 8 * len(b))[1:]) ** 2
    left = abs(amplifications(x, z))
    return np.r_[
        300 * order_conditions(x),
        3 * np.r_[fourth, b @ a @ a @ c - 1 / 24],
        10 * np.maximum(0, left[-1] - np.maximum(DAMPING, np.exp(z) + 0.01)),
        0.3 * np.maximum(0, left[:-1] - 1).ravel(),
        c - np.clip(c, 0, 1),
        0.01 * x,
    ]


def descend(x, steps, evaluations):
    for step in steps:
        x = least_squares(penalties, x, args=(step,), max_nfev=evaluations).x
    return x


def search(stages, step, random):
    def size(x):
        return np.linalg.norm(penalties(x, step))

    def start():
        return np.r_[random.uniform(-0.8, 0.8, stages - 1), random.uniform(0, 2 / stages, stages)]

    rough = sorted(
        (descend(start(), step * np.r_[0.3, 0.6, 1], 30) for _ in range(STARTS)), key=size
    )
    x = min((descend(each, [step], 1500) for each in rough[:3]), key=size).round(4)

    # The rest stay short, and the last four drifts make the order exact.
    def with_last(drifts):
        return np.r_[x[:-4], drifts]

    exact = least_squares(lambda d: order_conditions(with_last(d)), x[-4:], gtol=None, xtol=1e-15)
    return with_last(exact.x.round(12))


if __name__ == "__main__":
    for stages, step in STABLE_STEPS.items():
        found = search(stages, step, np.random.default_rng(stages))
        print(step, *(tuple(each.tolist()) for each in keeps_and_drifts(found)), sep="\n  ")
        print("  penalty", np.linalg.norm(penalties(found, step)))
