"""Analyses of made-up measurement files, whose answers are known, and how they are printed."""

import math

import numpy as np
import pandas as pd
import pytest
from campaigns import ROOT
from scipy.signal import lfilter

from retherm.analysis.resampling import Estimate
from retherm.formats.container import write_measurements
from retherm.recipes.modes import load_recipe
from retherm.recipes.studies import (
    autocorrelations,
    latex,
    target_ensembles,
    thermalization,
    topology,
)
from retherm.recipes.studies.data import chain_average
from retherm.recipes.studies.findings import number, table
from retherm.recipes.studies.interpolation import mean_over_fields

pytestmark = pytest.mark.any_width
LOOPS = ["loop_3x3", "loop_4x4", "loop_5x5", *(f"displaced_{d}" for d in range(5))]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The paper's two lattices that differ by a factor of two, with the heat bath alone."""
    monkeypatch.chdir(tmp_path)
    dropped = ["a14", "a07", "a10.thermalization.hmc"]
    dropped += [
        f"{a}.{key}" for a in ("a20", "a10") for key in ("autocorrelation.hmc", "fixed_step")
    ]
    keys = {f"spacings.{key}": None for key in dropped} | {
        "jobs": {"segment": 10**6, "fields": 999}
    }
    return lambda more={}: load_recipe([ROOT / "config/paper.yaml"], keys | more, checked=False)


def write(path, **tables):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = {name: {c: rows[c].to_numpy() for c in rows} for name, rows in tables.items()}
    write_measurements(path, columns, {})


def flow_table(updates, times, t2e, charge, h=1.0):
    """The values are [update, time], or broadcast to that."""
    update, t = np.meshgrid(updates, times, indexing="ij")
    columns = {
        "update": update,
        "t": t,
        "energy": t2e / np.maximum(t, 1e-9) ** 2,
        "q_3loop": charge,
        "h": h,
    }
    return pd.DataFrame({k: np.broadcast_to(v, t.shape).ravel() for k, v in columns.items()})


def ar1(random, count, tau):
    decay = (2 * tau - 1) / (2 * tau + 1)
    return lfilter([math.sqrt(1 - decay**2)], [1, -decay], random.normal(size=count))


def write_long_stream(part, random, tau):
    stream, every = part.model, part.spacing.long_streams()[part.algorithm].every
    updates = stream.measured_in(stream.segment_of(0))
    t2e, charge = (ar1(random, len(updates), x / every)[:, None] for x in (tau / 2, tau))
    history, measurements = stream.segment_files()
    write(history, history=pd.DataFrame({"update": updates}))
    write(measurements, flow=flow_table(updates, part.measurement.times, t2e, 3 * charge))


def numbers(findings, name):
    return findings.tables[name].set_index("quantity")


def test_t0_and_its_pull(load):
    suite, random = load(), np.random.default_rng(1)
    for name, t0 in ("a20", 0.74), ("a10", 2.7891):
        survey = suite.surveys[name, "flow"]
        scatter = 1 + 0.02 * random.normal(size=(survey.fields, 1))
        t2e = 0.3 * np.array(survey.times) / t0 * scatter
        write(
            survey.file(survey.segments()[0]),
            flow=flow_table(survey.updates(), survey.times, t2e, 0),
        )
    found = numbers(target_ensembles.analyse(suite), "target_ensembles")
    assert found.error["t0_5.96"] == pytest.approx(2.7891 * 0.02 / math.sqrt(185), rel=0.5)
    assert found.reference["t0_5.96"] == 2.7891
    assert abs(found.pull["t0_5.96"]) < 4
    assert found.pull["t0_5.626"] > 4
    assert list(found.note) == ["", ""]


def test_the_charges_of_the_same_fields_are_compared(load):
    suite = load({"spacings.a20.topology": None, "spacings.a10.topology.fields": 100})
    charge = np.random.default_rng(1).normal(0, 3, (185, 1)).round()
    smooth = np.where(np.arange(185) < 9, 0.06, 0.07)[:, None]
    for kind, values in ("flow", (charge, smooth)), ("refined", (-2 * charge[:100] - 0.1, 1.0)):
        survey = suite.surveys["a10", kind]
        write(
            survey.file(survey.segments()[0]),
            flow=flow_table(survey.updates(), survey.times, 1, *values),
        )
    findings = topology.analyse(suite)
    found = numbers(findings, "topology").value
    assert found["correlation_5.96"] == pytest.approx(-1)
    assert found["q2_fine_5.96"] == pytest.approx(np.mean(charge[:100] ** 2))
    assert (found["admissible_fine_5.96"], found["admissible_refined_5.96"]) == (0.09, 0)
    last = findings.tables["topology_curves"].query("t_over_t0 == 14").set_index("observable").value
    assert (last["epsilon_fine"], last["epsilon_refined"]) == pytest.approx((0, 0.1))


def test_the_papers_admissible_share_is_scaled_to_the_volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = load_recipe([ROOT / "config/workstation.yaml"], {}).targets
    assert topology._papers_admissible_share(small["a07"]).value ** 36 == pytest.approx(0.09)
    assert topology._papers_admissible_share(small["a10"]) is None


def test_tau_int_is_in_updates_and_gives_the_exponent(load):
    suite, random = load(), np.random.default_rng(1)
    for part, tau in zip(suite.long_streams, (4, 64), strict=True):
        write_long_stream(part, random, tau)
    findings = autocorrelations.analyse(suite)
    taus, z = numbers(findings, "tau_int"), numbers(findings, "critical_exponents")
    for name, expected in {"E_5.626": 2, "Q_5.626": 4, "E_5.96": 32, "Q_5.96": 64}.items():
        row = taus.loc[f"tau_int_heatbath_{name}"]
        assert row.value == pytest.approx(expected, abs=5 * row.error)
        assert row.error < 0.35 * expected
    assert z.value["z_heatbath_Q"] == pytest.approx(4, abs=5 * z.error["z_heatbath_Q"])
    assert z.note["z_heatbath_Q"] == "other spacings"

    other = autocorrelations.analyse(load({"heatbath.overrelax": 4}))
    assert other.tables["tau_int"].reference.isna().all()


def test_relaxation_times_overlaps_and_efficiency(load):
    suite = load(
        {
            "spacings.a10.thermalization.flow_times": [1],
            "spacings.a10.thermalization.heatbath.every": 20,
        }
    )
    random, (part,) = np.random.default_rng(1), suite.relaxing_parts
    write_long_stream(suite.long_stream_beside(part), random, 96)

    def tables(updates, excess):
        noise = random.normal(size=(3, len(updates), 1))
        loops = pd.DataFrame({"update": updates, **dict.fromkeys(LOOPS, noise[0, :, 0])})
        t2e = 0.3 * (1 + excess + 0.003 * noise[1])
        return {"loops": loops, "flow": flow_table(updates, part.measurement.times, t2e, noise[2])}

    survey = suite.surveys["a10", "equilibrium"]
    write(survey.file(survey.segments()[0]), **tables(survey.updates(), 0))
    overlaps = {"hot": (1, 3), "cold": (-1.5, 1), "r-I": (0.3, 0), "r-II": (0, 0)}
    for stream in part.streams.values():
        updates = np.array(stream.measured_in(stream.segment_of(0)))
        excess = np.exp(-updates[:, None] / [90, 32]) @ overlaps[stream.kind]
        history, measurements = stream.segment_files()
        write(history, history=pd.DataFrame({"update": updates}))
        write(measurements, **tables(updates, excess[:, None]))

    findings = thermalization.analyse(suite)
    times, gain = numbers(findings, "relaxation_times"), numbers(findings, "efficiency")
    assert list(times.value[:2]) == pytest.approx([90, 32], rel=0.05)
    assert list(times.reference[:2]) == [89.1, 32.5]
    assert times.status["tau_1_heatbath_chi_5.96"] == "unresolved"  # it never moved
    fits = findings.tables["relaxation_fits"].query("observable == 't2e_1' and parameter == 'z_1'")
    assert list(fits.value / 0.3) == pytest.approx([1, -1.5, 0.3, 0], abs=0.1)
    row = gain.loc["efficiency_fit_heatbath_5.96"]
    assert row.value == pytest.approx(2 * row.tau_int / (6 * 32), rel=0.05)
    assert row.value == pytest.approx(1, abs=5 * row.error)
    chi = findings.tables["relaxation_curves"].query("observable == 'chi_1'").equilibrium.iloc[0]
    assert chi == pytest.approx(2.79**2 / (24**3 * 48), rel=0.55)


def test_correlated_target_fields_widen_an_error():
    series = ar1(np.random.default_rng(1), 8000, 8)
    assert chain_average(series).error == pytest.approx(math.sqrt(16 / 8000), rel=0.4)


def test_a_finished_interpolation_keeps_its_last_value():
    values = dict.fromkeys(("plaquette", "partial_0", "partial_1", "partial_2"), (0, 4, 0, 2, 6))
    sweeps = pd.DataFrame(
        {"update": [1, 1, 2, 2, 2], "stage": 0, "sweep": [0, 1, 0, 1, 2], **values}
    )
    assert list(mean_over_fields(sweeps).query("observable == 'plaquette'").value) == [0, 3, 5]


def test_latex_has_our_number_the_papers_and_the_pull():
    ours = number("t0_5.96", Estimate(2.8, 0.012), Estimate(2.774, 0.005), note="other volume")
    tiny = number("small", Estimate(2e-5, math.nan))
    unknown = number("lost", Estimate(math.nan, math.nan))
    rows = table({"lattice": "8x8x8x16"} | row for row in (ours, tiny, unknown))
    lines = latex.tabular(rows, {"value": "$t_0$"}).replace("\\ensuremath", "").splitlines()
    assert lines[2:6] == [
        r"lattice & $t_0$ & paper & pull & remarks \\ \hline",
        r"$8^3\times16$ & {2.800(12)} & {2.774(5)} & {+2.0} & other volume \\",
        r"$8^3\times16$ & {2\times10^{-5}} & -- & -- &  \\",
        r"$8^3\times16$ & -- & -- & -- & unresolved \\",
    ]
    macros = latex.macros(rows)
    assert r"\csname retherm:t0_5.96/pull\endcsname{\ensuremath{+2.0}}" in macros
    assert "retherm:small/paper" not in macros
