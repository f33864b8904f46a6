"""The kernels against other codes. validation/speed.md has the method.

python validation/speed.py table    prints its tables from the timings in validation/data
"""

import pandas as pd
from common import DATA, main


def timings(name):
    rows = pd.read_csv(DATA / f"{name}.csv")
    return rows.pivot(index="round", columns=["code", "kernel"], values="ns_per_link")


def ratio(slower, faster):
    """The median over the rounds, and the range."""
    ratios = slower / faster
    return f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def print_beside(name, ours):
    """Each kernel's time in the code `ours`, and the other codes' times over that."""
    print(f"\n{name}: kernel | {ours} | each other code, and its time over that")
    times = timings(name)
    for kernel, own in times[ours].items():
        others = times.xs(kernel, axis=1, level="kernel").drop(columns=ours)
        cells = (
            f"{code} {other.median():.0f}: {ratio(other, own)}" for code, other in others.items()
        )
        print(kernel, f"{own.median():.0f}", *cells, sep=" | ")


def table():
    for name in "kernels", "transforms", "su4":
        print_beside(name, "retherm")
    print_beside("boundaries", "periodic")


if __name__ == "__main__":
    main(__doc__, table)
