"""What the validation scripts share. It needs nothing of retherm but its command."""

import json
import math
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

DATA, FIGURES = Path("validation/data"), Path("validation/figures")
BAND = {"color": "0.88", "linewidth": 0, "zorder": 0}
GUIDE = {"color": "0.5", "linestyle": "--", "zorder": 0.5}
COLOURS, MARKERS = ("#D55E00", "#0072B2", "#009E73", "#000000", "#CC79A7"), "^vsoD"
STYLE = {
    "font.family": "STIXGeneral",
    "font.size": 9,
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.8,
    "lines.markersize": 3.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.frameon": False,
}


class Estimate(NamedTuple):
    value: float
    error: float


def quoted(value, error):
    """2.798(12) or 26.3(5.1): two digits of the error, or one if it has no second."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.4g}"
    decimals = max(0, 1 - int(f"{error:.1e}".partition("e")[2]))
    if error >= 1:
        return f"{value:.{decimals}f}({error:.{decimals}f})"
    digits = error * 10**decimals
    if abs(digits - round(digits, -1)) < 1e-9:
        decimals, digits = decimals - 1, digits / 10
    return f"{value:.{decimals}f}({digits:.0f})"


def jackknife(statistic, samples, blocks):
    """A function of the mean over axis 0, with the error from leaving out each block in turn."""
    samples = np.asarray(samples, float)
    total, parts = samples.sum(axis=0), np.array_split(samples, min(blocks, len(samples)))
    others = [statistic((total - part.sum(axis=0)) / (len(samples) - len(part))) for part in parts]
    error = np.std(others) * math.sqrt(len(parts) - 1)
    return Estimate(float(statistic(samples.mean(axis=0))), error)


def ratio(samples, blocks):
    """The mean of the first column over that of the second."""
    return jackknife(lambda mean: mean[0] / mean[1], samples, blocks)


def t0(times, energy, nc=3):
    """t0/a², at which a cubic spline through t²<E> reaches 0.1125 (N² - 1)/N. NaN if never."""
    from scipy.interpolate import CubicSpline  # which takes longer to import than most tables take

    spline = CubicSpline(times, np.square(times) * energy, extrapolate=False)
    return next(iter(spline.solve(0.1125 * (nc**2 - 1) / nc)), math.nan)


def t0_chi(t0):
    """t0²χ of the clover charge, from a line in a² through the values of arXiv:1506.06052."""
    value = 6.67e-4 - 1.5e-4 / t0
    return Estimate(value, 0.02 * value)


def write(path, rows, digits):
    """The table appears whole or not at all, so a script that is killed can go on from it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(partial := path.with_suffix(".part"), index=False, float_format=f"%.{digits}g")
    partial.replace(path)


def retherm(*words):
    """What that command prints with --json."""
    command = [sys.executable, "-m", "retherm", *map(str, words), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def points(series):
    """The look of the n-th set of points."""
    return {"color": COLOURS[series], "marker": MARKERS[series], "linestyle": "none"}


@contextmanager
def figure(name, rows=1, height=2.5):
    """Yields two panels for each row, and saves them under the legend of the last."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(STYLE):
        drawn = Figure(figsize=(7, rows * height), layout="constrained")
        yield (panels := drawn.subplots(rows, 2).ravel())
        handles, labels = panels[-1].get_legend_handles_labels()
        if handles:
            columns = len(handles) if len(handles) <= 5 else 3  # six labels overflow one row
            drawn.legend(handles, labels, loc="outside upper center", ncols=columns)
        drawn.savefig(FIGURES / f"{name}.png", dpi=200)


def main(usage, *commands):
    """Calls the function that the first argument names, with the further ones."""
    by_name = {command.__name__: command for command in commands}
    if len(sys.argv) < 2 or sys.argv[1] not in by_name:
        sys.exit(usage)
    by_name[sys.argv[1]](*sys.argv[2:])
