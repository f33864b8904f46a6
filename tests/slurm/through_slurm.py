"""Run by `make test-slurm`, which provides the scheduler."""

import json
import os
import subprocess
import sys
import time

from campaigns import ROOT, command, differing, results_of, snakemake, write_config

# The reference stream runs for long enough to be cancelled in the middle.
KEYS = {
    "starts": ["r-II"],
    "reference": {"updates": 20_000, "every": 1000},
    "jobs": {"segment": 10**5},
}
NO_ACCOUNTING = ["--slurm-status-command", "squeue", "--slurm-no-account"]
QUICK_POLLING = [
    "--slurm-init-seconds-before-status-checks",
    "2",
    "--seconds-between-status-checks",
    "2",
]


def queue(states):
    fields = "--format=%i|%k|%c|%m|%l"
    listed = subprocess.check_output(
        ["squeue", "--noheader", f"--states={states}", fields], text=True
    )
    return [line.split("|") for line in listed.splitlines()]


def test_a_campaign_with_a_cancelled_stream_gives_the_local_tables(tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    for folder in local, cluster:
        write_config(folder, **KEYS)
    snakemake(local)

    profile = ["--profile", ROOT / "workflow/profiles/slurm", "--latency-wait", "5"]
    # The jobs start together on a cold kernel cache, with a home that cannot be written to.
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    log = (tmp_path / "snakemake.log").open("w")
    with (
        log,
        subprocess.Popen(
            command(*profile, *NO_ACCOUNTING, *QUICK_POLLING),
            cwd=cluster,
            env=environment,
            stdout=log,
            stderr=log,
        ) as run,
    ):
        try:
            deadline = time.monotonic() + 240
            while not (
                cluster / "results/tiny/checkpoints/reference/000/cost_progress.json"
            ).exists():
                assert run.poll() is None, (tmp_path / "snakemake.log").read_text()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            [cancelled] = [
                job for job in queue("RUNNING") if "fine_stream" in job[1] and "reference" in job[1]
            ]
            subprocess.run(["scancel", cancelled[0]], check=True)
            status = [sys.executable, "-m", "retherm", "status", cluster / "results/tiny", "--json"]
            reference = json.loads(subprocess.check_output(status))["streams"][0]
            assert 0 < reference["update"] < reference["updates"]
            assert run.wait(400) == 0, (tmp_path / "snakemake.log").read_text()
        finally:
            run.kill()

    assert differing(results_of(cluster), results_of(local)) == []
    [stream_log] = (cluster / "results/tiny/logs/fine_stream/reference/000").iterdir()
    assert "continuing from update" in stream_log.read_text()

    jobs = queue("all")
    [retry] = [job for job in jobs if job[1] == cancelled[1] and job[0] != cancelled[0]]
    assert int(retry[3].rstrip("M")) > int(cancelled[3].rstrip("M"))
    assert int(retry[4].split(":")[0]) > int(cancelled[4].split(":")[0])
    assert not [
        job for job in jobs if any(rule in job[1] for rule in ("fits", "figures", "collect"))
    ]
