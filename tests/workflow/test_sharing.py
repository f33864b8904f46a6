"""Two runs that meet in one results folder, and a config that is edited while jobs are queued."""

import json
import shlex
import sys

import pytest
from campaigns import ROOT, snakemake, write_config

from retherm.formats.container import FIELD, read_tables

pytestmark = pytest.mark.any_width
PARENT = "tiny/parents/coarse/000/0.h5"


def run_queued(folder, meanwhile):
    """On a cluster whose queue runs these shell lines, and then the job."""
    (folder / "queue.sh").write_text(f'{meanwhile}\nsh "$1" >> queue.log 2>&1\necho 1\n')
    executor = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "sh queue.sh"]
    polling = ["--seconds-between-status-checks", "1"]
    return snakemake(folder, "--until", "coarse_ensemble", *executor, "--jobs", "1", *polling)


@pytest.mark.long
def test_the_first_run_owns_the_folder_and_its_queued_job_keeps_its_config(tmp_path):
    first, second, shared = tmp_path / "first", tmp_path / "second", tmp_path / "shared"
    write_config(first, output=str(shared))
    write_config(second, output=str(shared), coarse={"beta": 5.2})
    plain = [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile"), "--cores", "1"]
    other = shlex.join([*plain, "--configfile", "study.yaml"])
    run_queued(
        first,
        f"(cd ../second; {other} > log 2>&1; echo $? > status)\necho 'name: [another' > study.yaml",
    )
    assert (second / "status").read_text() == "2\n"
    assert f"from {first}: coarse.beta was 5.4 and is now 5.2" in (second / "log").read_text()
    assert read_tables(shared / PARENT, FIELD)[1]["parameters"]["coarse.beta"] == 5.4
    assert (
        json.loads((shared / "tiny/campaign.json").read_text())["config"]["coarse"]["beta"] == 5.4
    )
