"""A tiny suite through real Snakemake."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import ROOT, differing, jobs_of, planned_jobs, snakemake

import retherm as rt
from retherm.recipes.modes import recipe_in
from retherm.recipes.studies.catalogue import TITLES, all_tables, pictures, printed_tables
from retherm.recipes.studies.config import STUDIES

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("studies")]
RESULTS = "results/tiny_studies"
KERNEL_RULES = {"fine_stream", "flow", "prolong", "survey"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    shutil.copy(ROOT / "config/tiny_studies.yaml", folder / "study.yaml")
    output = snakemake(folder, "all", "release")
    assert (folder / RESULTS / "summary.txt").read_text() in output
    assert jobs_of(output) == planned_jobs(folder / RESULTS) | {"release": 1}
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "copy"))


def table(folder, name):
    return pd.read_csv(folder / RESULTS / f"tables/{name}.csv")


def contents(folder, *patterns):
    paths = (path for pattern in patterns for path in (folder / RESULTS).glob(pattern))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def test_every_study_leaves_its_tables_and_figures_once(finished, retherm):
    suite = recipe_in(finished / RESULTS)
    for study in STUDIES:
        assert all(len(table(finished, name)) for name in all_tables(study))
        for picture in pictures(suite, study):
            path = suite.files.figure(f"{study}/{picture.name}", "pdf")
            assert path.read_bytes().startswith(b"%PDF")
        for name in printed_tables(study) if all_tables(study) else ():
            assert (
                suite.files.latex(name).read_text().count("\\\\") == len(table(finished, name)) + 1
            )
    numbers, macros = table(finished, "numbers"), suite.files.latex("numbers").read_text()
    assert numbers.quantity.is_unique
    assert all(f"retherm:{quantity}\\endcsname" in macros for quantity in numbers.quantity)
    assert not [*suite.files.folder.rglob("snapshot-*"), *suite.files.folder.rglob("*.partial")]
    assert "Nothing to be done" in snakemake(finished)
    assert json.loads(retherm("status", suite.files.folder, "--json")[1])["finished"]


def test_the_tables_hold_what_the_library_gives_for_the_target_fields(finished):
    suite = recipe_in(finished / RESULTS)
    fine, coarse = (
        [rt.load(target.model.field_path(update)) for update in target.model.saved]
        for target in (suite.targets["fine"], suite.targets["coarse"])
    )
    end = 1.5 * 1.51
    flowed = pd.concat([rt.flow(field, [end]) for field in fine])
    energy = table(finished, "energy").query("spacing == 'fine'").iloc[-1]
    assert energy.value == pytest.approx(end**2 * flowed.energy.mean(), rel=1e-3)
    charges = table(finished, "charges").query("spacing == 'fine'")
    assert list(charges.fine) == pytest.approx(list(flowed.q_3loop[:4]), abs=0.01)
    refined = rt.flow(rt.prolong(rt.restrict(fine[0])), [end]).q_3loop[0]
    assert charges.refined.iloc[0] == pytest.approx(refined, abs=0.01)

    smeared = np.mean([rt.plaquette(rt.prolong(rt.restrict(f), "ape")) for f in coarse[:2]])
    sweeps = table(finished, "interpolation_sweeps").query("observable == 'plaquette'")
    assert sweeps.value.iloc[-1] == pytest.approx(smeared)

    curves = table(finished, "relaxation_curves").query("algorithm == 'hmc' and update == 0")
    first = curves.set_index(["observable", "start"])
    assert first.value["displaced_0", "r-II"] == pytest.approx(rt.plaquette(coarse[0]), abs=1e-6)
    kept = rt.displaced_loops(fine[0])[0]
    assert first.value["displaced_0", "r-I"] == pytest.approx(kept, abs=1e-6)
    loops = np.mean([rt.wilson_loop(field, 2, 2) for field in fine])
    assert first.equilibrium["displaced_all", "hot"] == pytest.approx(loops)


def test_a_data_release_gives_the_same_figures_and_report_with_no_gauge_field(finished, tmp_path):
    with zipfile.ZipFile(finished / RESULTS / "data_release.zip") as archive:
        assert not [name for name in archive.namelist() if "/target/" in name]
        archive.extractall(tmp_path)
    shutil.copy(tmp_path / "config/config.yaml", tmp_path / "study.yaml")
    assert not KERNEL_RULES & set(jobs_of(snakemake(tmp_path)))
    made = ("tables/*", "latex/*", "figures/*/*", "summary.txt")
    assert differing(contents(tmp_path, *made), contents(finished, *made)) == []

    snakemake(tmp_path, "--report", "report.html")
    report = (tmp_path / "report.html").read_text()
    assert all(title in report for title in TITLES.values())
    assert all(Path(name).name in report for name in contents(finished, "figures/*/*.png"))


def test_a_study_is_a_target_or_a_switch_and_runs_only_what_it_needs(tmp_path):
    shutil.copy(ROOT / "config/tiny_studies.yaml", tmp_path / "study.yaml")
    wanted = {"fine_stream": 2, "survey": 4, "analyse_topology": 1, "topology": 1}
    assert jobs_of(snakemake(tmp_path, "topology", "--dry-run")) == wanted
    switched = jobs_of(snakemake(tmp_path, "--dry-run", "--config", "studies=topology"))
    assert switched == wanted | {"summary": 1, "all": 1}


@pytest.mark.variant
def test_a_fit_range_reruns_only_its_study(copy):
    config = copy / "study.yaml"
    config.write_text(config.read_text().replace("fit_from: 2", "fit_from: 4"))
    jobs = jobs_of(snakemake(copy, "--dry-run"))
    assert set(jobs) == {"analyse_thermalization", "thermalization", "summary", "all"}


@pytest.mark.variant
def test_lost_target_fields_are_made_again_for_a_survey_in_other_spans(finished, copy):
    shutil.rmtree(copy / RESULTS / "surveys/coarse/tuning")
    for path in sorted(copy.glob(f"{RESULTS}/runs/coarse/target/ensemble/*"))[1:]:
        path.unlink()
    output = snakemake(copy, "analyse_hmc_tuning", "--config", "jobs={fields: 5}")
    assert jobs_of(output) == {"survey": 2, "analyse_hmc_tuning": 1}
    made = ("runs/coarse/target/ensemble/*", "tables/*")
    assert differing(contents(copy, *made), contents(finished, *made)) == []


def test_the_papers_campaign_dry_runs(tmp_path):
    shutil.copy(ROOT / "config/paper.yaml", tmp_path / "study.yaml")
    jobs = jobs_of(snakemake(tmp_path, "--dry-run", "--quiet", "rules"))
    assert jobs["prolong"] == 2 * 2 * 2 * 24
    assert set(STUDIES) < set(jobs)
