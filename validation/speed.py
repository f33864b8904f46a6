"""The kernels against other codes and against 0.2.0. docs/performance.md has the method.

python validation/speed.py    prints its tables from the timings in validation/data
"""

import pandas as pd


def timings(name):
    rows = pd.read_csv(f"validation/data/{name}.csv", dtype={"code": str})
    return rows.pivot(index="round", columns=["code", "kernel"], values="ns_per_link")


def ratio(slower, faster):
    """The median over the rounds, and the range."""
    ratios = slower / faster
    return f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


print("kernel | retherm | each other code: retherm's speed-up")
TIMES = timings("kernels")
for kernel, ours in TIMES["retherm"].items():
    cells = [kernel, f"{ours.median():.0f}"]
    for code in "0.2.0", "openQCD", "HILA":
        if (theirs := TIMES[code].get(kernel)) is not None:
            cells.append(f"{code} {theirs.median():.0f}: {ratio(theirs, ours)}")
    print(*cells, sep=" | ")

print("\nkernel | periodic | open over periodic | the other code over periodic")
BY_BOUNDARY = timings("boundaries")
for kernel, ours in BY_BOUNDARY["periodic"].items():
    code = "openQCD" if kernel in BY_BOUNDARY["openQCD"] else "without boundaries"
    opened, theirs = (BY_BOUNDARY[name][kernel] for name in ("open", code))
    other = f"{code} {theirs.median():.0f}: {ratio(theirs, ours)}"
    print(kernel, f"{ours.median():.0f}", ratio(opened, ours), other, sep=" | ")
