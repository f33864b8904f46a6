"""Real Snakemake and its real plugins, against mocks of the schedulers."""

import re
from collections import Counter

import pytest
from cluster.mocks import CHAIN, GENERIC, SLURM

pytestmark = pytest.mark.any_width
# Those of sacct(1) with which a job has ended badly.
ENDED = [
    *("BOOT_FAIL", "CANCELLED", "CANCELLED by 0", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
]
TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"


def add_to_snakefile(folder, module, name, value):
    """Waits that take minutes are shortened."""
    with (folder / "Snakefile").open("a") as file:
        file.write(f"\nimport retherm.driver.{module}\nretherm.driver.{module}.{name} = {value}\n")


def test_slurm_retries_a_job_however_it_ended_and_waits_for_a_requeued_one(slurm):
    states = [*ENDED, "REQUEUED", None, "PREEMPTED"]  # None is a job that SLURM has forgotten
    requeued = len(states) - 1
    slurm.configure(chains=len(states), jobs={"bundle_minutes": 0})
    add_to_snakefile(slurm, "slurm_states", "LOST_SECONDS", 0.2)
    # A job is numbered as its chain, and its retry is refused, which ends the run.
    slurm.mock(
        "sbatch",
        r"""chain=$(echo "$*" | sed 's/.*_wildcards_\([0-9]*\).*/\1/')
        echo $chain >> submitted; mkdir $chain 2> /dev/null && echo 1$chain""",
    )
    rows = [f"1{chain:03d}|{state}" for chain, state in enumerate(states) if state]
    (slurm / "rows").write_text("\n".join(rows) + "\n")
    # The database is down at first, for longer than the plugin's five attempts.
    slurm.mock(
        "sacct",
        """case $* in *State*)
            echo >> asked; [ $(wc -l < asked) -gt 6 ] && cat rows;; esac""",
    )
    slurm.mock(
        "squeue",
        f"""[ $(wc -l < asked) -gt 6 ] || exit 1
        [ $(wc -l < submitted) -ge {2 * len(states) - 1} ] || echo '1{requeued:03d}|PENDING'""",
    )
    slurm.snakemake(*map(CHAIN.format, range(len(states))), *SLURM, "--retries", "1", expect=1)
    submitted = list(map(int, slurm.lines("submitted")))
    assert Counter(submitted) == dict.fromkeys(range(len(states)), 2)
    assert submitted[-1] == requeued


def test_a_busy_sbatch_is_tried_again_ever_more_slowly_and_not_for_ever(slurm):
    slurm.configure()
    add_to_snakefile(slurm, "submissions", "PAUSES", (0.3, 0.6, 1.2))
    slurm.mock(
        "sbatch",
        f"""date +%s.%N >> times
        for word; do case $word in --wrap=*) echo "${{word#*=}}" > job.sh;; esac; done
        [ -e first.sh ] && [ ! -e ghost ] && {{ sh first.sh; echo $? > ghost; }}
        cp -n job.sh first.sh; echo '{TIMED_OUT}' >&2; exit 1""",
    )
    output = slurm.snakemake(CHAIN.format(0), *SLURM, "--retries", "0", expect=1)
    first, *others = map(float, slurm.lines("times"))
    for time, least in zip(others, (0.2, 0.65, 1.55), strict=True):
        assert time - first > least
    assert output.count("The scheduler is busy") == 3
    assert re.search(f"Error in rule coarse_ensemble:\n.*{TIMED_OUT}", output)
    # SLURM may have queued the first job after all. If it starts, it does nothing.
    assert slurm.lines("ghost") == ["1"]
    assert not (slurm / CHAIN.format(0)).exists()


def use_lsf(folder):
    path = folder / "profiles/cluster-generic/config.yaml"
    common, lsf = re.split(r"# PBS Pro.*# LSF[^\n]*\n", path.read_text(), flags=re.S)
    path.write_text(common + re.sub(r"(?m)^# ", "", lsf))


def test_a_refused_bsub_fails_with_its_message(folder):
    refusal = "RUNLIMIT: Cannot exceed queue's hard limit(s). Job not submitted."
    folder.configure()
    use_lsf(folder)
    folder.mock("bsub", f'echo "{refusal}" >&2; exit 255')
    folder.mock("bjobs", "touch polled; echo EXIT")
    output = folder.snakemake(CHAIN.format(0), *GENERIC, expect=1)
    assert not (folder / "polled").exists()
    assert f"Error submitting jobscript (exit code 1):\n{refusal}" in output
