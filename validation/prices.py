"""The plan's price of 200 fields beside that of ordinary streams, at the reference speeds.

python validation/prices.py table   prints the table of validation/prices.md

It is the plan's model, at fixed speeds. `retherm plan` gives it at those of your machine.
"""

import pandas as pd
from common import main

from retherm.planning.plan import plan
from retherm.planning.speeds import reference_speeds
from retherm.recipes.modes import jobs_of, load_recipe

TARGETS = [
    (0.12, "16^3x32"),
    (0.1, "16^3x32"),
    *((spacing, "32^3x64") for spacing in (0.07, 0.06, 0.05)),
    (0.04, "32^4"),
]


def row(spacing, lattice, **size):
    keys = {"mode": "production", "name": "prices", "spacing": spacing, "lattice": lattice}
    production = load_recipe([], keys | size)
    production.timed = reference_speeds(production.delivering(0))
    found = plan(jobs_of(production), 1)
    return {
        "spacing": spacing,
        "lattice": lattice,
        "levels": len(found["levels"]),
        **{key: found[key] for key in ("streams", "size", "independent_charges")},
        "first_fm": found["first_field"] * spacing,
        **{key: found[key] for key in ("core_hours", "ordinary_core_hours")},
    }


def table():
    for key in "streams", "fields":
        rows = pd.DataFrame([row(*target, **{key: 200}) for target in TARGETS])
        print(f"{key}: 200\n{rows.to_string(index=False, float_format='%.3g')}")


if __name__ == "__main__":
    main(__doc__, table)
