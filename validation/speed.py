"""The kernels against release 1 and other codes. docs/performance.md has the method.

python validation/speed.py    prints its tables from the timings in docs/data
"""

import pandas as pd

TIMES = pd.read_csv("docs/data/kernels.csv").pivot(
    index="round", columns=["code", "threads", "kernel"], values="ns_per_link"
)
IN_DOUBLE = {"heatbath_single": "heatbath", "overrelax_single": "overrelax"}


def ratio(slower, faster):
    """The median over the rounds, and the range."""
    ratios = slower / faster
    return f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


for kernel, ours in TIMES["retherm"][1].items():
    cells = [kernel, f"{ours.median():.0f}"]
    for code in "openQCD", "MILC", "release 1":
        if (theirs := TIMES[code][1].get(IN_DOUBLE.get(kernel, kernel))) is not None:
            cells.append(f"{code} {theirs.median():.0f}: {ratio(theirs, ours)}")
    print(*cells, f"two threads: {ratio(ours, TIMES['retherm'][2][kernel])}", sep=" | ")

print("\nkernel | periodic | open over periodic | the other code over periodic")
BY_BOUNDARY = pd.read_csv("docs/data/boundaries.csv").pivot(
    index="round", columns=["code", "kernel"], values="ns_per_link"
)
for kernel, ours in BY_BOUNDARY["periodic"].items():
    code = "openQCD" if kernel in BY_BOUNDARY["openQCD"] else "without boundaries"
    opened, theirs = (BY_BOUNDARY[name][kernel] for name in ("open", code))
    other = f"{code} {theirs.median():.0f}: {ratio(theirs, ours)}"
    print(kernel, f"{ours.median():.0f}", ratio(opened, ours), other, sep=" | ")

print("\nvectors | lattice | kernel | prefetching the unread links | speed-up over all links")
BY_PREFETCH = pd.read_csv("docs/data/prefetching.csv").pivot(
    index="round", columns=["prefetch", "vectors", "lattice", "kernel"], values="ns_per_link"
)
for case, ours in BY_PREFETCH["unread"].items():
    print(*case, f"{ours.median():.0f}", ratio(BY_PREFETCH["all"][case], ours), sep=" | ")
