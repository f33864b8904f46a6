"""The envelope of the default update's relaxation. docs/relaxation.md has the results.

retherm run --configfile validation/envelope/NAME.yaml   makes the streams
python validation/envelope.py keep NAME [RESULTS]        keeps their numbers in validation/data/envelope/
python validation/envelope.py table                      fits them, and draws the figure

Times are in fm/a updates. They count from the update at which the offset is measured.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from production_runs import FOLDER as PRODUCTIONS
from production_runs import production_of
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr

from retherm.analysis import envelope
from retherm.analysis.charge_checks import wave_check
from retherm.analysis.drift_checks import within_sectors
from retherm.analysis.published import published_t0
from retherm.analysis.quoting import quoted
from retherm.analysis.resampling import jackknife
from retherm.figures.panels import draw_guide, grid, legend_above
from retherm.figures.style import BAND, line, look, save_figure, styled
from retherm.recipes.modes import load_recipe
from retherm.streams.checks import energy_names, field_rows
from retherm.streams.tables import join_files

CONFIGS, FOLDER = Path("validation/envelope"), Path("validation/data/envelope")
FIGURE, SAMPLES = Path("validation/figures/envelope.png"), 400
WAVE = ["wave_re", "wave_im", "slab_variance"]
# The runs on one lattice share their offset and their value in equilibrium.
LATTICES = {
    r"$12^3 \times 24$, 0.1 fm": ["long_box"],
    "$16^4$, 0.075 fm": ["6.13", *(f"6.13_{seed}" for seed in range(11, 16))],
    r"$32^3 \times 64$, 0.07 fm": ["0.07fm"],
    r"$32^3 \times 72$, 0.07 fm": ["largest"],
    "$24^4$, 0.05 fm": ["6.42", "0.05fm"],
    "$32^4$, 0.04 fm": ["0.04fm"],
}
HAVE_PUBLISHED_T0 = (6.13, (16, 16, 16, 16)), (6.17, (32, 32, 32, 72))


def own_production(name, **keys):
    return load_recipe([CONFIGS / f"{name}.yaml"], {"output": "results/none"} | keys, checked=False)


def keep(name, results="results"):
    production = own_production(name)
    folder, stream = Path(results, production.config.name, "measurements"), production.delivering
    before, after = (
        join_files((stream(int(p.parent.name)), p) for p in sorted(folder.glob(f"{part}/*/*.h5")))
        for part in ("rethermalize", "generate")
    )
    rows = field_rows(how := production.measurement, before)
    rows = rows.merge(pd.concat([before["charge"], after["charge"]]), "left")
    full = field_rows(how, after).rename(columns={"t2e_1": "full"})
    rows = rows.merge(full[["stream", "update", "full"]], "left")
    assert rows.stream.nunique() == production.config.streams, "the run has not ended"
    FOLDER.mkdir(exist_ok=True)
    columns = ["stream", "update", *energy_names(how), "full", "wilson_loop", "q", *WAVE]
    rows[columns].to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.5g")


class Run(NamedTuple):
    lattice: str
    rows: pd.DataFrame
    spacing: float
    volume: float
    start: int
    published: tuple[float, float] | None
    """The estimated t²E(t0) in equilibrium with its error, from a t0 for just this lattice."""

    @property
    def times(self):
        updates = np.unique(self.rows["update"])
        return (updates[updates >= self.start] - self.start) * self.spacing

    def values(self, name):
        """[stream, time]"""
        rows = self.rows[self.rows["update"] >= self.start]
        values, q = (rows.pivot(index="stream", columns="update", values=n) for n in (name, "q"))
        return within_sectors(values.to_numpy(), q.to_numpy() ** 2, self.times > 3)

    def scatter(self, name):
        return np.sqrt(self.values(name)[:, self.times > 3].var(axis=0, ddof=1).mean())


def published_energy(production, rows):
    """`full` is t²E(t0) from the full flow, which tells by how much the estimates are off."""
    config, both = production.config, rows.dropna(subset="full")
    if (config.beta, config.lattice) not in HAVE_PUBLISHED_T0 or both.empty:
        return None
    t0, ratios = published_t0(config.beta, config.lattice), both.t2e_1 / both.full
    slope = np.log(both["t2e_1.15"].mean() / both.t2e_1.mean()) / np.log(1.15)
    value = 0.3 * (production.measurement.t0 / t0.value) ** slope * ratios.mean()
    return value, value * np.hypot(slope * t0.error / t0.value, ratios.sem())


def runs():
    for lattice, names in LATTICES.items():
        for name in names:
            if (PRODUCTIONS / f"{name}.csv").exists():
                production = production_of(name)
                rows = pd.read_csv(PRODUCTIONS / f"{name}.csv")
                full = rows[rows.role == "delivered"].set_index(["stream", "update"]).t2e_1
                rows = rows[rows.role == "judged"].join(full.rename("full"), ["stream", "update"])
            elif (FOLDER / f"{name}.csv").exists():
                production, rows = own_production(name), pd.read_csv(FOLDER / f"{name}.csv")
            else:
                continue
            spacing, schedule = production.ladder.levels[0].spacing_fm, production.ladder.schedule
            volume = np.prod(production.config.lattice) * spacing**4
            published = published_energy(production, rows)
            yield Run(lattice, rows, spacing, volume, schedule.trial_updates, published)


class Fit:
    """The mean is E (1 - offset × share), with a share of 1 at first and of two modes later.

    The amplitude of the fast mode is free, as still faster ones end before the next measurement.
    """

    def __init__(self, runs, is_one_exponential=False):
        self.runs, self.is_one_exponential = runs, is_one_exponential
        self.lattices = list(dict.fromkeys(run.lattice for run in runs))
        self.values, self.weights = [run.values("t2e_1") for run in runs], []
        for run, values in zip(runs, self.values, strict=True):
            lags = abs(run.times[:, None] - run.times) / envelope.CORRELATION_TIME
            covariance = run.scatter("t2e_1") ** 2 * np.exp(-lags) / len(values)
            self.weights.append(np.linalg.inv(np.linalg.cholesky(covariance)))
        first = [1.1, 1, 0, *[0.3, 0.2] * len(self.lattices)]
        self.anchors = [run for run in runs if run.published]
        means = [each.mean(axis=0) for each in self.values]
        self.best, self.chi2 = self.solve(means, np.zeros(len(self.anchors)), first)
        points = sum(len(run.times) for run in runs) + len(self.anchors)
        self.freedom = points - len(first) + 2 * is_one_exponential

    def share(self, parameters, times):
        time, amplitude, tail = parameters[:3]
        if self.is_one_exponential:
            return np.exp(-times / time)
        later = amplitude * np.exp(-times / time) + tail * np.exp(-times / envelope.TAIL_TIME)
        return np.where(times > 0, later, 1)

    def of_lattice(self, parameters, lattice):
        """E and the offset."""
        return parameters[3:].reshape(-1, 2)[self.lattices.index(lattice)]

    def solve(self, means, pulls, first):
        """`pulls` move the published values, in units of their errors."""

        def residuals(parameters):
            parts = []
            for run, mean, weights in zip(self.runs, means, self.weights, strict=True):
                settled, offset = self.of_lattice(parameters, run.lattice)
                curve = settled * (1 - offset * self.share(parameters, run.times))
                parts.append(weights @ (mean - curve))
            for run, pull in zip(self.anchors, pulls, strict=True):
                settled, (value, error) = self.of_lattice(parameters, run.lattice)[0], run.published
                parts.append([(settled - value) / error + pull])
            return np.concatenate(parts)

        lowest = [0.1, *[-np.inf] * (len(first) - 1)]
        found = least_squares(residuals, first, bounds=(lowest, np.inf))
        return found.x, 2 * found.cost

    def bootstrap(self, samples=SAMPLES):
        random = np.random.default_rng(1)
        drawn = (
            [random.choice(each, len(each)).mean(axis=0) for each in self.values]
            for _ in range(samples)
        )
        pulls = random.normal(size=(samples, len(self.anchors)))
        return np.array(
            [self.solve(*each, self.best)[0] for each in zip(drawn, pulls, strict=True)]
        )


def spread(samples):
    return np.subtract(*np.percentile(samples, [84.13, 15.87], axis=0)) / 2


def print_times(all_runs):
    print("lattice, streams, time of one exponential, χ²/dof; scatter × √V")
    for lattice in dict.fromkeys(run.lattice for run in all_runs):
        own = [run for run in all_runs if run.lattice == lattice]
        fit = Fit(own, is_one_exponential=True)
        time = quoted(fit.best[0], spread(fit.bootstrap(100))[0])
        scatter = own[0].scatter("t2e_1") / fit.best[3] * np.sqrt(own[0].volume)
        streams, quality = sum(map(len, fit.values)), f"{fit.chi2:.1f}/{fit.freedom}"
        print(f"{lattice}: {streams}, {time}, {quality}; {scatter:.3f}")


def limit_on_size(value, error):
    """The size under which a normal number lies with 95% confidence, whatever its sign."""
    return brentq(lambda x: ndtr((x - value) / error) - ndtr((-x - value) / error) - 0.95, 0, 10)


def print_joint_fit(fit):
    errors = spread(samples := fit.bootstrap())
    names = "fast time", "its amplitude", "tail"
    print(f"\nAll together, χ²/dof = {fit.chi2:.1f}/{fit.freedom}")
    for name, value, error in zip(names, fit.best, errors, strict=False):
        print(name, quoted(value, error))
    print(
        f"limit on the tail {limit_on_size(fit.best[2], errors[2]):.3f},",
        f"in use {envelope.TAIL_WEIGHT}",
    )
    for lattice in fit.lattices:
        run = next(run for run in fit.runs if run.lattice == lattice)
        (settled, offset), (_, error) = (fit.of_lattice(x, lattice) for x in (fit.best, errors))
        usual = envelope.energy_envelope(run.spacing, 0).usual_offset
        size = offset * settled / run.scatter("t2e_1")
        print(f"{lattice}: offset {quoted(offset, error)}, usual {usual:.2f}, {size:.1f} scatters")
    times = np.array([1.5, 2, 3, 4, 5, 7, 10, 15])
    most = np.percentile([abs(fit.share(each, times)) for each in samples], 95, axis=0)
    table = {
        "time": times,
        "95% limit": most,
        "envelope": envelope.energy_envelope(1, 0).share(times),
    }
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
                share = envelope.energy_envelope(1, 0).share(run.times[early]).mean()
                change /= share * offset * settled / run.scatter("t2e_1")
                found.append((change.mean(), len(change) / change.var(ddof=1)))
        values, weights = np.transpose(found)
        print(name, quoted(np.average(values, weights=weights), weights.sum() ** -0.5))


def print_waves():
    """A wave's bias is its memory squared, times the excess of its power in the start."""
    print("\nThe longest wave: memory at the last update, and the start's power over that then")
    tables = {
        path.stem: pd.read_csv(path).dropna(subset=WAVE) for path in sorted(FOLDER.glob("*.csv"))
    }
    for name in "long_box", "largest", "0.05fm", "0.04fm":
        rows = pd.read_csv(PRODUCTIONS / f"{name}.csv").query("role != 'judged'")
        tables[name] = rows[rows["update"].isin(np.unique(rows["update"])[:2])]
    for name, rows in tables.items():
        memory = wave_check(rows, last := rows["update"].max())
        rows = rows.assign(power=rows.wave_re**2 + rows.wave_im**2)
        ratios = []
        for column in "power", "slab_variance":
            both = rows.pivot(index="stream", columns="update", values=column).to_numpy()
            ratios.append(quoted(*jackknife(lambda mean: mean[0] / mean[1], both, len(both))))
        print(
            f"{name} at {last}: {quoted(memory.value, memory.error)};",
            "{}, slabs {}".format(*ratios),
        )


def draw(fit):
    times, known = np.linspace(0, 15, 200), envelope.energy_envelope(1, 0)
    with styled():
        figure, (whole, tail) = grid(2, height=2.7)
        for axes in whole, tail:
            axes.fill_between(
                times, -known.share(times), known.share(times), label="envelope", **BAND
            )
            axes.plot(
                times[1:], fit.share(fit.best, times[1:]), **line(0) | {"color": "k"}, label="fit"
            )
            draw_guide(axes, 0)
            axes.set(xlabel="updates since the offset, in fm$/a$", ylabel="share of the offset")
        for series, lattice in enumerate(fit.lattices):  # the finer ones are too noisy to show
            settled, offset = fit.of_lattice(fit.best, lattice)
            pieces = [
                pd.DataFrame((1 - values / settled) / offset, columns=run.times.round(2)).melt()
                for run, values in zip(fit.runs, fit.values, strict=True)
                if run.lattice == lattice
            ]
            means = (
                pd.concat(pieces).groupby("variable").value.agg(["mean", "sem"]).query("sem < 0.12")
            )
            for axes in (whole, tail) if len(means) else ():
                axes.errorbar(
                    means.index, means["mean"], means["sem"], label=lattice, **look(series)
                )
        whole.set(xlim=(-0.2, 5), ylim=(-0.2, 1.15))
        tail.set(xlim=(2, 15), ylim=(-0.2, 0.25))
        legend_above(figure, whole, 4)
        save_figure(figure, FIGURE)


def table():
    print_times(all_runs := list(runs()))
    print_joint_fit(fit := Fit(all_runs))
    print_other_observables(all_runs, fit)
    print_waves()
    draw(fit)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["keep", name, *results] if (CONFIGS / f"{name}.yaml").exists():
            keep(name, *results)
        case ["table"]:
            table()
        case _:
            sys.exit(__doc__)
