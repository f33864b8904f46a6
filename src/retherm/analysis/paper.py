"""The results of Endres et al., arXiv:1510.04675, by coupling. Its t0 are in `published`."""

import math

from retherm.analysis.resampling import Estimate
from retherm.base.shapes import Shape

LATTICES: dict[float, Shape] = {
    5.626: (12, 12, 12, 24),
    5.78: (16, 16, 16, 36),
    5.96: (24, 24, 24, 48),
    6.17: (32, 32, 32, 72),
}
SIZES = {5.626: 385, 5.78: 385, 5.96: 185, 6.17: 185}  # fields in each ensemble
CHARGE = "q_3loop"


def _each(names: tuple[str, ...], *pairs: tuple[float, float]) -> dict[str, Estimate]:
    return {name: Estimate(*pair) for name, pair in zip(names, pairs, strict=True)}


SLOW = ("E", "Q", "chi")
TAU_INT = {
    ("heatbath", 5.626): _each(SLOW, (16.0, 2.1), (3.8, 0.3), (1.9, 0.2)),
    ("heatbath", 5.78): _each(SLOW, (33.2, 4.4), (19.7, 3.2), (6.5, 0.7)),
    ("heatbath", 5.96): _each(SLOW, (65.2, 8.1), (79.4, 11.1), (40.3, 6.0)),
    ("heatbath", 6.17): _each(SLOW, (166.2, 22.7), (504.4, 103.9), (212.6, 32.2)),
    ("hmc", 5.626): _each(SLOW, (28.2, 3.0), (7.1, 0.6), (3.9, 0.4)),
    ("hmc", 5.78): _each(SLOW, (44.2, 4.7), (26.0, 2.9), (12.7, 2.0)),
    ("hmc", 5.96): _each(SLOW, (88.8, 12.7), (130.0, 16.7), (50.5, 7.8)),
    ("hmc", 6.17): _each(SLOW, (227.3, 28.5), (1307.5, 322.8), (378.4, 139.4)),
}
# The z of τ_int ∝ (r0/a)^z, as printed. For Q and χ under HMC, TAU_INT gives 4.5 and 3.9 instead.
EXPONENTS = {
    "heatbath": _each(SLOW, (2.3, 0.2), (4.7, 0.2), (4.7, 0.2)),
    "hmc": _each(SLOW, (2.1, 0.2), (5.2, 0.2), (4.5, 0.4)),
}

_TIMES = ("tau_1_E", "tau_2_E", "tau_1_chi", "tau_2_chi")
RELAXATION = {
    ("heatbath", 5.96): _each(_TIMES, (89.1, 2.3), (32.5, 1.2), (95.9, 49.9), (24.9, 8.9)),
    ("heatbath", 6.17): _each(_TIMES, (219.3, 7.6), (72.2, 4.5), (623.6, 84.9), (140.4, 149.6)),
    ("hmc", 5.96): _each(_TIMES, (115.6, 4.0), (53.2, 5.4), (187.5, 117.3), (86.9, 33.0)),
    ("hmc", 6.17): _each(_TIMES, (250.3, 10.8), (96.5, 6.2), (511.2, 227.9), (83.8, 52.1)),
}
# The first update in the fits of E and of χ.
FITTED_FROM = {
    ("heatbath", 5.96): {"E": 60, "chi": 60},
    ("heatbath", 6.17): {"E": 150, "chi": 50},
    ("hmc", 5.96): {"E": 80, "chi": 80},
    ("hmc", 6.17): {"E": 150, "chi": 120},
}
EFFICIENCY = {("hmc", 6.17): Estimate(4, math.nan)}

ACCEPTANCE = 0.7
_TUNED = ("omega", "steps")  # Ω^½/t0, and 1/δτ
TUNING = {
    5.626: _each(_TUNED, (1044, 39), (36.5, 0.7)),
    5.78: _each(_TUNED, (1138, 28), (53.3, 0.5)),
    5.96: _each(_TUNED, (1084, 27), (75.5, 0.9)),
    6.17: _each(_TUNED, (1098, 23), (105.1, 1.1)),
}
MEAN_OMEGA = Estimate(1096, 14)
STEPS_EXPONENT = Estimate(1.012, 0.017)

# The limit on the smoothness h of an admissible field, and the share of fields that meet it.
ADMISSIBLE_BELOW = 0.067
ADMISSIBLE = {5.626: 0.0, 5.78: 0.0, 5.96: 0.0, 6.17: 0.09}
# The largest relative difference in E between adaptive and fixed steps, up to 5 t0.
STEP_DEVIATION = {5.626: 1e-5, 5.78: 1e-5, 5.96: 1e-5, 6.17: 2e-4}
