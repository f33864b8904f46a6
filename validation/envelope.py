"""The envelope of the default update's relaxation. validation/relaxation.md has the results.

retherm run --configfile validation/envelope/NAME.yaml   makes the streams
python validation/envelope.py keep NAME [RESULTS]        keeps their numbers
python validation/envelope.py table                      fits them, and draws the figure

Times are in fm/a updates. They count from the update at which the offset is measured.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import BAND, DATA, GUIDE, figure, main, points, quoted, ratio
from folders import KEYS, keep_production, kept_fields, kept_results
from scipy.linalg import block_diag
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr

FOLDER, SAMPLES = DATA / "envelope", 4000
# The constants that are in use.
FAST_TIME, TAIL_TIME, TAIL_WEIGHT, CORRELATION_TIME = 1.3, 5.0, 0.13, 1.1
# The runs on one lattice share their offset and their value in equilibrium. Each lattice has the
# update of its offset, any published t0 of just that lattice, and the names of its runs.
LATTICES = {
    "$12^3$×24, 0.1 fm": (4, None, ["long_box"]),
    "$16^4$, 0.075 fm": (
        6,
        (4.8855, 0.0015),
        ["6.13", *(f"6.13_{seed}" for seed in range(11, 16))],
    ),
    "$32^3$×72, 0.07 fm": (6, (5.5007, 0.0083), ["largest"]),
    "$32^3$×64, 0.07 fm": (6, None, ["0.07fm"]),
    "$24^4$, 0.05 fm": (9, None, ["6.42", "0.05fm"]),
    "$32^4$, 0.04 fm": (10, None, ["0.04fm"]),
}


def keep(name, results="results"):
    keep_production(Path(results, f"envelope_{name}"), FOLDER, name)


def envelope(times):
    return (1 - TAIL_WEIGHT) * np.exp(-times / FAST_TIME) + TAIL_WEIGHT * np.exp(-times / TAIL_TIME)


class Run:
    def __init__(self, lattice, folder, name):
        start, published_t0, _ = LATTICES[lattice]
        self.lattice, self.name, self.results = lattice, name, kept_results(folder, name)
        self.starts, judged, self.fields = (
            kept_fields(folder, name, role) for role in ("start", "judged", "delivered")
        )
        self.rows = judged[judged["update"] >= start]
        spacing = self.results["setting", "spacing_fm"].value
        self.times = (np.unique(self.rows["update"]) - start) * spacing
        self.published = published_t0 and self.published_energy(*published_t0)

    def values(self, name):
        """[stream, time], less the part that follows Q² in the settled streams."""
        values, q = (
            self.rows.pivot(index="stream", columns="update", values=n) for n in (name, "q")
        )
        values, squares, settled = values.to_numpy(), q.to_numpy() ** 2, self.times > 3
        spread = (squares - squares.mean(axis=0))[:, settled]
        slope = (spread * values[:, settled]).sum() / (spread**2).sum()
        return values - slope * (squares - squares.mean())

    def scatter(self, name):
        return np.sqrt(self.values(name)[:, self.times > 3].var(axis=0, ddof=1).mean())

    def published_energy(self, t0, t0_error):
        """The estimated t²E(t0) in equilibrium, and its error.

        The full flow of the delivered fields tells by how much the estimates are off.
        """
        both = self.rows.merge(self.fields[[*KEYS, "t2e_1"]], on=KEYS, suffixes=("", "_full"))
        if both.empty:
            return None
        ratios, nominal = both.t2e_1 / both.t2e_1_full, self.results["setting", "t0"].value
        slope = np.log(both["t2e_1.15"].mean() / both.t2e_1.mean()) / np.log(1.15)
        value = 0.3 * (nominal / t0) ** slope * ratios.mean()
        return value, value * np.hypot(slope * t0_error / t0, ratios.sem())


def runs():
    for lattice, (*_, names) in LATTICES.items():
        for name in names:
            for folder in FOLDER, DATA / "productions":
                if (folder / f"{name}.csv").exists():
                    yield Run(lattice, folder, name)


class Fit:
    """The mean is E (1 - offset × share), with a share of 1 at first and of two modes later.

    The amplitude of the fast mode is free, as still faster ones end before the next measurement.
    """

    def __init__(self, runs, is_one_exponential=False):
        self.runs, self.is_one_exponential = runs, is_one_exponential
        self.lattices = list(dict.fromkeys(run.lattice for run in runs))
        self.values, weights = [run.values("t2e_1") for run in runs], []
        for run, values in zip(runs, self.values, strict=True):
            lags = abs(run.times[:, None] - run.times) / CORRELATION_TIME
            covariance = run.scatter("t2e_1") ** 2 * np.exp(-lags) / len(values)
            weights.append(np.linalg.inv(np.linalg.cholesky(covariance)))
        # A published value is one more point, at an infinite time.
        anchors = [run for run in runs if run.published]
        self.published, self.errors = np.reshape([run.published for run in anchors], (-1, 2)).T
        self.weights = block_diag(*weights, np.diag(1 / self.errors))
        places = [(run.lattice, time) for run in runs for time in run.times]
        places += [(run.lattice, np.inf) for run in anchors]
        self.times = np.array([time for _, time in places])
        self.owners = np.array([self.lattices.index(lattice) for lattice, _ in places])

        first = [1.1, 1, 0, *[0.3, 0.2] * len(self.lattices)]
        means = [each.mean(axis=0) for each in self.values]
        self.best, self.chi2 = self.solve(means, 0, first)
        self.freedom = len(places) - len(first) + 2 * is_one_exponential

    def share(self, parameters, times):
        time, amplitude, tail = parameters[:3]
        if self.is_one_exponential:
            return np.exp(-times / time)
        later = amplitude * np.exp(-times / time) + tail * np.exp(-times / TAIL_TIME)
        return np.where(times > 0, later, 1)

    def of_lattice(self, parameters, lattice):
        """E and the offset."""
        return parameters[3:].reshape(-1, 2)[self.lattices.index(lattice)]

    def solve(self, means, pulls, first):
        """`pulls` move the published values, in units of their errors."""
        data = np.concatenate([*means, self.published - pulls * self.errors])

        def residuals(parameters):
            settled, offset = parameters[3:].reshape(-1, 2)[self.owners].T
            return self.weights @ (
                data - settled * (1 - offset * self.share(parameters, self.times))
            )

        lowest = [0.1, *[-np.inf] * (len(first) - 1)]
        found = least_squares(residuals, first, bounds=(lowest, np.inf), ftol=1e-6)
        return found.x, 2 * found.cost

    def bootstrap(self, samples=SAMPLES):
        random = np.random.default_rng(1)
        pulls = random.normal(size=(samples, len(self.published)))
        found = []
        for pull in pulls:
            means = [random.choice(each, len(each)).mean(axis=0) for each in self.values]
            found.append(self.solve(means, pull, self.best)[0])
        return np.array(found)


def spread(samples):
    return np.subtract(*np.percentile(samples, [84.13, 15.87], axis=0)) / 2


def print_times(all_runs):
    print("lattice, streams, time of one exponential, χ²/dof")
    for lattice in dict.fromkeys(run.lattice for run in all_runs):
        own = [run for run in all_runs if run.lattice == lattice]
        fit = Fit(own, is_one_exponential=True)
        time = quoted(fit.best[0], spread(fit.bootstrap(100))[0])
        print(f"{lattice}: {sum(map(len, fit.values))}, {time}, {fit.chi2:.1f}/{fit.freedom}")


def limit_on_size(value, error):
    """The size under which a normal number lies with 95% confidence, whatever its sign."""
    return brentq(lambda x: ndtr((x - value) / error) - ndtr((-x - value) / error) - 0.95, 0, 10)


def print_joint_fit(fit):
    errors = spread(samples := fit.bootstrap())
    names = "fast time", "its amplitude", "tail"
    print(f"\nAll together, χ²/dof = {fit.chi2:.1f}/{fit.freedom}")
    for name, value, error in zip(names, fit.best, errors, strict=False):
        print(name, quoted(value, error))
    print(f"limit on the tail {limit_on_size(fit.best[2], errors[2]):.3f}, in use {TAIL_WEIGHT}")
    for lattice in fit.lattices:
        run = next(run for run in fit.runs if run.lattice == lattice)
        (settled, offset), (_, error) = (fit.of_lattice(x, lattice) for x in (fit.best, errors))
        size = offset * settled / run.scatter("t2e_1")
        print(f"{lattice}: offset {quoted(offset, error)}, {size:.1f} scatters")
    times = np.array([1.5, 2, 3, 4, 5, 7, 10, 15])
    most = np.percentile([abs(fit.share(each, times)) for each in samples], 95, axis=0)
    table = {"time": times, "95% limit": most, "envelope": envelope(times)}
    print(pd.DataFrame(table).round(4).to_string(index=False))


def print_other_observables(all_runs, fit):
    """The verdict takes their bias, over their scatter, to be no more than that of t²E(t0)."""
    print("\nBias over the scatter from 1.5 to 3.5 fm/a, as a multiple of what the envelope allows")
    for name in "t2e_0.25", "t2e_0.5", "t2e_1", "t2e_1.15", "wilson_loop":
        found = []
        for run in all_runs:
            settled, offset = fit.of_lattice(fit.best, run.lattice)
            early, late = (run.times > 1.5) & (run.times < 3.5), run.times > 5
            if early.any() and late.any():
                values = run.values(name) / run.scatter(name)
                change = values[:, late].mean(axis=1) - values[:, early].mean(axis=1)
                share = envelope(run.times[early]).mean()
                change /= share * offset * settled / run.scatter("t2e_1")
                found.append((change.mean(), len(change) / change.var(ddof=1)))
        values, weights = np.transpose(found)
        print(name, quoted(np.average(values, weights=weights), weights.sum() ** -0.5))


def print_waves(all_runs):
    """A wave's bias is its memory squared, times the excess of its power in the start."""
    print("\nThe longest wave: its memory, and the start's power over the first field's")
    for run in all_runs:
        memory, first = run.results["slabs", "wave"], run.fields.drop_duplicates("stream")
        powers = np.transpose([rows.wave_re**2 + rows.wave_im**2 for rows in (run.starts, first)])
        print(run.name, quoted(memory.value, memory.error), quoted(*ratio(powers, len(first))))


def draw(fit):
    times = np.linspace(0, 15, 200)
    with figure("envelope", height=2.9) as panels:
        for axes in panels:
            axes.fill_between(times, -envelope(times), envelope(times), label="envelope", **BAND)
            axes.plot(times[1:], fit.share(fit.best, times[1:]), color="k", label="fit")
            axes.axhline(0, **GUIDE)
            axes.set(xlabel="updates since the offset, in fm$/a$", ylabel="share of the offset")
        for series, lattice in enumerate(fit.lattices):
            settled, offset = fit.of_lattice(fit.best, lattice)
            shares = pd.concat(
                pd.DataFrame((1 - values / settled) / offset, columns=run.times.round(2)).melt()
                for run, values in zip(fit.runs, fit.values, strict=True)
                if run.lattice == lattice
            )
            means = shares.groupby("variable").value.agg(["mean", "sem"]).query("sem < 0.12")
            for axes in panels if len(means) else ():  # the finest lattices are too noisy to show
                style = points(series % 5) | {"label": lattice}
                axes.errorbar(means.index, means["mean"], means["sem"], **style)
        panels[0].set(xlim=(-0.2, 5), ylim=(-0.2, 1.15))
        panels[1].set(xlim=(2, 15), ylim=(-0.2, 0.25))


def table():
    print_times(all_runs := list(runs()))
    print_joint_fit(fit := Fit(all_runs))
    print_other_observables(all_runs, fit)
    print_waves(all_runs)
    draw(fit)


if __name__ == "__main__":
    main(__doc__, keep, table)
