"""A run reaches its target, even if it must redo a job whose readers take its output as ancient."""

import shutil
from base64 import urlsafe_b64encode

import pytest
import yaml
from campaigns import ROOT, jobs_of, snakemake, write_config

from retherm.recipes.modes import load_work, tasks_of

pytestmark = pytest.mark.any_width
WITHOUT_PROFILE = ["--workflow-profile", "none", "--rerun-incomplete"]


def campaign(folder):
    write_config(folder)
    return ["calibrate", "coarse_ensemble"], "ensemble"


def production(folder):
    keys = {"mode": "production", "beta": 6.13, "lattice": "16^4", "streams": 8}
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return ["calibrate", "coarse_ensemble"], "ensemble"


def suite(folder):
    shutil.copy(ROOT / "config/tiny_studies.yaml", folder / "study.yaml")
    return ["fine_stream"], "topology"


def begin(folder, rules):
    """These rules' jobs are done, but Snakemake was killed before it saw the first one end."""
    work = load_work([folder / "study.yaml"], {})
    work.write_record()
    results = [task.job.result(*task.arguments) for task in tasks_of(work) if task.rule in rules]
    if work.mode == "campaign":
        results += [work.files / f"parents/coarse/000/{k}.h5" for k in range(8)]
    for path in results:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    mark = folder / ".snakemake/incomplete" / urlsafe_b64encode(bytes(results[0])).decode()
    mark.parent.mkdir(parents=True)
    mark.write_text('{"external_jobid": null}')


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        (campaign, []),
        (campaign, WITHOUT_PROFILE),
        (campaign, ["--forcerun", "calibrate"]),
        (production, WITHOUT_PROFILE),
        (suite, WITHOUT_PROFILE),
    ],
)
def test_redoing_a_job_does_not_end_the_run_before_its_target(tmp_path, monkeypatch, mode, options):
    monkeypatch.chdir(tmp_path)
    done, target = mode(tmp_path)
    begin(tmp_path, done)
    jobs = jobs_of(snakemake(tmp_path, target, *options, "--dry-run"))
    assert jobs[target] == 1
    assert jobs.get(done[0], 0) == bool(options)
