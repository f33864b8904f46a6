"""The kinds of smearing and the gauges, by name."""

SMEARING_WEIGHTS = {"ape": (0.5,), "stout": (0.1,), "hyp": (0.75, 0.6, 0.3)}
"""The usual weights of each kind, with the outermost first."""

GAUGE_AXES = {"landau": 4, "coulomb": 3}
"""A gauge makes the links along the first so many axes as near to 1 as they can be."""
