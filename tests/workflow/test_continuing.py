"""Campaigns that are killed, extended or changed, against one that ran unbroken."""

import os
import re
import shutil
from pathlib import Path

import pytest
from campaigns import (
    ROOT,
    bundles_of,
    differing,
    full_log,
    jobs_of,
    results_of,
    snakemake,
    write_config,
)
from kills import kill_repeatedly

pytestmark = [pytest.mark.long, pytest.mark.any_width, pytest.mark.xdist_group("continuing")]
# Streams that take long enough to be killed in the middle.
KEYS = {
    "starts": ["r-II"],
    "updates": 800,
    "measure": {"every": 100},
    "reference": {"updates": 992, "every": 40},
    "ensemble": {"rethermalize": 200, "separation": 400},
    "jobs": {"segment": 400, "checkpoint_minutes": 0.001},
}
ANALYSIS = {"fits", "figures", "summary", "all"}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    write_config(folder, **KEYS)
    snakemake(folder)
    return folder


@pytest.fixture
def finished(unbroken, tmp_path):
    return Path(shutil.copytree(unbroken, tmp_path / "copy"))


def test_a_campaign_killed_at_random_moments_gives_the_same_bytes(unbroken, tmp_path):
    write_config(tmp_path, **KEYS)
    jobs = bundles_of(full_log(unbroken))
    assert kill_repeatedly(tmp_path, 3, jobs)  # a fast machine may finish early
    snakemake(tmp_path)
    assert differing(results_of(tmp_path), results_of(unbroken)) == []
    assert not list(tmp_path.glob("results/**/snapshot-*"))


def test_an_extended_campaign_reuses_its_work_and_equals_a_longer_one(unbroken, tmp_path):
    smaller = {"streams": 1, "updates": 300, "reference": KEYS["reference"] | {"updates": 500}}
    write_config(tmp_path, **KEYS | smaller | {"ensemble": KEYS["ensemble"] | {"size": 1}})
    snakemake(tmp_path)
    done = [
        p
        for kind in ("parents", "history", "measurements/r*", "ensemble")
        for p in tmp_path.glob(f"results/tiny/{kind}/**/*.h5")
    ]
    times = [path.stat().st_mtime_ns for path in done]

    write_config(tmp_path, **KEYS)
    jobs = jobs_of(snakemake(tmp_path))
    assert (jobs["prolong"], jobs["fine_stream"], jobs["flow"]) == (1, 6, 6)
    assert not {"coarse_ensemble", "calibrate"} & set(jobs)
    assert [path.stat().st_mtime_ns for path in done] == times
    logs = tmp_path.glob("results/tiny/logs/fine_stream/**/*.log")
    assert any("r-II/000: continuing from update 300" in log.read_text() for log in logs)
    assert differing(results_of(tmp_path), results_of(unbroken)) == []


def test_a_fit_range_or_a_style_reruns_only_the_analysis(finished):
    write_config(finished, **KEYS, analysis={"fit_from": 50})
    assert set(jobs_of(snakemake(finished, "--dry-run"))) == ANALYSIS
    (finished / "big.mplstyle").write_text("font.size: 14\n")
    write_config(finished, **KEYS, analysis={"style": "big.mplstyle"})
    assert set(jobs_of(snakemake(finished, "--dry-run"))) == {"figures", "all"}


def test_a_forced_analysis_is_repeated_in_order_and_with_no_stream(unbroken, finished):
    output = snakemake(finished, "--forceall")
    order = re.findall(r"^local(?:rule|checkpoint) (\w+):", output, re.M)
    assert order.index("collect") < order.index("fits") < order.index("summary")
    assert "fine_stream" not in order
    assert differing(results_of(finished), results_of(unbroken)) == []


def test_other_physics_is_refused_and_touches_nothing(unbroken, finished):
    write_config(finished, **KEYS, beta=5.9)
    assert "beta was 5.8 and is now 5.9" in snakemake(finished, "--forceall", expect=2)
    assert differing(results_of(finished), results_of(unbroken)) == []


def test_edited_sources_and_new_file_times_rerun_no_stream(finished, tmp_path):
    project = tmp_path / "project"
    for name in "src", "workflow", "profiles":
        shutil.copytree(ROOT / name, project / name)
    shutil.copy(ROOT / "Snakefile", project)
    for path in [*project.rglob("*.smk"), *project.rglob("*.py"), finished / "study.yaml"]:
        path.write_text("# a comment\n" + path.read_text().replace(" 2> ", "  2> "))
    for path in sorted(finished.glob("results/tiny/[aph]*/**/*.h5"), reverse=True):
        path.touch()
    (finished / "results/tiny/algorithm.json").touch()
    output = snakemake(finished, "--dry-run", env=os.environ | {"PYTHONPATH": str(project / "src")})
    assert "Code has changed" in output
    assert set(jobs_of(output)) <= ANALYSIS | {"collect", "autocorrelations", "verdict", "ensemble"}


def test_lost_files_are_made_again_without_the_later_segments(unbroken, finished):
    for name in (
        "measurements/r-II/000/000000-000400.h5",
        "tables/flow.csv",
        "ensemble/s001_u000600.h5",
        "measurements/manifest/001.json",
        "ensemble/manifest.csv",
    ):
        (finished / "results/tiny" / name).unlink()
    (finished / "results/tiny/tables/.flow.csv.0123abcd.partial").touch()  # as a kill leaves
    output = snakemake(finished)
    assert "fine_stream" not in jobs_of(output)
    assert "This run repeats 400 updates in 1 jobs of flow" in output
    assert differing(results_of(finished), results_of(unbroken)) == []


def test_the_figures_need_only_the_measurement_files(unbroken, tmp_path):
    write_config(tmp_path, **KEYS)
    source, target = unbroken / "results/tiny", tmp_path / "results/tiny"
    for name in "history", "measurements":
        shutil.copytree(source / name, target / name)
    shutil.copy(source / "campaign.json", target)
    jobs = jobs_of(snakemake(tmp_path, "figures", "--dry-run"))
    assert set(jobs) == {"collect", "autocorrelations", "fits", "figures"}
